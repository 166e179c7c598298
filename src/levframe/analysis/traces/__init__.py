"""Traces and spectra, as they come off instruments."""

from .labelled import read_trace
from .opening import open_recordings
from .recording import Spectrum, Trace

__all__ = ["Spectrum", "Trace", "open_recordings", "read_trace"]
