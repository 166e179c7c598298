"""The region that a map covers, as lines for the lab to draw."""

import itertools

import numpy as np

from levframe.plugin import Vector

from .grid import Grid


def edges(grid: Grid, origin: Vector) -> list[np.ndarray]:
    """Of a box, or of a cylinder for an axial map: the rim of each end, and four lines that join them."""
    low = np.array(grid.corner)
    high = low + np.multiply(grid.spacing, np.subtract(grid.nodes, 1))
    if grid.axial:
        angles = np.linspace(0, 2 * np.pi, 33)
        rim = high[0] * np.c_[np.cos(angles), np.sin(angles)]
        posts = rim[:-1:8]
    else:
        posts = np.array(list(itertools.product((low[0], high[0]), (low[1], high[1]))))
        rim = posts[[0, 1, 3, 2, 0]]
    ends = low[2], high[2]
    lines = [[(x, y, z) for x, y in rim] for z in ends]
    lines += [[(x, y, z) for z in ends] for x, y in posts]
    return [np.add(line, origin) for line in lines]
