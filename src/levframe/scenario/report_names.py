"""The names of the design report's numbers, such as "bead.frequencies.y", and their units."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import attrs

from levframe.plugin import InputError
from levframe.plugin.keys.errors import choices

from .lookup import AXES
from .schema import Scenario

_BY_AXIS = {
    "frequencies": "Hz", "damping": "1/s", "mathieu_a": "", "mathieu_q": "", "growth_rate": "1/s", "equilibrium": "m",
    "micromotion": "m", "depth": "K", "t_kin": "K", "t_secular": "K", "phonons": "", "occupation": "",
    "rms_displacement": "m",
}  # fmt: skip
_SINGLE = {
    "mass": "kg", "heat_capacity": "J/K", "gas_damping": "1/s", "knudsen": "", "drive_frequency": "Hz",
    "steady_t_int": "K", "mean_fluorescence_wavelength": "m", "lowest_t_int": "K", "least_damping": "1/s",
    "least_pressure": "Pa",
}  # fmt: skip
_BY_TERM = {"heat": "W", "starting_heat": "W", "cooling_efficiency": "", "intensity": "W/m^2"}
HEATING = {"damping": "1/s", "power": "W", "kelvin_per_second": "K/s", "phonons_per_second": "1/s"}
"""The keys of each source under `heating`."""
BY_MODE = {"modes": "Hz", "mode_temperatures": "K", "mode_phonons": ""}
"""The keys of the whole system."""
UNITS = _BY_AXIS | _SINGLE | _BY_TERM | BY_MODE | HEATING
_TAKEN = {
    *UNITS, "name", "stable", "heating", "held", "dt", "warnings", "unstable_share", "interval", "samples",
    "output_bytes", "excess", "particle", "axis", "mode",
}  # fmt: skip
"""The names that the report or its dataset has a use for."""


class AddedKey(TypedDict):
    """A key that terms add to the particles' tables, as the report lists it under `reported`."""

    unit: str
    label: str
    axes: bool
    terms: dict[str, str]
    """By the path of each term that gives it, the term's own name for it."""


Added = Mapping[str, AddedKey]


def added_keys(scenario: Scenario) -> dict[str, AddedKey]:
    """A key that the report has already, or that two terms give for one particle, gets its term's path in front."""
    givers: dict[str, dict[str, Any]] = {}
    for path, term in scenario.terms():
        for key in term.reported if isinstance(term.reported, dict) else ():
            if not (isinstance(key, str) and key.isidentifier()):
                raise InputError(path, f"the model {term.model!r} reports {key!r}, which is not a plain name")
            givers.setdefault(key, {})[path] = term
    found: dict[str, AddedKey] = {}
    for key, terms in givers.items():
        particles = [name for term in terms.values() for name in set(term.particles or scenario.particles)]
        meanings = {term.reported[key] for term in terms.values()}
        clashes = key in _TAKEN or len(meanings) > 1 or len(set(particles)) < len(particles)
        for path, term in terms.items():
            own = term.reported[key]
            name, label = key, own.label
            if clashes:
                name, label = re.sub(r"\W", "_", f"{path}_{key}"), f"{label} ({path})"
            if clashes and (name in found or name in givers or name in _TAKEN):
                raise InputError(path, f"the report would have two keys {name!r}: give this term another name")
            found.setdefault(name, AddedKey(unit=own.unit, label=label, axes=own.axes, terms={}))["terms"][path] = key
    return found


def item_dimension(key: str) -> str:
    """That of a dataset, along an added key which is a list and has no axes."""
    return f"item_of_{key}"


@attrs.frozen
class ReportName:
    particle: int | None
    """Its number. None for a mode of the whole system."""
    key: str
    term: str = ""
    """Of a key that has a value for each term. Under `heating`, none stands for the sum over them all."""
    part: str = ""
    """One of HEATING."""
    item: int | None = None
    """The axis, the mode or the place in a list. None stands for all."""
    added: AddedKey | None = None

    @property
    def unit(self) -> str:
        return self.added["unit"] if self.added else UNITS[self.part or self.key]

    @property
    def is_one_number(self) -> bool:
        """Only its value tells whether an added key without axes is a list."""
        return self.item is not None or (not self.added["axes"] if self.added else self.key in _SINGLE | _BY_TERM)


def parse(name: str, particles: Sequence[str], added: Added | None = None) -> ReportName:
    """[PARTICLE.]KEY[.AXIS]. Without a particle it is the first, and so is it without the number of a copy."""
    parts, particle = name.split("."), None
    kinds = [each.partition(".")[0] for each in particles]
    if len(parts) > 2 and ".".join(parts[:2]) in particles:
        particle, parts = particles.index(".".join(parts[:2])), parts[2:]
    elif len(parts) > 1 and parts[0] in kinds:
        particle, parts = kinds.index(parts[0]), parts[1:]
    key, *rest = parts
    if key in BY_MODE and particle is None:
        if rest and not (len(rest) == 1 and rest[0].isdecimal()):
            raise ValueError(f"{name!r}: modes count from 0, as in {key}.0")
        return ReportName(None, key, item=int(rest[0]) if rest else None)
    added = added or {}
    if key in added:
        return ReportName(particle or 0, key, item=_item(name, key, rest, added[key]), added=added[key])
    keys = [*_BY_AXIS, *_SINGLE, *_BY_TERM, "heating", *added]
    if key not in keys:
        if particle is None and rest and rest[0] in keys:
            raise ValueError(f"{name!r}: unknown particle {key!r}. {choices(key, particles)}")
        renamed = [each for each, entry in added.items() if key in entry["terms"].values()]
        if renamed:
            raise ValueError(f"{name!r}: several terms report {key}, so name one: {', '.join(renamed)}")
        raise ValueError(f"{name!r}: the report has no number {key!r}. {choices(key, [*keys, *BY_MODE])}")
    return _of_a_particle(name, particle or 0, key, rest)


def _item(name: str, key: str, rest: list[str], added: AddedKey) -> int | None:
    if not rest:
        return None
    if added["axes"] and len(rest) == 1 and rest[0] in AXES:
        return AXES[rest[0]]
    if not added["axes"] and len(rest) == 1 and rest[0].isdecimal():
        return int(rest[0])
    hint = (
        "has the axes x, y and z" if added["axes"] else f"has no axes. The items of a list count from 0, as in {key}.0"
    )
    raise ValueError(f"{name!r}: {key} {hint}")


def _of_a_particle(name: str, particle: int, key: str, rest: list[str]) -> ReportName:
    if key in _BY_TERM:
        if not rest:
            raise ValueError(f"{name!r} has a value for each term or beam: add its name, as the report gives it")
        return ReportName(particle, key, ".".join(rest))
    item = None
    if key not in _SINGLE and rest and rest[-1] in AXES:
        item, rest = AXES[rest[-1]], rest[:-1]
    if key == "heating":
        if not rest or rest[-1] not in HEATING:
            raise ValueError(f"{name!r}: write heating[.SOURCE].KEY.AXIS, with one of {', '.join(HEATING)} as KEY")
        return ReportName(particle, key, ".".join(rest[:-1]), rest[-1], item)
    if rest:
        raise ValueError(f"{name!r}: {key} " + ("is one number" if key in _SINGLE else "has the axes x, y and z"))
    return ReportName(particle, key, item=item)
