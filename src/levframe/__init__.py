"""Simulate the motion and internal temperature of levitated nanoparticles."""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Names load on first use, so that `levframe --help` does not wait for numba.
_HOMES = {
    "Gas": "plugin",
    "InputError": "plugin",
    "Measured": "scenario",
    "Output": "scenario",
    "Particle": "plugin",
    "Run": "scenario",
    "RunError": "runner",
    "Scenario": "scenario",
    "Shell": "plugin",
    "Step": "scenario",
    "ValidityWarning": "plugin",
    "dumps": "scenario",
    "export": "store",
    "inspect": "analysis",
    "load": "scenario",
    "model": "scenario",
    "open": "store",
    "resume": "runner",
    "run": "runner",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("analysis", "plugin"):
        return import_module(f"levframe.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'levframe' has no attribute {name!r}")
    return getattr(import_module(f"levframe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
