"""Scenarios: TOML with units to frozen attrs objects and back, overrides, protocols and sweeps."""

from .schema import Measured, Output, Run, Scenario, Step, model
from .text import dumps, load, loads

__all__ = ["Measured", "Output", "Run", "Scenario", "Step", "dumps", "load", "loads", "model"]
