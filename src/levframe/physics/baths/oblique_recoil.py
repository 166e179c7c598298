"""What is lost by taking the kicks of recoil along x, y and z as independent."""

from collections.abc import Iterator

import numpy as np

from levframe.plugin import Beam, Caution, CoherentBeam, Forecast, Setting, Vector

from ..estimates import MATTERS, figures

DIPOLE_PATTERN = (1 / 5, 2 / 5, 2 / 5)  # Mean squares of a scattered photon's direction, the first along the dipole.


def paraxial_shares(beam: Beam) -> Vector:
    """Of a photon's momentum squared, along the beam's own axes."""
    turned = (beam.jones[1] ** 2 if isinstance(beam, CoherentBeam) else 0.0) / 5
    return DIPOLE_PATTERN[0] + turned, DIPOLE_PATTERN[1] - turned, DIPOLE_PATTERN[2] + beam.flux**2


def oblique_doubts(setting: Setting, forecast: Forecast) -> Iterator[str]:
    axes, modes = np.array(setting.beam.axes), np.array(forecast.mode_axes)
    kicks = axes.T * paraxial_shares(setting.beam) @ axes
    ratio = modes**2 @ np.diag(kicks) / np.einsum("ma,ab,mb->m", modes, kicks, modes)
    with np.errstate(all="ignore"):
        share = np.sum(forecast.recoil_noise) / (4 * setting.particle.mass * np.sum(forecast.heating))
    error = abs(ratio - 1).max() * min(share, 1.0)
    if getattr(setting.beam, "power", 1.0) and error > MATTERS:
        yield Caution(
            "the kicks along x, y and z are taken as independent, and the beam or its polarisation is oblique. So "
            f"recoil heats the three modes by about {figures(ratio)} times what it should. Turn the scenario, so that "
            "both lie along axes",
            float(error),
        )
