"""The built-in models. They arrive through the `levframe` entry point, like anyone else's."""

from levframe.plugin import hookimpl

from . import baths, beams, dynamics, feedback, forces, heat, materials, radiation, spectra


@hookimpl
def levframe_beams() -> list[type]:
    return beams.MODELS


@hookimpl
def levframe_forces() -> list[type]:
    return forces.MODELS


@hookimpl
def levframe_feedback() -> list[type]:
    return feedback.MODELS


@hookimpl
def levframe_baths() -> list[type]:
    return baths.MODELS


@hookimpl
def levframe_thermal_channels() -> list[type]:
    return heat.MODELS


@hookimpl
def levframe_dynamics() -> list[type]:
    return dynamics.MODELS


@hookimpl
def levframe_radiation_models() -> list[type]:
    return radiation.MODELS


@hookimpl
def levframe_spectral_sources() -> list[type]:
    return spectra.MODELS


@hookimpl
def levframe_materials() -> list[type]:
    return materials.MODELS
