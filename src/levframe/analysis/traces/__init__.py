"""Traces and spectra, as they come off instruments."""

from .opening import open_recordings
from .recording import Spectrum, Trace

__all__ = ["Spectrum", "Trace", "open_recordings"]
