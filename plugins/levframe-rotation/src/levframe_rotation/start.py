"""How a body begins to turn."""

import attrs
import numpy as np

from levframe.plugin import si

from .algebra import Quaternion
from .rotor import Rotor

DRAWS = 7


def six(tensors: np.ndarray) -> np.ndarray:
    """Symmetric tensors as the kernel has them."""
    return tensors[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


def drawn_start(
    rotor: Rotor, steady: bool, orientation: Quaternion | None, thrown: bool, normals: np.ndarray
) -> dict[str, np.ndarray]:
    """Thermal or `steady`, but for a given orientation, and for a given spin if it is `thrown`."""
    from scipy.spatial.transform import Rotation
    from scipy.special import ndtr

    temperatures, temperature, spin = np.full(3, rotor.t_start), rotor.t_start, rotor.first_spin
    if steady and not thrown and np.isfinite([*rotor.temperatures, rotor.final_spin]).all():
        temperatures, temperature, spin = rotor.temperatures, float(rotor.temperatures[:2].mean()), rotor.steady_spin
    if orientation:
        turns = np.tile(np.divide(orientation, np.linalg.norm(orientation)), (len(normals), 1))
        frames = Rotation.from_quat(turns, scalar_first=True).as_matrix()
    else:
        # A spin too slow to get over the barrier is only a push.
        running = rotor.inertia.max() * (spin @ spin) > 2 * rotor.potential.size
        frames = attrs.evolve(rotor.thermal(temperature, spin * running, driven=not thrown), cells=40).draw(
            ndtr(normals[:, :4])
        )
        turns = Rotation.from_matrix(frames).as_quat(scalar_first=True)
    thermal = np.sqrt(si.BOLTZMANN * temperatures / rotor.inertia) * normals[:, 4:]
    in_body = (frames * spin[:, None]).sum(axis=1) + thermal * (not thrown)
    dipole = rotor.potential.dipole / (np.linalg.norm(rotor.potential.dipole) or 1.0)
    return {
        "orientation": turns,
        "angular_velocity": (frames * in_body[:, None]).sum(axis=2),
        "momentum": in_body * rotor.inertia / rotor.inertia[0],
        "axes": frames.transpose(0, 2, 1).reshape(-1, 9),
        "zz": six(frames[:, :, None, 2] * frames[:, None, :, 2]),
        "yy": six(frames[:, :, None, 1] * frames[:, None, :, 1]),
        "dipole": (frames * dipole).sum(axis=2),
    }
