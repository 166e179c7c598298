"""Rotation, libration and spin of levitated particles."""

from levframe.plugin import hookimpl

from .feedback import LibrationDamping
from .rigid_body import RigidBody

__all__ = ["LibrationDamping", "RigidBody"]


@hookimpl
def levframe_dynamics() -> list[type]:
    return [RigidBody]


@hookimpl
def levframe_feedback() -> list[type]:
    return [LibrationDamping]
