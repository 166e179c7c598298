"""The blocks of an ensemble, read and written by row name as arrays of shape (system, particle)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..codegen.layout import Layout


def aligned_zeros(*shape: int) -> np.ndarray:
    """On a cache line's boundary, so that no vector straddles two."""
    raw = np.zeros(math.prod(shape) + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + math.prod(shape)].reshape(shape)


class Lanes:
    """`state` has the shape (tile, block, row, lane). A spare lane repeats a real one, and is never read."""

    def __init__(self, layout: Layout, systems: int, particles: int) -> None:
        self.rows = layout.rows
        width = layout.lanes
        numbers = np.arange(systems * particles).reshape(systems, particles)
        if layout.across == "lanes":
            owner = _padded(numbers.ravel(), width).reshape(-1, 1, width)
        elif layout.across == "systems":
            owner = _padded(numbers.T, width).reshape(particles, -1, width).transpose(1, 0, 2)
        else:
            owner = _padded(numbers, width).reshape(systems, -1, width)
        self.real = owner >= 0
        self._owner = np.where(self.real, owner, -1 - owner)
        self._shape = systems, particles
        self._where = np.unravel_index(np.flatnonzero(self.real)[np.argsort(owner[self.real])], owner.shape)
        self.tiles, self.blocks = owner.shape[:2]
        self.state = aligned_zeros(self.tiles, self.blocks, layout.height, width)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From (system, particle, n) to (tile, block, n, lane)."""
        return values.reshape(math.prod(self._shape), values.shape[-1])[self._owner].swapaxes(2, 3)

    def gather(self, array: np.ndarray) -> np.ndarray:
        """From (tile, block, n, lane) to (system, particle, n)."""
        tile, block, lane = self._where
        return array[tile, block, :, lane].reshape(*self._shape, array.shape[2])

    def __getitem__(self, names: str | Sequence[str]) -> np.ndarray:
        """One row; or several, along a last axis."""
        if isinstance(names, str):
            return self[[names]][..., 0]
        return self.gather(self.state[:, :, [self.rows[name] for name in names]])

    def __setitem__(self, names: str | Sequence[str], values: Any) -> None:
        if isinstance(names, str):
            names, values = [names], np.asarray(values)[..., None]
        whole = np.broadcast_to(values, (*self._shape, len(names)))
        self.state[:, :, [self.rows[name] for name in names]] = self.spread(whole)


def _padded(numbers: np.ndarray, width: int) -> np.ndarray:
    """Fill up the last axis with −1 − its last entry."""
    return np.concatenate([numbers, np.repeat(-1 - numbers[..., -1:], -numbers.shape[-1] % width, axis=-1)], axis=-1)
