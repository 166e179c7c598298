"""The light that a particle meets between two updates of its heat.

The steps sum each beam's intensity and its square. A slow term is then averaged over the mean plus and minus the
spread, which is exact for one that is at most quadratic in the intensity.
"""

import math
from typing import Any

from levframe.plugin import kernel
from levframe.plugin.bits import fma, greater, lesser

BEAM_ROWS = ("now", "sum", "square", "mean", "spread")
"""Those of each beam. Its gradient follows them, if a slow term reads that."""
NOW, SUM, SQUARE, MEAN, SPREAD, GRADIENT = range(len(BEAM_ROWS) + 1)


@kernel
def keep_light(p: Any, beam: int, intensity: float) -> None:
    p[beam + NOW] = intensity
    p[beam + SUM] += intensity
    p[beam + SQUARE] += intensity * intensity


@kernel
def average_light(p: Any, beam: int, steps: int) -> None:
    share = 1 / steps
    p[beam + MEAN] = mean = p[beam + SUM] * share
    # Left to itself, the compiler rounds this one way in a narrow block and another in a wide one.
    variance = fma(p[beam + SQUARE], share, -(mean * mean))
    p[beam + SPREAD] = lesser(math.sqrt(greater(variance, 0.0)), mean)
    p[beam + SUM] = p[beam + SQUARE] = 0.0


@kernel
def hold_light(p: Any, beam: int) -> None:
    """In place of the mean, take the light as it is now."""
    p[beam + MEAN] = p[beam + NOW]
    p[beam + SUM] = p[beam + SQUARE] = 0.0
