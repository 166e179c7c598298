"""A protocol as the kernel takes it: pieces of time over which every constant is fixed or changes linearly."""

import itertools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from ..schedule import Schedule

TOLERANCE = 1e-4
MOST_HALVINGS = 9
TABLE_HALVINGS = 7  # An array cannot be interpolated, so one that changes in a ramp does so in 2⁷ steps.


@attrs.frozen
class Piece:
    """From step `start` on, the constants are values + slopes·(step − start), of shape (point, kind, row)."""

    start: int
    values: np.ndarray
    slopes: np.ndarray | None
    abrupt: bool
    """Whether a change of the protocol begins or ends here."""

    def ramped_rows(self, schedule: Schedule) -> np.ndarray:
        """The numbers of the constant rows that change in some lane."""
        if self.slopes is None:
            return np.zeros(0, dtype=int)
        return np.flatnonzero(self.slopes[..., : len(schedule.constant_rows)].any(axis=(0, 1)))


def timeline(
    schedule: Schedule, edges: list[int], constants: Callable[[int, bool], np.ndarray], dt: float
) -> list[Piece]:
    """`edges` are the steps where changes begin or end. `constants(step, before)` gives them on either side of one."""
    pieces: list[Piece] = []
    for start, stop in itertools.pairwise([*edges, None]):
        assert start is not None
        first = constants(start, False)
        last = first if stop is None else constants(stop, True)
        if stop is None or np.array_equal(first, last, equal_nan=True):
            pieces.append(Piece(start, first, None, True))
            continue
        for piece in _halved(constants, schedule, start, stop, first, last, 0):
            pieces.append(attrs.evolve(piece, abrupt=piece.start == start))
    return _with_phases(pieces, schedule.drives, dt)


def _halved(
    constants: Callable[[int, bool], np.ndarray], schedule: Schedule, start: int, stop: int,
    first: np.ndarray, last: np.ndarray, depth: int,
) -> Iterator[Piece]:  # fmt: skip
    """Halve a ramp until straight lines follow its constants."""
    half, arrays = (start + stop) // 2, schedule.pool_rows
    middle = constants(half, False) if half > start else first
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num((last - first) / (stop - start), posinf=0.0, neginf=0.0)
        crooked = abs(first + slopes * (half - start) - middle) > TOLERANCE * np.maximum(abs(first), abs(last))
    table_changes = slopes[..., arrays].any() and depth < TABLE_HALVINGS
    crooked[..., arrays] = False
    crooked[..., len(schedule.constant_rows) :] = False  # The first values of variables.
    if half > start and depth < MOST_HALVINGS and (table_changes or crooked.any()):
        yield from _halved(constants, schedule, start, half, first, middle, depth + 1)
        yield from _halved(constants, schedule, half, stop, middle, last, depth + 1)
        return
    values = first.copy()
    values[..., arrays], slopes[..., arrays] = middle[..., arrays], 0.0
    yield Piece(start, values, slopes, False)


def _with_phases(pieces: list[Piece], drives: list[int], dt: float) -> list[Piece]:
    """Set each drive's rows so that frequency·t + offset is the integral of the true frequency."""
    offsets = [row + 1 for row in drives]
    for piece in pieces:
        piece.values[..., offsets] = 0.0
        if piece.slopes is not None:
            chirp = piece.slopes[..., drives] / 2
            piece.slopes[..., drives], piece.slopes[..., offsets] = chirp, -chirp * (piece.start * dt)
    join_phases(pieces, drives, dt)
    return pieces


def join_phases(pieces: list[Piece], drives: list[int], dt: float) -> None:
    """Set the offsets of all pieces but the first, so that no drive's phase jumps."""
    offsets = [row + 1 for row in drives]
    for before, piece in itertools.pairwise(pieces):
        steps = piece.start - before.start
        reached = before.values if before.slopes is None else before.values + before.slopes * steps
        lag = (reached[..., drives] - piece.values[..., drives]) * (piece.start * dt)
        piece.values[..., offsets] = (reached[..., offsets] + lag) % 1
