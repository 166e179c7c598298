"""Which lines are modes, and where the others come from."""

import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ..amounts import amount
from ..lines.fit import Fit
from ..lines.line import WIDENING
from .channel import Channel
from .survey import is_near

MODES = 3
TOO_NARROW, TOO_WIDE = "far narrower than the modes", "far wider than the modes"
_UNLIKE = 6.0  # A line whose width differs from the modes' by this factor is not one of them.
_FEW_TONES = 6
_WEAK_PRODUCT = 0.02  # Of its parent's variance.
_STRONGEST_SIDEBAND = 0.2  # Of its mode's variance: that of q = 0.8.


@attrs.frozen(eq=False)
class Sighting:
    """A line in one channel, in SI."""

    channel: Channel
    fit: Fit
    index: int

    @property
    def frequency(self) -> float:
        return self.fit.lines[self.index].omega * self.channel.rate / math.tau

    @property
    def damping(self) -> float:
        return self.fit.lines[self.index].gamma * self.channel.rate

    @property
    def width(self) -> float:
        """In Hz, and roughly as it looks."""
        broadening = max(self.fit.lines[self.index].broadening or 0, 0)
        return self.damping * math.sqrt(1 + 2 * WIDENING * broadening) / math.tau

    @property
    def variance(self) -> float:
        return self.fit.lines[self.index].variance * self.channel.scale * self.channel.rate

    @property
    def errors(self) -> np.ndarray:
        """Relative ones, of the frequency, the damping and the variance; then that of any broadening."""
        return self.fit.errors(self.index)

    @property
    def contrast(self) -> float:
        """Its height over all that lies beneath it. Beyond 10⁴, the strongest channel still counts as the best."""
        own = self.fit.parts[self.index]
        top = own.argmax()
        beneath = max(self.fit.curve[top] - own[top], 1e-4 * own.max(), 1e-4 * self.fit.parts.max())
        return float(own[top] / beneath)


@attrs.define(eq=False)
class Feature:
    """A line, in every channel that shows it, the clearest first."""

    sightings: list[Sighting]
    origin: str = ""
    """Empty for a mode."""
    sidebands: list["Feature"] = attrs.field(factory=list)
    drive: float | None = None

    @property
    def best(self) -> Sighting:
        return self.sightings[0]

    @property
    def frequency(self) -> float:
        return self.best.frequency

    @property
    def worth(self) -> float:
        """How much it says about the damping."""
        return math.log1p(1 / self.best.errors[1])

    def share_of(self, other: "Feature") -> float:
        """Its variance over the other's, in a channel that shows both."""
        pairs = itertools.product(self.sightings, other.sightings)
        return next((one.variance / two.variance for one, two in pairs if one.channel is two.channel), math.inf)


def identify(
    sightings: list[Sighting], tones: Sequence[float], near: Sequence[float], most: int | None
) -> list[Feature]:
    """All the features, by ascending frequency. Those `near` a hint are modes, and there are at `most` so many."""
    features = _merged(sightings)
    closest = (min(features, key=lambda each: abs(each.frequency - hint)) for hint in near)
    named = [each for each, hint in zip(closest, near, strict=True) if is_hinted(each, hint)]
    _mark_unlike(features, named)
    _mark_sidebands(features, tones, named)
    for feature in sorted(features, key=lambda each: each.best.contrast):
        if feature not in named and feature.origin in ("", TOO_WIDE):
            feature.origin = _combination(feature, modes_of(features)) or feature.origin
    _mark_mixing(features, named)
    for feature in sorted(modes_of(features), key=lambda each: (each in named, each.best.contrast)):
        count = len(modes_of(features))
        if most is not None and count > most:
            feature.origin = f"not among the {most} clearest" if most > 1 else "not the clearest"
        elif most is None and feature not in named and _is_doubtful(feature, modes_of(features)):
            feature.origin = "weak, or of another width than the modes"
    return features


def is_hinted(feature: Feature, hint: float) -> bool:
    return is_near(feature.frequency, feature.best.width, hint) or abs(feature.frequency / hint - 1) < 0.075


def modes_of(features: list[Feature]) -> list[Feature]:
    return [each for each in features if not each.origin]


