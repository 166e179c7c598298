"""The normal numbers of a block, drawn for two steps at once.

They lie after its last row, in rows of BATCH: first one for each draw of the even steps, and then of the odd ones.
A narrow block draws for several pairs of steps, so that one trajectory fills a vector too.
"""

from typing import Any

from levframe.plugin import kernel
from levframe.plugin.jit.loops import over_lanes
from levframe.plugin.jit.memory import lanes_of

from .streams import normal_pair, radius_squared, random_bits

BATCH = 32  # Four AVX-512 vectors.


@kernel
def _hash(n: int, r: Any, key: int, noise: Any, pair: int, draw: int) -> None:
    if lanes_of(r) > 1:
        (noise + n)[0] = random_bits((r + n)[key], pair, draw)
    else:
        (noise + n)[0] = random_bits(r[key], pair + n, draw)


@kernel
def hash_draws(r: Any, key: int, noise: Any, first: int, count: int, step: int) -> None:
    """The random bits of `count` draws from the stream in the row `key`, into the rows from `first` on."""
    lanes = lanes_of(r)
    pair = (step >> 1) & -(BATCH // lanes)
    for draw in range(count):
        row = noise + (first + draw) * BATCH
        if lanes == 1:
            over_lanes(BATCH, _hash, (r, key, row, pair, draw))
        else:
            for later in range(BATCH // lanes):
                over_lanes(r, _hash, (r, key, row + later * lanes, pair + later, draw))


@kernel
def find_radius(n: int, noise: Any, draws: int) -> None:
    (noise + n)[draws] = radius_squared((noise + n)[0])


@kernel
def find_angle(n: int, noise: Any, draws: int) -> None:
    p = noise + n
    p[0], p[draws] = normal_pair(p[0], p[draws])


@kernel
def normals(noise: Any, lanes: int, draws: int, step: int) -> Any:
    """Those of one step."""
    return noise + ((step & 1) * draws * BATCH + ((step >> 1) & (BATCH // lanes - 1)) * lanes)
