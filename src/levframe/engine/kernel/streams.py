"""Random streams. A number is a hash of the lane's key and of the step, so the key and the step are the whole state.

The step goes through SplitMix64 (Steele, Lea and Flood, 2014; second-hand), and its sum with the key is mixed again.
Lanes therefore never run along one another's sequence, and the numbers vectorise across lanes or across steps alike.
"""

import math
from typing import Any

import numpy as np
from numba import uint64

from levframe.plugin import kernel
from levframe.plugin.bits import as_bits, as_float
from levframe.plugin.maths import log_normal

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
DRAWS_PER_KEY = 256  # For one lane in one step. Each further 256 have a key of their own.
_ONE = np.uint64(0x3FF0000000000000)


@kernel
def mix(z: Any) -> Any:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def stream_keys(seed: np.ndarray, point: np.ndarray, replica: np.ndarray, particle: np.ndarray) -> np.ndarray:
    key = np.zeros(1, np.uint64)
    for number in (seed, point, replica, particle):
        key = mix(key + (number.astype(np.uint64) + np.uint64(1)) * GOLDEN)
    return key


def starting_uniforms(keys: np.ndarray, draw: int = 0) -> np.ndarray:
    """Six uniform numbers for each key, from counters that no step reaches. Each `draw` gives others."""
    bits = mix(keys[..., None] + mix(~np.arange(6 * draw, 6 * draw + 6, dtype=np.uint64) * GOLDEN))
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52


def starting_normals(keys: np.ndarray, draw: int = 0) -> np.ndarray:
    """Three standard normal numbers for each key, from those."""
    radius, angle = (np.ascontiguousarray(each) for each in np.split(starting_uniforms(keys, draw), 2, axis=-1))
    return np.sqrt(-2 * np.log(radius)) * np.cos(math.tau * angle)


@kernel
def random_bits(key: float, pair: int, draw: int) -> float:
    """The bits for draw number `draw` of steps 2·pair and 2·pair + 1. They and the key are held in floats."""
    # mix(0) is 0, so the first draws have the lane's key. Mixed only once, this could trade places with the counter.
    own_key = as_bits(key) + mix(mix(uint64(draw // DRAWS_PER_KEY) * GOLDEN))
    return as_float(mix(own_key + mix(uint64(pair * DRAWS_PER_KEY + draw % DRAWS_PER_KEY) * GOLDEN)))


@kernel
def radius_squared(random: float) -> float:
    """Box and Muller's method, which has no branch. Forty bits give the radius, which reaches 7.4σ."""
    return -2 * log_normal(2.0 - as_float((as_bits(random) >> uint64(24) << uint64(12)) | _ONE))


@kernel
def normal_pair(random: float, squared: float) -> tuple[float, float]:
    """The other twenty-four give the angle."""
    bits, radius = as_bits(random), math.sqrt(squared)
    half = (as_float((bits << uint64(41) >> uint64(12)) | _ONE) - (1.5 - 2.0**-24)) * (math.pi / 2)
    z = half * half
    sine = half + half * z * (-1 / 6 + z * (1 / 120 + z * (-1 / 5040 + z * (1 / 362880 - z * (1 / 39916800)))))
    cosine = 1 + z * (-1 / 2 + z * (1 / 24 + z * (-1 / 720 + z * (1 / 40320 + z * (-1 / 3628800 + z / 479001600)))))
    signed = as_float(as_bits(2 * radius) ^ (bits >> uint64(23) << uint64(63)))
    return signed * (0.5 - sine * sine), signed * sine * cosine
