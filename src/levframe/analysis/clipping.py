"""Samples that pile up at the end of a detector's or a digitiser's range."""

import math
import warnings

import numpy as np
import scipy.special

from levframe.plugin import ValidityWarning

from .signal import Signal

_SAMPLED = 2**16  # The numbers that are looked at, in a few stretches of a long record.
_STRETCHES = 8
_MOST_SERIES = 8


class Rails:
    """The two highest and the two lowest values of a signal, and how often each came, from blocks of it."""

    def __init__(self) -> None:
        self.ends: list[dict[float, int]] = [{}, {}]
        self.count, self.total, self.squares, self.origin, self.varied = 0, 0.0, 0.0, math.nan, False

    def add(self, block: np.ndarray) -> None:
        block = block.ravel()
        if not np.isfinite(block).all():
            block = block[np.isfinite(block)]
        if not block.size:
            return
        self.origin = self.origin if self.count else float(block[0])
        self.varied = self.varied or np.unique(block[:10_000]).size > 6
        block = block - self.origin
        self.count += block.size
        self.total += float(block.sum())
        self.squares += float(block @ block)
        block = block.astype(np.float32)  # So that values which differ only by rounding count as one.
        for end, values in zip(self.ends, (block, -block), strict=True):
            first = values.max()
            for value in {first, values.max(where=values < first, initial=-np.inf)} - {-np.inf}:
                end[float(value)] = end.get(float(value), 0) + int(np.count_nonzero(values == value))
            for value in sorted(end)[:-2]:
                del end[value]

    def shares(self) -> list[float]:
        """The share of the samples that were clipped at the top, and at the bottom."""
        if not self.varied:  # Such as a trigger, or a count.
            return [0.0, 0.0]
        mean = self.total / self.count
        spread = math.sqrt(max(self.squares / self.count - mean * mean, 0))
        shares = []
        for end, sign in zip(self.ends, (1, -1), strict=True):
            if len(end) < 2:
                return [0.0, 0.0]
            (_, beside), (rail, piled) = sorted(end.items())
            # Noise thins out towards its extremes. A sine wave piles up at √2 of its rms, but less than threefold.
            clipped = piled > 3 * beside or (piled > 0.7 * beside and rail - sign * mean > 1.5 * spread)
            shares.append(piled / self.count if clipped and piled >= 20 else 0.0)
        return shares

    def doubt(self) -> str | None:
        top, bottom = self.shares()
        lost = _variance_lost(top, bottom)
        if lost < 0.003:
            return None
        return (
            f"the signal is clipped: {100 * (top + bottom):.2g}% of the samples are at its highest or lowest value. "
            f"That takes about {100 * lost:.2g}% of the variance, and makes false lines. Record with a wider range"
        )


def _variance_lost(top: float, bottom: float) -> float:
    """Of Gaussian noise that has these shares beyond the rails."""
    mean, square = 0.0, 1.0
    for share, sign in ((top, 1), (bottom, -1)):
        if share:
            level = -scipy.special.ndtri(share)
            density = math.exp(-level * level / 2) / math.sqrt(math.tau)
            mean -= sign * (density - level * share)
            square -= level * density + share * (1 - level * level)
    return 1 - (square - mean * mean)


def warn_of_clipping(signal: Signal) -> None:
    """Replicas count as one series. A frame of many other series is a simulation's, which does not clip."""
    frame = signal.frame
    if frame.size > _MOST_SERIES * frame.sizes.get("replica", 1) or not frame.size:
        return
    rows = max(_SAMPLED // frame.size // _STRETCHES, 1)
    if signal.length <= rows * _STRETCHES:
        block = signal.read(slice(None))
    else:
        starts = np.linspace(0, signal.length - rows, _STRETCHES).astype(int)
        block = np.concatenate([signal.read(slice(start, start + rows)) for start in starts])
    if "replica" in frame.dims:
        block = np.moveaxis(block, 1 + frame.dims.index("replica"), 1)
    for series in block.reshape(-1, frame.size // frame.sizes.get("replica", 1)).T:
        rails = Rails()
        with np.errstate(over="ignore", invalid="ignore"):
            rails.add(series)
            doubt = rails.doubt()
        if doubt:
            warnings.warn(doubt, ValidityWarning, stacklevel=3)
            return