def _merged(sightings: list[Sighting]) -> list[Feature]:
    features: list[Feature] = []
    for one in sorted(sightings, key=lambda each: -each.contrast):
        same = [each for each in features if _is_same(one, each)]
        if same:
            min(same, key=lambda each: abs(each.frequency - one.frequency)).sightings.append(one)
        else:
            features.append(Feature([one]))
    return sorted(features, key=lambda each: each.frequency)


def _is_same(one: Sighting, feature: Feature) -> bool:
    if any(each.channel is one.channel for each in feature.sightings):
        return False
    alike = abs(math.log(one.damping / feature.best.damping)) < math.log(3) + 2 * min(one.errors[1], 0.5)
    return alike and abs(one.frequency - feature.frequency) < _slack([one, feature.best], 0.1)


def _slack(sightings: Sequence[Sighting], widths: float) -> float:
    """How far a sum of these frequencies may miss: by chance, and by a share of the widest line."""
    chance = math.hypot(*(min(each.frequency * each.errors[0], each.width / 4) for each in sightings))
    return 4 * chance + widths * max(each.width for each in sightings)


def _excess_width(one: Feature, other: Feature) -> float:
    """The logarithm of the ratio of their widths, less two error bars."""
    ratio = math.log(one.best.damping / other.best.damping)
    return math.copysign(max(abs(ratio) - 2 * min(math.hypot(one.best.errors[1], other.best.errors[1]), 1), 0), ratio)


def _mark_unlike(features: list[Feature], named: list[Feature]) -> None:
    """The gas damps all modes alike, so they are the best-measured family of similar widths."""

    def support(feature: Feature) -> tuple[bool, float]:
        family = [each for each in features if abs(_excess_width(each, feature)) < math.log(2.5)]
        return feature.best.errors[1] < 0.5, sum(each.worth for each in family) + feature.worth

    sharp = [each for each in features if each.frequency > each.best.width and each.best.errors[1] < 0.5]
    typical = max(named or sharp or features, key=support)
    for feature in features:
        excess = _excess_width(feature, typical)
        if abs(excess) > math.log(_UNLIKE) and feature not in named:
            feature.origin = TOO_WIDE if excess > 0 else TOO_NARROW


def _mark_sidebands(features: list[Feature], tones: Sequence[float], named: list[Feature]) -> None:
    """A Paul trap's drive Ω gives each mode weak copies at nΩ ± f. A pair shows Ω, and so may a tone."""

    def copies(mode: Feature) -> list[Feature]:
        weak = (each for each in modes_of(features) if each.share_of(mode) < _STRONGEST_SIDEBAND)
        return [each for each in weak if each not in named and _excess_width(each, mode) < 0.25]

    def is_line(frequency: float) -> bool:
        """Lines on both sides of another line are sums and differences."""
        wide = (each for each in features if each.origin != TOO_NARROW)
        return any(abs(each.frequency - frequency) < each.best.width / 2 for each in wide)

    drives: list[tuple[float, Sighting | None]] = []
    for mode in modes_of(features):
        for lower, upper in itertools.combinations(copies(mode), 2):
            miss = abs(upper.frequency - lower.frequency - 2 * mode.frequency)
            alike = 0.02 < upper.share_of(lower) < 2 and lower.frequency > mode.frequency
            drive = (lower.frequency + upper.frequency) / 2
            if alike and miss < _slack([lower.best, upper.best, mode.best, mode.best], 0.05) and not is_line(drive):
                drives.append((drive, lower.best))
    # One line that lies f from a tone may do so by chance, so that counts only with too many modes and few tones.
    known = sorted(drives, key=lambda each: each[0])[:1]
    fast = [tone for tone in tones if tone > 2 * features[0].frequency]
    too_many = sum(not _is_weak(each) for each in modes_of(features)) > MODES
    trials = known or [(tone, None) for tone in fast if too_many and len(fast) <= _FEW_TONES]
    for drive, witness in trials:
        for mode in sorted(modes_of(features), key=lambda each: -each.best.variance):
            if mode.origin or drive < 2 * mode.frequency:
                continue
            for feature, order, sign in itertools.product(copies(mode), (1, 2, 3) if known else (1,), (-1, 1)):
                slack = _slack([feature.best, mode.best, *([witness] if witness else []) * order], 0.05)
                if (
                    not feature.origin
                    and abs(seen_at(order * drive + sign * mode.frequency, feature) - feature.frequency) < slack
                ):
                    hertz = f"{amount(order * drive, 'Hz')} {'+' if sign > 0 else '−'} {amount(mode.frequency, 'Hz')}"
                    feature.origin, mode.drive = f"micromotion sideband, {hertz}", drive
                    mode.sidebands += [feature] * (order == 1)


