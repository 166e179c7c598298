"""The errors of a fit, to first order about its optimum, and what is wrong with them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from levframe.engine.cautions import VOID
from levframe.plugin import Caution

from .problem import STEP, Free, Problem

LEASH = 10.0
"""A prior this wide, in the units of `Free`, keeps the keys near their start where nothing else fixes them."""
_UNLIKELY = 0.01
_VAGUE = 10  # An error this many times the value of a key with a sign says nothing.
_ROUNDING = 1e-5  # Of the greatest slope.


class Errors:
    """Shifts are in the units of `Free`, and the held keys in their standard deviations.

    Each error is a sum over sources of unit variance: the measurements, the leashes and the keys of `[uncertainty]`.
    """

    def __init__(self, problem: Problem, shifts: np.ndarray) -> None:
        self._problem, self._shifts = problem, shifts
        count, free, priors = len(problem.measured), len(problem.free), len(problem.priors)
        self._jacobian = slopes = problem.jacobian(shifts, central=True)
        self._held = problem.effects_of_held(shifts)
        self._inverse = inverse = np.linalg.pinv(np.r_[slopes, np.eye(free) / LEASH], 1e-14)
        of_data, of_priors, of_leashes = np.split(inverse, [count, count + priors], axis=1)
        sizes, axes = np.linalg.eigh(problem.correlations([*problem.priors, *problem.held]))
        keys = axes * np.sqrt(np.maximum(sizes, 0.0))
        of_keys = np.c_[of_priors @ problem.whitening, -of_data @ self._held] @ keys
        held = np.c_[np.zeros((len(problem.held), count + free)), keys[priors:]]
        self._sources = np.r_[np.c_[of_data, of_leashes, of_keys], held]
        self.covariance = self._sources @ self._sources.T
        """Of the free keys, and then the held."""
        self.chi_squared = float(np.sum(problem.residuals(shifts) ** 2))
        strengths, directions = np.linalg.svd(np.r_[slopes, np.zeros((free, free))])[1:]
        weak = strengths < max(1.0, _ROUNDING * strengths[0])
        self._weak = directions[weak]
        self.unfixed = np.linalg.norm(self._weak.T / np.clip(strengths[weak], 1 / LEASH, 1), axis=1) > 0.5
        sizes = np.sqrt(np.diag(self.covariance))[:free] * [each.scale or 0 for each in problem.free]
        ends = [
            max(abs(each.input.value), abs(each.value(shift))) for each, shift in zip(problem.free, shifts, strict=True)
        ]
        self._vague = (
            (sizes > _VAGUE * np.array(ends)) & [each.input.value != 0 for each in problem.free] & ~self.unfixed
        )
        self.unfixed |= self._vague
        self.degrees_of_freedom = len(slopes) - int((~weak).sum())

    @property
    def of_predictions(self) -> np.ndarray:
        slopes = np.c_[self._jacobian[: len(self._held)], self._held]
        return np.linalg.norm(slopes @ self._sources, axis=1) * self._problem.errors

    @property
    def correlations(self) -> np.ndarray:
        sizes = np.sqrt(np.diag(self.covariance))
        return np.clip(self.covariance / np.outer(sizes, sizes), -1, 1)

    def warnings(self) -> Iterator[str]:
        yield from self._unfixed()
        yield from self._disagreement()
        for place, (each, shift) in enumerate(zip(self._problem.free, self._shifts, strict=True)):
            if min(abs(shift - end) for end in each.bounds) < STEP / 10:
                limit = each.input.spec.show(each.value(shift))
                yield Caution(
                    f"{each.input.path}: the fit ends at its limit of {limit}, so its error does not hold", VOID
                )
            elif not self.unfixed.any():
                yield from self._lopsided(place, each)

    def _unfixed(self) -> Iterator[str]:
        free = self._problem.free
        for each in itertools.compress(free, self._vague):
            yield Caution(
                f"{each.input.path}: the measurements hardly depend on it, so they cannot fix it. Hold it", VOID
            )
        for direction in _plain_directions(self._weak):
            places = np.flatnonzero(abs(direction) > 0.05).tolist()
            paths = [free[place].input.path for place in places]
            if len(places) == 1:
                problem, which = f"{paths[0]}: the measurements hardly depend on it, so they cannot fix it", "it"
            else:
                changes = [_change(free[place], 0.01 * direction[place]) for place in places]
                together = " and ".join(f"{path} by {change}" for path, change in zip(paths, changes, strict=True))
                problem = f"{', '.join(paths)}: the measurements cannot fix this combination. They stay the same"
                problem, which = f"{problem} if you change {together}", "one"
            yield Caution(f"{problem}. Hold {which}, give {which} an [uncertainty], or measure something more", VOID)

    def _disagreement(self) -> Iterator[str]:
        problem, freedom = self._problem, self.degrees_of_freedom
        if self.chi_squared < 1 or chdtrc(max(freedom, 1), self.chi_squared) > _UNLIKELY:
            return
        residuals = problem.residuals(self._shifts)
        worst = int(abs(residuals).argmax())
        name = problem.measured[worst].label if worst < len(problem.measured) else "a prior"
        factor = math.sqrt(self.chi_squared / max(freedom, 1))
        text = (
            f"the fit does not match the measurements: χ² is {self.chi_squared:.3g} where about {freedom} is due, "
            f"and {name} is {abs(residuals[worst]):.3g} errors off. So the fitted errors may be "
            f"{factor:.2g} times too small"
        )
        # What each held key could take away, if it were free under its own prior.
        effects = np.r_[self._held, np.zeros((len(problem.priors), len(problem.held)))]
        effects -= self._jacobian @ self._inverse[:, : len(effects)] @ effects
        gains = (residuals @ effects) ** 2 / (1 + (effects**2).sum(axis=0))
        helps = gains.size and gains.max() > self.chi_squared / 2
        remedy = (
            f"Free {problem.held[gains.argmax()].input.path} too" if helps else "Free more keys, or start elsewhere"
        )
        yield Caution(f"{text}. {remedy}", factor - 1)

    def _lopsided(self, place: int, key: Free) -> Iterator[str]:
        """χ² rises by one at an error to either side, if the model is linear that far."""
        own = self._inverse @ self._inverse[place]
        step, rises = own / math.sqrt(own[place]), []
        ends = np.transpose([each.bounds for each in self._problem.free])
        for trial in (self._shifts + step, self._shifts - step):
            if (ends[0] <= trial).all() and (trial <= ends[1]).all():
                rises.append(np.sum(self._problem.residuals(trial) ** 2) - self.chi_squared)
        if any(not 0.4 < rise < 2.5 for rise in rises):
            shown = " and ".join(f"{rise:.2g}" if np.isfinite(rise) else "no value" for rise in rises)
            yield Caution(
                f"{key.input.path}: its error is rough, as the model is not linear that far: at one error to either "
                f"side, χ² rises by {shown}, not 1. More measurements or a prior would narrow it",
                0.5,
            )


def _plain_directions(directions: np.ndarray) -> np.ndarray:
    """The same span, with as few keys in each direction as elimination leaves, and the greatest change 1."""
    found = directions.copy()
    for index, row in enumerate(found):
        pivot = abs(row).argmax()
        row /= row[pivot]
        others = np.arange(len(found)) != index
        found[others] -= np.outer(found[others, pivot], row)
    return found / abs(found).max(axis=1, keepdims=True) if found.size else found


def _change(key: Free, shift: float) -> str:
    return f"{key.scale * shift:+.2g} {key.input.spec.unit}".strip() if key.scale else f"{100 * shift:+.2g} %"
