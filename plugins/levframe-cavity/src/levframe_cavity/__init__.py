"""Cavity cooling by coherent scattering."""

from levframe.plugin import hookimpl

from .cavity import Cavity

__all__ = ["Cavity"]


@hookimpl
def levframe_dynamics() -> list[type]:
    return [Cavity]
