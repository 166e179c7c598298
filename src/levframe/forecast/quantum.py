"""Whether a steady state is one that quantum mechanics allows.

With symmetrised noise a classical run gives a Gaussian quantum state exactly, so few phonons are no fault. It is one
if a detector has S_x S_F < ħ², or if anything else damps without the noise of its half phonon.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from levframe.engine.cautions import VOID
from levframe.engine.schedule import Setup, UseKey
from levframe.plugin import Caution, si

from .settling import axes_text, listed

_FEW = 10  # Phonons, of which the zero-point motion is the share that matters.
_MATTERS = 0.5 / _FEW
_ROUNDING = 0.01  # The share by which a limit may seem to be beaten.
_USE_A_DETECTOR = "Use a loop with a detector, give it an `efficiency`, and turn photon recoil on; or cool less"


@attrs.frozen
class _Budget:
    """One particle's table in the report. Arrays are by axis, and rates of heating are in phonons per second."""

    found: Mapping[str, Any]
    recoil_noise: np.ndarray

    @property
    def omega(self) -> np.ndarray:
        return math.tau * self.found["frequencies"]

    @property
    def phonons(self) -> np.ndarray:
        """Where the report has no steady state, as in a large crystal, what the rates of the particle alone give."""
        estimate = sum(map(self.heating, self.found["heating"]), np.zeros(3)) / self.found["damping"]
        estimate = np.where(self.found["damping"] > 0, estimate, np.nan)
        given = self.found["phonons"]
        return estimate if given is None else np.where(np.isnan(given) & self.found["stable"], estimate, given)

    def damping(self, path: str) -> np.ndarray:
        return np.maximum(self.found["heating"][path]["damping"], 0.0)

    def noise(self, path: str) -> np.ndarray:
        return 4 * self.found["mass"] * self.found["heating"][path]["power"]

    def heating(self, path: str) -> np.ndarray:
        return self.found["heating"][path]["phonons_per_second"]

    def added_by(self, noise: np.ndarray) -> np.ndarray:
        """The phonons that a force noise adds to the steady state."""
        return noise / (4 * self.found["mass"] * si.HBAR * self.omega * self.found["damping"])


def beyond_the_limit(
    setup: Setup, name: str, found: Mapping[str, Any], recoil_noise: np.ndarray, dt: float, lasting: float
) -> Iterator[str]:
    """About one particle of the kind `name`, under conditions that last so many seconds."""
    if found["frequencies"] is None:
        return
    budget = _Budget(found, recoil_noise)
    reached = found["damping"] * lasting > 1
    loops = [path for path in found["heating"] if path.startswith("feedback.") and budget.damping(path).any()]
    whose = f" (particle {name})" if len(setup.particles) > 1 else ""
    with np.errstate(all="ignore"):
        imprecisions = {path: _imprecision(setup, name, path, budget, dt) for path in loops}
        said = [*_too_precise(budget, imprecisions, reached), *_noiseless(budget, imprecisions, reached)]
        others = [] if said else list(_without_zero_point(budget, loops, reached))
    for paths, message in said:
        yield Caution(f"{' and '.join(paths)}: {message}{whose}", message.size)
    for message in others:
        yield Caution(f"particles.{name}: {message}", message.size)


def _imprecision(setup: Setup, name: str, path: str, budget: _Budget, dt: float) -> np.ndarray:
    """S_x of a loop, which is infinite on an axis that it does not damp."""
    given = setup.uses[UseKey(path)].ask("imprecision_by_axis", name, dt=dt).get(name)
    implied = budget.noise(path) / (budget.found["mass"] * budget.damping(path) * budget.omega) ** 2
    return np.where(budget.damping(path) > 0, implied if given is None else given, np.inf)