def _mark_mixing(features: list[Feature], named: list[Feature]) -> None:
    """A mode that no channel shows may still put a weak, wider line on each side of one that is seen."""
    for mode in modes_of(features):
        weak = (each for each in modes_of(features) if each.share_of(mode) < _WEAK_PRODUCT and each not in named)
        for lower, upper in itertools.combinations([each for each in weak if each.best.width > mode.best.width], 2):
            miss = abs(lower.frequency + upper.frequency - 2 * mode.frequency)
            if miss < _slack([lower.best, upper.best, mode.best, mode.best], 0.5) and 0.1 < upper.share_of(lower) < 10:
                unseen = f"an unseen mode at {amount((upper.frequency - lower.frequency) / 2, 'Hz', 3)}"
                lower.origin = f"difference, {amount(mode.frequency, 'Hz')} − {unseen}"
                upper.origin = f"sum, {amount(mode.frequency, 'Hz')} + {unseen}"


def seen_at(frequency: float, feature: Feature) -> float:
    """Where the samples would show a line."""
    if not feature.best.fit.data.shape.from_samples:
        return frequency
    return abs(math.remainder(frequency, feature.best.channel.rate))


def _products(modes: list[Feature]) -> Iterator[tuple[float, list[Feature], str]]:
    """What a detector that is not quite linear makes of the modes, the lowest orders first."""
    for order in (2, 3, 4):
        for parents in itertools.combinations_with_replacement(modes[::-1], order):
            for signs in itertools.product((1, -1), repeat=order - 1):
                terms = list(zip((1, *signs), parents, strict=True))
                if any((-sign, each) in terms for sign, each in terms) or (order > 3 and len(set(parents)) > 1):
                    continue
                total = sum(sign * each.frequency for sign, each in terms)
                terms = sorted(terms, key=lambda term: -term[0] * total)
                text = " ".join(f"{'+' if n * total > 0 else '−'} {amount(each.frequency, 'Hz')}" for n, each in terms)
                harmonic = f"harmonic, {order} × {amount(parents[0].frequency, 'Hz')}"
                kind = "sum" if min(signs) > 0 else "difference"
                yield abs(total), list(parents), harmonic if len(set(parents)) == 1 else f"{kind}, {text[2:]}"


def _combination(feature: Feature, modes: list[Feature]) -> str:
    """A product of n modes is n times as wide as one. A mode that is there by chance is not."""
    others = sorted(
        (each for each in modes if each is not feature and not _is_weak(each)), key=lambda each: -each.best.contrast
    )[:MODES]
    for frequency, parents, text in _products(sorted(others, key=lambda each: each.frequency)):
        if abs(seen_at(frequency, feature) - feature.frequency) > _slack(
            [each.best for each in (feature, *parents)], 0.5
        ):
            continue
        wider = feature.best.damping / np.mean([each.best.damping for each in parents])
        # Among too many modes, it is enough that the width may be that of a product.
        if len(modes) > MODES:
            wider *= math.exp(min(2 * feature.best.errors[1], 1))
        weaker = feature.best.contrast < max(each.best.contrast for each in parents)
        if weaker and math.sqrt(len(parents)) < wider < 5 * len(parents):
            return text
    return ""


def _is_weak(feature: Feature) -> bool:
    return feature.best.errors[1] > 0.25 or feature.best.contrast < 1


def _is_doubtful(feature: Feature, modes: list[Feature]) -> bool:
    """Among too many modes, either sign will do."""
    clearest = max(modes, key=lambda each: each.best.contrast)
    weak = _is_weak(feature)
    unlike = abs(_excess_width(feature, clearest)) > 0.4
    return feature is not clearest and ((weak or unlike) if len(modes) > MODES else (weak and unlike))
