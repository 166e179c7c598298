"""The nine hooks. Each returns a list of classes, and none is called while stepping."""

from typing import Any

import pluggy

from .dynamics import Dynamics
from .matter.material import Material, SpectralSource
from .terms import Bath, Beam, Feedback, Force, RadiationModel, ThermalChannel

hookimpl = pluggy.HookimplMarker("levframe")
hookspec = pluggy.HookspecMarker("levframe")

FAMILIES: dict[str, tuple[str, type]] = {
    "beams": ("levframe_beams", Beam),
    "forces": ("levframe_forces", Force),
    "feedback": ("levframe_feedback", Feedback),
    "baths": ("levframe_baths", Bath),
    "heat": ("levframe_thermal_channels", ThermalChannel),
    "dynamics": ("levframe_dynamics", Dynamics),
    "radiation": ("levframe_radiation_models", RadiationModel),
    "spectra": ("levframe_spectral_sources", SpectralSource),
    "materials": ("levframe_materials", Material),
}
"""Each family of models, with its hook and its base class."""


@hookspec
def levframe_beams() -> Any:
    """`Beam` subclasses, for `[beams.NAME]`."""


@hookspec
def levframe_forces() -> Any:
    """`Force` and `PairForce` subclasses, for `[forces.NAME]`."""


@hookspec
def levframe_feedback() -> Any:
    """`Feedback` subclasses, for `[feedback.NAME]`."""


@hookspec
def levframe_baths() -> Any:
    """`Bath` subclasses, for `[baths.NAME]`."""


@hookspec
def levframe_thermal_channels() -> Any:
    """`ThermalChannel` subclasses, for `[heat.NAME]`."""


@hookspec
def levframe_dynamics() -> Any:
    """`Dynamics` subclasses, for `[dynamics.NAME]`."""


@hookspec
def levframe_radiation_models() -> Any:
    """`RadiationModel` subclasses, for `[radiation]`."""


@hookspec
def levframe_spectral_sources() -> Any:
    """`SpectralSource` subclasses, for a particle's `absorption`, `emission` and `infrared`."""


@hookspec
def levframe_materials() -> Any:
    """`Material` subclasses, for a particle's `material`."""
