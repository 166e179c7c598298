"""Optical binding: the force between particles that scatter the same light."""

from levframe.plugin import hookimpl

from .force import OpticalBinding

__all__ = ["OpticalBinding"]


@hookimpl
def levframe_forces() -> list[type]:
    return [OpticalBinding]
