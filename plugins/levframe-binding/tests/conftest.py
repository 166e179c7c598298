"""An independent calculation: coupled dipoles to all orders, with every slope by finite differences."""

import math

import numpy as np
import pytest

from levframe.plugin import si


class CoupledDipoles:
    wavelength = 1064e-9
    k = math.tau / wavelength

    def polarizability(self, radius, index=1.45):
        static = 4 * math.pi * si.EPSILON_0 * radius**3 * (index**2 - 1) / (index**2 + 2)
        return 1 / (1 / static - 1j * self.k**3 / (6 * math.pi * si.EPSILON_0))

    def gaussian(self, focus, phase=0.0, power=0.4, waist=730e-9, polarization=(0, 1, 0)):
        """A paraxial beam along z, as a function of position."""
        peak = math.sqrt(4 * power / (math.pi * waist**2 * si.EPSILON_0 * si.LIGHT_SPEED))

        def field(r):
            x, y, z = np.subtract(r, focus)
            g = 1 / (1 + 2j * z / (self.k * waist**2))
            return (
                np.array(polarization) * peak * g * np.exp(-g * (x * x + y * y) / waist**2 + 1j * (self.k * z + phase))
            )

        return field

    def lens(self, power, aperture, polarization):
        """A Gaussian beam that just fills a lens, as a sum of plane waves about z that meet at the origin."""
        nodes, weights = np.polynomial.legendre.leggauss(32)
        theta, phi = np.meshgrid(math.asin(aperture) * (nodes + 1) / 2, np.arange(48) * math.tau / 48)
        solid_angle = (weights * math.asin(aperture) / 2 * np.sin(theta) * math.tau / 48).ravel()
        sine, cosine, x, y = (each.ravel() for each in (np.sin(theta), np.cos(theta), np.cos(phi), np.sin(phi)))
        radial, round_about = np.c_[x, y, 0 * x] @ polarization, np.c_[-y, x, 0 * x] @ polarization
        turned = radial[:, None] * np.c_[cosine * x, cosine * y, -sine] + round_about[:, None] * np.c_[-y, x, 0 * x]
        size = np.sqrt(cosine) * np.exp(-((sine / aperture) ** 2))
        size *= math.sqrt(2 * power / (si.EPSILON_0 * si.LIGHT_SPEED * (size**2 @ solid_angle))) / self.wavelength
        return lambda r: (size * solid_angle * np.exp(1j * self.k * np.c_[sine * x, sine * y, cosine] @ r)) @ turned

    def green(self, r):
        d, k = np.linalg.norm(r), self.k
        nn, one = np.outer(r, r) / d**2, np.eye(3)
        parts = k**2 / d * (one - nn) + (1 / d**3 - 1j * k / d**2) * (3 * nn - one)
        return np.exp(1j * k * d) / (4 * math.pi * si.EPSILON_0) * parts

    def forces(self, positions, alphas, field, all_orders=False):
        """What the others add to the force on each particle."""
        count = len(positions)
        passing = np.zeros((count, 3, count, 3), complex)
        for i, j in np.argwhere(~np.eye(count, dtype=bool)):
            passing[i, :, j] = alphas[i] * self.green(positions[i] - positions[j])
        passing = passing.reshape(3 * count, -1)
        alone = np.array([alpha * field(r) for alpha, r in zip(alphas, positions, strict=True)])
        more = passing @ alone.ravel()
        more = (np.linalg.solve(np.eye(3 * count) - passing, more) if all_orders else more).reshape(-1, 3)
        dipoles, found = alone + more * all_orders, []
        for i, r in enumerate(positions):

            def scattered(at, i=i):
                return sum(self.green(at - positions[j]) @ dipoles[j] for j in range(count) if j != i)

            found.append(
                (self.slopes(field, r) @ more[i].conj() + self.slopes(scattered, r) @ dipoles[i].conj()).real / 2
            )
        return np.array(found)

    def stiffness(self, positions, *rest, **options):
        """∂F/∂r, with the shape (particle, axis, particle, axis)."""
        shape = np.shape(positions)
        slopes = self.slopes(lambda r: self.forces(r.reshape(shape), *rest, **options), np.ravel(positions), 1e-10)
        return np.moveaxis(slopes, 0, -1).reshape(shape * 2)

    @staticmethod
    def slopes(function, r, step=1e-11):
        return np.array([(function(r + step * e) - function(r - step * e)) / (2 * step) for e in np.eye(len(r))])


@pytest.fixture(scope="session")
def dipoles():
    return CoupledDipoles()
