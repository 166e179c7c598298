"""What an edit of a scenario amounts to, and what is left of a protocol at some time."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from levframe.plugin import InputError
from levframe.plugin.entries import keys_of
from levframe.plugin.keys.fields import Amount, Quantity, Unnamed
from levframe.scenario import Scenario, Step
from levframe.scenario.document import NAMED_TABLES
from levframe.scenario.protocol import tracks

from .notation import written

STARTING_KEYS = ("count", "spacing", "arrangement", "position", "velocity", "t_int", "t_com", "is_placed")


def entries(scenario: Scenario) -> dict[str, Any]:
    """Each table that has a form, by its dotted path. A term that is turned off is None."""
    named = {f"{table}.{name}": entry for table in NAMED_TABLES for name, entry in getattr(scenario, table).items()}
    return {
        "gas": scenario.gas,
        **named,
        "radiation": scenario.radiation,
        "run": scenario.run,
        "output": scenario.output,
    }


def with_tables(scenario: Scenario, **tables: Any) -> Scenario:
    """`attrs.evolve`, which mypy would refuse: it cannot type the converters of a Scenario."""
    return attrs.evolve(scenario, **tables)


def with_entry(scenario: Scenario, path: str, entry: Any) -> Scenario:
    table, _, name = path.partition(".")
    return with_tables(scenario, **{table: {**getattr(scenario, table), name: entry} if name else entry})


def without_entry(scenario: Scenario, path: str) -> Scenario:
    table, _, name = path.partition(".")
    return with_tables(
        scenario, **{table: {key: each for key, each in getattr(scenario, table).items() if key != name}}
    )


def differences(before: Scenario, after: Scenario) -> dict[str, Any]:
    """The paths at which two scenarios differ, with the new value where it is a quantity and None where it is not."""
    old, new = entries(before), entries(after)
    return dict(pair for path in old | new for pair in _differences(path, old.get(path), new.get(path)))


def _differences(path: str, old: Any, new: Any, spec: Any = None) -> Iterator[tuple[str, Any]]:
    # A position that is left out equals the origin, and yet makes another start.
    if old == new and type(old) is type(new) and getattr(old, "is_placed", None) == getattr(new, "is_placed", None):
        return
    if isinstance(new, Amount) and isinstance(old, Amount) and new.unit == old.unit:
        spec, new = Quantity(new.unit), float(new)
    if spec and new is not None and not isinstance(new, Unnamed):
        yield (
            path,
            written(new[0] if 1 in spec.sizes and isinstance(new, tuple) and len(set(new)) == 1 else new, spec.unit),
        )
    elif type(old) is type(new) and attrs.has(type(old)) and not hasattr(old, "digest"):
        for key, (field, _) in keys_of(type(old)).items():
            yield from _differences(
                f"{path}.{key}", getattr(old, key), getattr(new, key), field.metadata.get("quantity")
            )
    elif isinstance(old, tuple) and isinstance(new, tuple) and len(old) == len(new) and attrs.has(type(old[0])):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{path}.{index}", *pair)
    else:
        yield path, None


def ramps_across(steps: Sequence[Step], time: float, dt: float) -> list[Step]:
    return [step for step in steps if step.ramp and step.at - dt <= time <= step.at + step.ramp + dt]


def folded(steps: Sequence[Step], now: float, dt: float) -> list[Step]:
    """A protocol that does the same from `now` on, with all that is over and done in one step."""
    while (start := min((step.at for step in ramps_across(steps, now, dt)), default=now)) < now:
        now = start
    over = sorted((step for step in steps if step.at + step.ramp < now - dt), key=lambda step: step.at)
    rest = [step for step in steps if not step.at + step.ramp < now - dt]
    values = {path: value for step in over for path, value in step.set.items()}
    return [Step(at=over[-1].at, set=values), *rest] if over else rest


def remaining(scenario: Scenario, now: float, overruled: Any) -> list[Step]:
    """The protocol from `now` on, on a clock that starts then. A ramp under way stops if its path is `overruled`."""
    steps = []
    for path, track in tracks(scenario).items():
        last = next((change for change in reversed(track.changes) if change.at <= now), None)
        if last and last.at + last.ramp > now and path not in overruled:
            target = {path: written(last.after.tolist(), track.unit)}
            steps.append(Step(at=0, ramp=last.at + last.ramp - now, scale="log" if last.log else "linear", set=target))
    return steps + [attrs.evolve(step, at=step.at - now) for step in scenario.protocol if step.at > now]


def with_protocol(scenario: Scenario, steps: Sequence[Step]) -> Scenario:
    """With what `steps` do to the values that the scenario still has."""

    def fits(path: str, value: Any) -> bool:
        try:
            return bool(tracks(with_tables(scenario, protocol=[Step(at=0, set={path: value})])))
        except InputError:
            return False

    kept = ((step, {path: value for path, value in step.set.items() if fits(path, value)}) for step in steps)
    return with_tables(scenario, protocol=[attrs.evolve(step, set=values) for step, values in kept if values])
