"""Tables of the light and of a sphere's responses, for `interpolation.pair`. None depends on the power."""

from collections.abc import Callable

import numpy as np

from levframe.plugin import cached_on_disk

from . import rays, responses
from .functions import field_functions, force_functions, intensity_functions, recoil_functions, scalar_functions
from .grid import Grid
from .interpolation import CENTRE
from .multipoles import Wave
from .polynomials import NEAR_RHO, NEAR_Z, resting_place, side_by_side
from .pupil import Pupil
from .responses import Response, in_a_plane_wave
from .sphere import Sphere


@cached_on_disk
def intensity_table(pupil: Pupil) -> np.ndarray:
    grid = Grid.around(0, pupil)
    return grid.table(intensity_functions(pupil, grid.rho, grid.z)[None], rays.header(pupil))


@cached_on_disk
def field_table(pupil: Pupil) -> np.ndarray:
    grid = Grid.around(0, pupil)
    return grid.table(field_functions(pupil, grid.rho, grid.z), rays.header(pupil))


@cached_on_disk
def force_table(pupil: Pupil, sphere: Sphere, squeeze: float) -> np.ndarray:
    """Its own numbers are the potential and the push in a plane wave, which the rays need."""
    grid, wave, found = Grid.around(sphere.size, pupil), Wave(pupil), responses.potential_and_push(sphere)
    potential, _, _, push = in_a_plane_wave(found)[:, 0]
    values = force_functions(found, wave, wave, grid, grid.rho, grid.z, squeeze)
    return grid.table(values, [*rays.header(pupil), potential, push / squeeze])


def _slow_table(
    pupil: Pupil, sphere: Sphere, found: list[Response], functions: Callable[..., np.ndarray]
) -> np.ndarray:
    """Its own numbers are T and T′ in a plane wave, and then what `interpolation.near_values` reads."""
    grid, wave, centre = Grid.around(sphere.size, pupil), Wave(pupil), resting_place(pupil, sphere, 1.0)[0]
    plane = in_a_plane_wave(found).ravel()
    near = side_by_side(functions(found, wave, wave, grid, NEAR_RHO, centre + NEAR_Z))
    own = [*plane, *np.zeros(CENTRE - rays.OWN - plane.size), centre, *near]
    return grid.table(functions(found, wave, wave, grid, grid.rho, grid.z), [*rays.header(pupil), *own])


@cached_on_disk
def recoil_table(pupil: Pupil, sphere: Sphere) -> np.ndarray:
    return _slow_table(pupil, sphere, responses.recoil(sphere), recoil_functions)


@cached_on_disk
def inside_table(pupil: Pupil, sphere: Sphere, by_index: bool) -> np.ndarray:
    return _slow_table(pupil, sphere, responses.light_inside(sphere, by_index), scalar_functions)


@cached_on_disk
def fringe_table(one: Wave, other: Wave, sphere: Sphere, of_recoil: bool) -> np.ndarray:
    """The real parts of the cross terms of two beams on one axis, without their carriers, and then the imaginary."""
    grid = Grid.around(sphere.size, one.pupil, other.pupil)
    if of_recoil:
        values = recoil_functions(responses.recoil(sphere), one, other, grid, grid.rho, grid.z)
    else:
        values = force_functions(responses.potential_and_push(sphere), one, other, grid, grid.rho, grid.z)
    return grid.table(np.concatenate([values.real, values.imag]))
