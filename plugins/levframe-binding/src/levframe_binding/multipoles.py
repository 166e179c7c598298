"""How far a whole sphere's scattering is from a point dipole's, by Mie theory."""

import cmath
import math

import numpy as np

from levframe.plugin import Particle, si

_LARGEST = 3.0  # kR beyond which a dipole has nothing to do with the sphere.


def amplitude_error(particle: Particle, wavenumber: float, cosine: float, in_plane: float) -> float:
    """That of the light scattered through an angle with this cosine, as a share of the dipole's greatest amplitude.

    `in_plane` is the share of the intensity that is polarised in the plane of scattering.
    """
    import miepython  # It is slow to import, and few scenarios need it.

    size, contrast = wavenumber * particle.radius, particle.contrast
    if size > _LARGEST or not contrast:
        return float(size > _LARGEST)
    index = cmath.sqrt((1 + 2 * contrast) / (1 - contrast))  # Of a coated sphere too.
    electric, magnetic = (np.array(each) for each in miepython.coefficients(index.conjugate(), size))
    dipole = -1j * wavenumber**3 * particle.polarizability(math.tau / wavenumber) / (6 * math.pi * si.EPSILON_0)
    electric[0] -= dipole
    across = along = 0j
    earlier, pi = 0.0, 1.0  # Bohren and Huffman, eqs. 4.47 and 4.74.
    for n, (a, b) in enumerate(zip(electric, magnetic, strict=True), start=1):
        tau = n * cosine * pi - (n + 1) * earlier
        weight = (2 * n + 1) / (n * (n + 1))
        across += weight * (a * pi + b * tau)
        along += weight * (a * tau + b * pi)
        earlier, pi = pi, ((2 * n + 1) * cosine * pi - (n + 1) * earlier) / n
    return math.sqrt((1 - in_plane) * abs(across) ** 2 + in_plane * abs(along) ** 2) / (1.5 * abs(dipole))