def _too_precise(
    budget: _Budget, imprecisions: Mapping[str, np.ndarray], reached: np.ndarray
) -> Iterator[tuple[list[str], Caution]]:
    """Detectors with too little noise for the recoil. Those of one axis share its light."""
    precisions = {path: np.where(each > 0, 1 / each, 0.0) for path, each in imprecisions.items()}
    back_action = si.HBAR**2 * sum(precisions.values(), np.zeros(3))
    lit = budget.recoil_noise > 0
    # Without light, a noise that does not damp may have been put in to stand for recoil.
    stand_ins = (path for path in budget.found["heating"] if not budget.found["heating"][path]["damping"].any())
    present = np.where(lit, budget.recoil_noise, sum(map(budget.noise, stand_ins), np.zeros(3)))
    efficiency = back_action / present
    fed_back = sum(map(budget.noise, imprecisions), np.zeros(3))
    added = budget.added_by(np.where(lit, fed_back * (efficiency - 1), back_action - present))
    chosen = (efficiency > 1 + _ROUNDING) & (lit | (reached & (added > _MATTERS * budget.phonons)))
    if not chosen.any():
        return
    if lit[chosen].all():
        least = listed(si.HBAR / np.sqrt(present[chosen]))
        problem = f"S_x S_F is {listed(1 / efficiency[chosen])} ħ², which takes an efficiency of "
        problem += listed(efficiency[chosen])
        remedy = f"Keep the `efficiency` of the loops on one axis to 1 in all, or the imprecision over {least} m/√Hz"
    else:
        problem = f"so precise a measurement kicks back with S_F ≥ ħ²/S_x = {listed(back_action[chosen])} N²/Hz"
        problem += ", which is left out"
        remedy = "Add the detector's light with its photon recoil, and give the loop an `efficiency`"
    text = f"the detector beats the Heisenberg limit along {axes_text(chosen)}: {problem}"
    paths = [path for path, each in precisions.items() if each[chosen].any()]
    yield paths, _with_outcome(text, budget, added, chosen, remedy)


def _noiseless(
    budget: _Budget, imprecisions: Mapping[str, np.ndarray], reached: np.ndarray
) -> Iterator[tuple[list[str], Caution]]:
    """Ideal loops, which are a fair model until the noise of a perfect detector would show."""
    rates = {path: budget.damping(path) * (each == 0) for path, each in imprecisions.items()}
    rate = sum(rates.values(), np.zeros(3))
    balanced = si.HBAR * budget.found["mass"] * rate * budget.omega  # Either noise, where their sum is least.
    lit = budget.recoil_noise > 0
    added = budget.added_by(np.where(lit, balanced**2 / budget.recoil_noise, 2 * balanced))
    few = budget.phonons < _FEW * rate / budget.found["damping"]
    chosen = reached & (rate > 0) & (few | (added > 2 * _MATTERS * budget.phonons))
    if chosen.any():
        text = (
            f"it cools along {axes_text(chosen)} without the noise of a detector, which beats the Heisenberg limit, "
            f"down to {budget.phonons[chosen].min():.2g} phonons"
        )
        paths = [path for path, each in rates.items() if each[chosen].any()]
        yield paths, _with_outcome(text, budget, added, chosen, _USE_A_DETECTOR)


def _without_zero_point(budget: _Budget, loops: list[str], reached: np.ndarray) -> Iterator[Caution]:
    """Any other damping comes with at least half a phonon of noise."""
    # Variables with noise of their own are solved for exactly, and at strong coupling their rates do not add up.
    exact = [path for path in budget.found["heating"] if path.startswith("dynamics.") and budget.noise(path).any()]
    others = (path for path in budget.found["heating"] if path not in loops + exact)
    lacking = sum((np.maximum(budget.damping(path) / 2 - budget.heating(path), 0.0) for path in others), np.zeros(3))
    phonons = budget.phonons
    added = np.fmax(lacking / budget.found["damping"], 0.5 - phonons)
    chosen = reached & ((added > _MATTERS * phonons) | (phonons < 0.5 * (1 - _ROUNDING)))
    if chosen.any():
        text = (
            f"under {_FEW} phonons along {axes_text(chosen)}, down to {phonons[chosen].min():.2g}, by a damping that "
            "is classical: it lacks the noise of zero-point motion"
        )
        remedy = "Add the noise of a real experiment, of recoil and of detection, or cool less"
        yield _with_outcome(text, budget, added, chosen, remedy)


def _with_outcome(text: str, budget: _Budget, added: np.ndarray, chosen: np.ndarray, remedy: str) -> Caution:
    phonons, added = budget.phonons[chosen], added[chosen]
    if not np.isfinite(phonons + added).all():
        return Caution(f"{text}. {remedy}")
    void = phonons.min() < 0.5
    share = float((added / phonons).max())
    if share < _ROUNDING and not void:
        return Caution(f"{text}. At this damping the energy is only {100 * share:.2g}% too low. {remedy}", share)
    limit, given = listed(np.round(phonons + added - 0.5, 9) + 0.0), listed(phonons - 0.5)
    outcome = f"The quantum limit at this damping is an occupation of {limit}, not {given}"
    verdict = "the result is outside a classical model" if void else f"the energy is {share / (1 + share):.0%} too low"
    return Caution(f"{text}. {outcome}, so {verdict}. {remedy}", VOID if void else share)
