"""What a sphere takes from the light, as operators between the multipoles about its centre.

The sphere multiplies each outgoing multipole by 1 + χ, with χ = −2a or −2b. Force and heat are what is then missing
from the outgoing light. On the half plane φ = 0, a response to light with the Stokes numbers s is

    s₀ T + s₁ T′   if a mirror in that plane keeps it, as it does F_ρ,
    s₃ T + s₂ T′   if the mirror turns it over, as it does F_φ.

Between two beams, s, T and T′ are complex.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .multipoles import Wave, by_parity, directions, plane_wave
from .sphere import WEAK, Sphere, plane_wave_area


class Response(NamedTuple):
    operator: Any
    turned_over: bool = False


def potential_and_push(sphere: Sphere) -> list[Response]:
    """U in units of P/ck, and what is left of F_ρ, F_φ and F_z beside −∇U, in units of P/c.

    U is the part of first order in Im χ. Kept apart, it gives a small sphere no false curl.
    """
    order, change = sphere.order + 1, -2 * sphere.coefficients
    whole, real = by_parity(change, order), by_parity(change.real, order)
    pushes = [-(n @ real + real @ n + whole.conj().T @ n @ whole) for n in directions(order)]
    return [
        Response(by_parity(-change.imag, order)),
        Response(pushes[0]),
        Response(pushes[1], True),
        Response(pushes[2]),
    ]


def recoil(sphere: Sphere) -> list[Response]:
    """The intensity, and d⟨p_i p_j⟩/dt in units of ħkP/c, for ρρ, φφ, zz, ρφ, ρz and φz.

    That is ħ² times the flux of photons in the change of the scattered and the absorbed light with the position.
    """
    order = sphere.order + 1
    change, absorbed = by_parity(-2 * sphere.coefficients, order), by_parity(sphere.absorbed, order)
    n = directions(order)
    moved = [change @ each - each @ change for each in n]
    found = [intensity(order)]
    for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)):
        product = moved[i].conj().T @ moved[j] + n[i] @ absorbed @ n[j]
        found.append(Response((product + product.conj().T) / 2, (i == 1) != (j == 1)))
    return found


def light_inside(sphere: Sphere, by_index: bool) -> list[Response]:
    """The intensity, and those of the plane waves which would put as much light into the core, and heat as much.

    Unless the heat goes `by_index`, it goes by the mean of the incident light over the sphere.
    """
    order, lossy = sphere.order + 1, sphere if by_index else Sphere(sphere.size, 1 + 1j * WEAK)
    each = sphere.lossier(WEAK).absorbed_in_core, lossy.absorbed
    return [intensity(order), *(Response(by_parity(shares / plane_wave_area(shares), order)) for shares in each)]


def intensity(order: int) -> Response:
    """At the centre, without the sphere, in units of P k²."""
    return Response(by_parity(np.array([[2 / (3 * math.pi)], [0.0]]), order))


def _block(operator: Any, left: int, right: int) -> Any:
    """Between two helicities."""
    size = operator.shape[0] // 2
    rows, columns = (slice(0, size) if helicity > 0 else slice(size, None) for helicity in (left, right))
    return operator[rows, columns]


def _order(response: Response) -> int:
    return math.isqrt(response.operator.shape[0] // 2 + 1) - 1


def evaluate(responses: list[Response], one: Wave, other: Wave, rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    """T and T′ of each response, of shape (response, 2, ρ, z). They are real if the two beams are one."""
    order = _order(responses[0])
    blocks = [[_block(each.operator, one.sense, spin * other.sense) for spin in (1, -1)] for each in responses]
    streams = [one.expanded(1, order, rho, z), other.expanded(-1, order, rho, z)]
    streams += [other.expanded(1, order, rho, z)] * (other is not one)
    parts = []
    for left, flipped, *same in zip(*streams, strict=True):
        bra, kets = left.conj(), (same[0] if same else left, flipped)
        parts.append([[np.einsum("mp,mp->p", bra, pair[n] @ kets[n]) for n in (0, 1)] for pair in blocks])
    found = np.concatenate(parts, axis=-1).reshape(len(responses), 2, rho.size, z.size)
    found[[each.turned_over for each in responses], 1] *= 1j
    return found.real if other is one else found


def in_a_plane_wave(responses: list[Response]) -> np.ndarray:
    """T and T′ for a unit of intensity, of shape (response, 2)."""
    waves = {spin: plane_wave(spin, _order(responses[0])) for spin in (1, -1)}
    found = [
        [waves[1] @ _block(each.operator, 1, spin) @ waves[spin] * (1j if each.turned_over and spin < 0 else 1)
         for spin in (1, -1)]
        for each in responses
    ]  # fmt: skip
    return np.real(found)
