import attrs
import numpy as np

from .sampling import mie_efficiency
from .spectral import Spectral


@attrs.frozen
class Mie(Spectral):
    """Thermal radiation of a sphere of any size, from its optical constants.

    P = E(T_walls) − E(T_int), with E(T) = 4 ∫ πR² (Q_ext − Q_sca) M_λ(T) dλ and the efficiencies of Mie theory.

    The optical constants do not follow the temperature. A core and its shell count as one uniform sphere.
    """

    model = "mie"

    @staticmethod
    def efficiency(wavelength: np.ndarray, index: np.ndarray, size: np.ndarray) -> np.ndarray:
        return mie_efficiency(wavelength, index, size, np.ones_like(size))
