"""Mie's coefficients of a particle at one wavelength. A coated one follows Aden and Kerker."""

import functools
import math

import attrs
import numpy as np

from levframe.plugin import InputError, Particle

LARGEST = 32.0
"""Of kR. The work of a table grows as its fourth power."""
WEAK = 1e-8
"""An imaginary index at which absorption is proportional to it."""


@attrs.frozen
class Sphere:
    """Arrays of coefficients have the shape (2, order): those of the electric multipoles, then the magnetic."""

    size: float
    """kR"""
    index: complex
    """Of the core. Loss is a positive imaginary part."""
    shell_index: complex | None = None
    core_share: float = 1.0
    """Of the radius."""

    @staticmethod
    @functools.lru_cache(maxsize=256)
    def of(particle: Particle, wavelength: float) -> "Sphere":
        """Without an `extinction_coefficient`, it absorbs a plane wave as `background_absorption` says."""
        k, shell = math.tau / wavelength, particle.shell
        for part, path in ((particle, "particle"), (shell, "particle.shell")):
            if part and part.refractive_index is None:
                raise InputError(f"{path}.refractive_index", f"is needed, because {part.material!r} does not give it")
        sphere = Sphere(k * particle.radius, complex(particle.refractive_index, particle.extinction_coefficient or 0))
        if shell and shell.thickness:
            outer = complex(shell.refractive_index, shell.extinction_coefficient or 0)
            sphere = attrs.evolve(sphere, shell_index=outer, core_share=particle.core_radius / particle.radius)
        if sphere.size > LARGEST:
            raise InputError(
                "particle.radius",
                f"is too large for Mie theory here: kR = {sphere.size:.3g} at {wavelength * 1e9:.0f} nm, and the limit "
                f"is {LARGEST:g}, a radius of {LARGEST / k * 1e6:.3g} µm. For a trap of measured frequencies, use the "
                "force `harmonic`",
            )
        if sphere.index.imag or (sphere.shell_index or 0j).imag or not particle.background_area:
            return sphere
        slope = plane_wave_area(sphere.lossier(WEAK, WEAK).absorbed) / WEAK
        loss = particle.background_area * k**2 / slope
        return sphere.lossier(loss, loss)

    def lossier(self, core: float, shell: float = 0.0) -> "Sphere":
        outer = self.shell_index and self.shell_index + 1j * shell
        return attrs.evolve(self, index=self.index + 1j * core, shell_index=outer)

    @property
    def order(self) -> int:
        """Wiscombe's number of multipoles."""
        return int(self.size + 4 * self.size ** (1 / 3) + 2)

    @property
    def coefficients(self) -> np.ndarray:
        """a and b, as Bohren and Huffman define them."""
        if self.shell_index is None:
            import miepython

            return np.array(miepython.coefficients(self.index.conjugate(), self.size))[:, : self.order]
        return self._matched()[0]

    @property
    def absorbed(self) -> np.ndarray:
        """The share of each incoming multipole's power, 4 (Re a − |a|²), without the loss of digits."""
        return self._matched()[1]

    @property
    def absorbed_in_core(self) -> np.ndarray:
        return self._matched()[2]

    def _matched(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A radial function u is continuous at a surface, and so is u′/m² if it is electric and u′ if it is not."""
        orders = np.arange(1, self.order + 1)
        inner = self.size * self.core_share
        at_core = _weights(self.index) * _riccati(orders, self.index * inner)[1]
        at_surface, reaching = at_core, np.ones(at_core.shape)
        if self.shell_index is not None:  # There u = ψ − Aξ, and `mix` is Aξ/ψ.
            m = self.shell_index
            psi, d_psi, xi, d_xi = _riccati(orders, m * inner)
            outer_psi, outer_d_psi, outer_xi, outer_d_xi = _riccati(orders, m * self.size)
            mix = (d_psi - at_core / _weights(m)) / (d_xi - at_core / _weights(m))
            outer_mix = mix * np.exp(psi - xi + outer_xi - outer_psi)
            at_surface = _weights(m) * (outer_d_psi - outer_mix * outer_d_xi) / (1 - outer_mix)
            reaching = abs(np.exp(psi - outer_psi) * (1 - mix) / (1 - outer_mix)) ** 2
        psi, d_psi, xi, d_xi = _riccati(orders, complex(self.size))
        coefficients = np.exp(psi - xi) * (at_surface - d_psi) / (at_surface - d_xi)
        flow = -4 / abs(np.exp(xi) * (at_surface - d_xi)) ** 2
        lossless = not (self.index.imag or (self.shell_index or 0j).imag)
        absorbed = np.zeros(flow.shape) if lossless else np.maximum(flow * at_surface.imag, 0)
        return coefficients, absorbed, np.maximum(flow * reaching * at_core.imag, 0)


def plane_wave_area(shares: np.ndarray) -> float:
    """The cross section, times k², of a sphere that takes these shares of the multipoles."""
    return math.pi / 2 * float(shares.sum(axis=0) @ (2 * np.arange(1, shares.shape[1] + 1) + 1))


def _weights(index: complex) -> np.ndarray:
    return np.array([[1 / index], [index]])


def _riccati(orders: np.ndarray, z: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """ln ψ, ψ′/ψ, ln ξ and ξ′/ξ. Inside a metal the functions themselves would overflow."""
    from scipy.special import hankel1e, jve

    regular, outgoing = (function(np.r_[0, orders] + 0.5, z) for function in (jve, hankel1e))
    root = np.log(math.pi * z / 2) / 2
    return (
        root + np.log(regular[1:]) + abs(z.imag),
        regular[:-1] / regular[1:] - orders / z,
        root + np.log(outgoing[1:]) + 1j * z,
        outgoing[:-1] / outgoing[1:] - orders / z,
    )
