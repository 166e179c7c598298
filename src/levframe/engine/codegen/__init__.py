"""Generating the glue that calls the active terms. Nothing here translates a term's own code."""

from .probe import probe_columns, probe_source
from .stepper import stepper_source
from .terms import bindings

__all__ = ["bindings", "probe_columns", "probe_source", "stepper_source"]
