"""Mie absorption on a fine grid, from as few of its series as the thermal spectrum allows.

The dipole formula carries the fine structure of the optical constants. Mie's ratio to it is smoother, so that ratio is
interpolated, and intervals are halved wherever it could still move the emitted power at some temperature.
"""

import contextlib
import functools
import hashlib
import os
import uuid
from pathlib import Path

import numpy as np

from . import planck, small_spheres
from .sphere import dipole_efficiency

TOLERANCE = 2e-5
"""The share of the power at any temperature by which halving an interval may change it, for the halving to stop."""
LARGEST_SIZE = 1000.0
_CLOSED_FORM = 0.1  # Below this |m|x miepython needs no series, and stored runs have its last digits.
_FILES = ("sampling", "planck", "small_spheres", "sphere")
_TEMPERATURES = np.geomspace(2, 1.2e4, 28)[:, None]


def mie_efficiency(wavelength: np.ndarray, index: np.ndarray, size: np.ndarray, blend: np.ndarray) -> np.ndarray:
    """The absorption efficiency: Mie's where `blend` is 1 and the dipole's where it is 0."""
    key = hashlib.sha256(_version() + b"".join(each.tobytes() for each in (wavelength, index, size, blend)))
    dipole = dipole_efficiency(index, size)
    # For a large sphere, the series would be a good part of a short run's time.
    path = _folder() / f"{key.hexdigest()[:32]}.npy"
    try:
        nodes, ratio = np.load(path)
    except (OSError, ValueError, EOFError):
        nodes, ratio = found = _sample(wavelength, index, size, blend, dipole)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(draft := path.with_name(f"{uuid.uuid4().hex}.npy"), found)
            draft.replace(path)
    return dipole * np.interp(np.log(wavelength), nodes, ratio)


def _sample(
    wavelength: np.ndarray, index: np.ndarray, size: np.ndarray, blend: np.ndarray, dipole: np.ndarray
) -> np.ndarray:
    place, ratio = np.log(wavelength), np.full(wavelength.size, np.nan)
    spectra = _spectra(wavelength.tobytes())

    def evaluate(at: np.ndarray) -> None:
        ratio[at] = 1.0
        if (at := at[blend[at] > 0]).size:
            ratio[at] += blend[at] * (_ratio(index[at], size[at]) - 1)

    def leverage(guess: np.ndarray) -> np.ndarray:
        """The running sum of the largest share of the power that a unit of the ratio is worth."""
        return np.cumsum((spectra / (spectra @ (dipole * guess) + 1e-200)[:, None]).max(axis=0) * dipole)

    # Start evenly in ln λ, and more closely across the lines that carry the power.
    progress = (place - place[0]) / 0.1 + leverage(1 / (1 + dipole)) / 0.1
    nodes = np.unique(np.r_[np.searchsorted(progress, np.arange(progress[0], progress[-1])), wavelength.size - 1])
    evaluate(nodes)
    left, right = nodes[:-1], nodes[1:]
    while (wide := right - left > 1).any():
        left, right = left[wide], right[wide]
        known = np.isfinite(ratio)
        guess = np.interp(place, place[known], ratio[known])
        evaluate(middle := (left + right) // 2)
        worth = leverage(guess)
        # A steep ratio may hide a resonance even if the midpoint agrees.
        doubt = abs(ratio[middle] - guess[middle]) + 0.02 * abs(ratio[right] - ratio[left])
        allowed = TOLERANCE * np.minimum(1 + (size[middle] / 20) ** 2, 50)  # Large spheres cost more and ripple less.
        again = doubt * (worth[right] - worth[left]) > allowed
        left, right = np.r_[left[again], middle[again]], np.r_[middle[again], right[again]]
    known = np.isfinite(ratio)
    return np.array([place[known], ratio[known]])


@functools.lru_cache(maxsize=2)
def _spectra(grid: bytes) -> np.ndarray:
    """A black body's, of shape (temperature, wavelength). The spheres of a sweep share their grid."""
    wavelength = np.frombuffer(grid)
    return planck.share(wavelength * _TEMPERATURES) * planck.widths(wavelength)


def _ratio(index: np.ndarray, size: np.ndarray) -> np.ndarray:
    # The ratio has a limit as k → 0, which extinction minus scattering loses to rounding.
    real, imaginary = np.maximum(index.real, 1e-6), np.maximum(index.imag, 1e-10)
    real = np.where(abs(real - 1) < 1e-6, 1 + 1e-6, real)
    dipole = dipole_efficiency(real + 1j * imaginary, size)
    # Far into ray optics only the optical depth matters, so a smaller sphere that is as opaque stands in.
    held = np.minimum(size, LARGEST_SIZE)
    imaginary = np.minimum(imaginary * size / held, np.maximum(imaginary, 10 / LARGEST_SIZE))
    index, absorbed = real + 1j * imaginary, np.empty(size.shape)
    small = (np.maximum(abs(index), 1) * held <= small_spheres.LARGEST) & (abs(index) * held >= _CLOSED_FORM)
    if small.any():
        absorbed[small] = small_spheres.absorption_efficiency(index[small], held[small])
    if not small.all():
        import miepython

        extinction, scattering, _, _ = miepython.efficiencies_mx(index[~small].conj(), held[~small])
        absorbed[~small] = extinction - scattering
    return np.maximum(absorbed, 0) / dipole


def _folder() -> Path:
    import platformdirs

    return Path(os.environ.get("LEVFRAME_CACHE_DIR") or platformdirs.user_cache_dir("levframe")) / "mie"


@functools.cache
def _version() -> bytes:
    from importlib import metadata

    sources = (Path(__file__).with_name(f"{name}.py").read_bytes() for name in _FILES)
    return metadata.version("miepython").encode() + b"".join(sources)
