"""The scenario as frozen attrs classes."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import attrs

from levframe.plugin import (
    Bath,
    Beam,
    Dynamics,
    Feedback,
    Force,
    Gas,
    InputError,
    Particle,
    RadiationModel,
    ThermalChannel,
    option,
    quantity,
)
from levframe.plugin.entries import model_from_table
from levframe.plugin.hooks import FAMILIES
from levframe.plugin.keys.errors import choices, under
from levframe.plugin.registry import registry
from levframe.plugin.terms import Term

from .lookup import NAMED_TABLES, TERM_TABLES, with_amounts

RANGE_KEYS = ("from", "to", "points", "scale")
SPREAD_KEYS = ("sigma", "relative", "factor")
DEFAULT_BEAM = "gaussian"
DEFAULT_RADIATION = "auto"
DEFAULT_TERMS = {
    "forces": {"optical": "auto", "coulomb": "coulomb"},
    "baths": {"gas": "epstein"},
    "heat": {"gas": "knudsen", "laser": "thin"},
}


@attrs.frozen
class Run:
    """How to integrate."""

    duration: float = quantity("s", positive=True, help="Simulated time")
    dt: float | None = quantity("s", None, positive=True, help='Time step. Default: "auto", from the fastest rate')
    seed: int | None = option(None, help="Default: drawn, and recorded in the result")
    replicas: int = option(1, help="Independent copies of the whole system")
    integrator: Literal["baoab", "euler", "linear", "thermal"] = option("baoab", help="The method")
    initial: Literal["thermal", "steady", "given"] | None = option(
        None, help="The start. Default: thermal for a trapped particle without `position`, `velocity` or `spacing`"
    )
    draw_replicas: bool = option(False, help="Whether each replica draws its inputs from `[uncertainty]`")
    common_noise: bool = option(False, help="Whether all points of a sweep get the same random numbers")

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.replicas, int) or self.replicas < 1:
            raise InputError("replicas", f"must be a whole number, at least 1; got {self.replicas!r}")
        if self.seed is not None and not 0 <= self.seed < 2**63:
            raise InputError("seed", f"must be from 0 to 2⁶³ − 1; got {self.seed!r}")


@attrs.frozen
class Output:
    """What to record."""

    interval: float | None = quantity(
        "s", None, positive=True, help="Between samples. Default: fine enough for a spectrum"
    )
    variables: tuple[str, ...] | None = option(None, help="Default: all")
    start: float = quantity("s", 0.0, minimum=0, help="Settling time before the first sample")
    low_pass: float | None = quantity(
        "Hz", None, positive=True, help="Cut-off of a filter on position and velocity, applied before they are sampled"
    )


def flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted dotted key as nested tables; this gives the dotted paths back."""
    found = {}
    for key, value in table.items():
        nested = isinstance(value, Mapping) and value and not value.keys() & set(RANGE_KEYS[:3])
        found.update(flat(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value})
    return found


@attrs.frozen
class Step:
    """One `[[protocol]]` entry: change values at once, or over `ramp`."""

    at: float = quantity("s", minimum=0, help="When the change starts")
    ramp: float = quantity("s", 0.0, minimum=0, help="How long it takes")
    scale: Literal["linear", "log"] = option("linear", help="A log ramp changes by equal factors, as in a pump-down")
    set: Any = option(help="The new values, by dotted path")

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.set, Mapping) or not self.set:
            raise InputError("set", 'must be a table of new values, as in { "gas.pressure" = "1 mbar" }')
        object.__setattr__(self, "set", flat(self.set))


@attrs.frozen
class Measured:
    """One `[[measured]]` entry: what the laboratory saw."""

    quantity: str = option(help='A number of the design report, such as "bead.frequencies.y"')
    value: float | str = option(help="With its unit")
    error: float | str | None = option(None, help='One standard deviation, with its unit or as "2 %"')
    over: str | None = option(None, help="A second quantity, by which the first was divided")
    set: Any = option(None, help="The values under which it was measured, by dotted path, where they differ")

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.set, Mapping | None):
            raise InputError("set", 'must be a table of values, as in { "gas.pressure" = "1 mbar" }')
        object.__setattr__(self, "set", flat(self.set) if self.set else None)


def flat_uncertainty(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """As `flat`. A model may have a key called `factor` too, but its path is shorter than that of an entry's."""
    found = {}
    for key, value in table.items():
        path = f"{prefix}{key}"
        is_key = path.count(".") > (path.partition(".")[0] in NAMED_TABLES)
        entry = not (isinstance(value, Mapping) and value) or (is_key and not _names_parts(value))
        found.update({path: value} if entry else flat_uncertainty(value, f"{path}."))
    return found


def _names_parts(table: Mapping[str, Any]) -> bool:
    return not table.keys() & {*SPREAD_KEYS, "correlations", "fitted"}


def _with_defaults(family: str) -> Any:
    def convert(terms: Mapping[str, Any]) -> dict[str, Any]:
        missing = {name: model for name, model in DEFAULT_TERMS.get(family, {}).items() if name not in terms}
        return {**terms, **{name: model_from_table(family, {}, model) for name, model in missing.items()}}

    return attrs.field(factory=dict, converter=convert)


@attrs.frozen(kw_only=True)
class Scenario:
    """A whole experiment. A term that is None is turned off; the default terms are added unless they are named."""

    run: Run
    output: Output = Output()
    gas: Gas
    particles: dict[str, Particle]
    beams: dict[str, Beam | None] = _with_defaults("beams")
    forces: dict[str, Force | None] = _with_defaults("forces")
    feedback: dict[str, Feedback | None] = _with_defaults("feedback")
    baths: dict[str, Bath | None] = _with_defaults("baths")
    heat: dict[str, ThermalChannel | None] = _with_defaults("heat")
    dynamics: dict[str, Dynamics | None] = _with_defaults("dynamics")
    radiation: RadiationModel | None = attrs.field(factory=lambda: model_from_table("radiation", {}, DEFAULT_RADIATION))
    protocol: tuple[Step, ...] = attrs.field(default=(), converter=tuple)
    sweep: dict[str, Any] = attrs.field(factory=dict, converter=flat)
    """For each dotted path, a list of values or a table with `from`, `to`, `points` and `scale`."""
    uncertainty: dict[str, Any] = attrs.field(factory=dict, converter=flat_uncertainty)
    """For each dotted path, one standard deviation, or a table with `sigma`, `relative` or `factor`."""
    measured: tuple[Measured, ...] = attrs.field(default=(), converter=tuple)

    def __attrs_post_init__(self) -> None:
        if not self.particles:
            raise InputError("particles", "a scenario needs a particle, as in [particles.bead]")
        for table in ("particles", *TERM_TABLES):
            for name in getattr(self, table):
                if not isinstance(name, str) or not name.strip() or set(name) & set("./\\") or not name.isprintable():
                    raise InputError(table, f"the name {name!r} must be printable text, without a dot or a slash")
        if "radiation" in self.heat:
            raise InputError("heat.radiation", "this name is taken: thermal radiation is set in [radiation]")
        for path, term in self.terms():
            base = FAMILIES[path.partition(".")[0]][1]
            if not isinstance(term, base):
                raise InputError(path, f"must be a {base.__name__}; got {term!r}")
            if term.particles == ():
                raise InputError(f"{path}.particles", 'is empty: leave it out for all, or set model = "none"')
            for name in term.particles or ():
                if name not in self.particles:
                    raise InputError(f"{path}.particles", f"unknown particle {name!r}. {choices(name, self.particles)}")
        for name, entry in self.dynamics.items():
            with under(f"dynamics.{name}"):
                self.dynamics[name] = entry and with_amounts(self, entry)
        if self.output.start > self.run.duration:
            raise InputError("output.start", "is later than run.duration, so nothing would be recorded")

    def terms(self) -> Iterator[tuple[str, Term]]:
        """The terms that are on, by dotted path, in the order in which they are evaluated."""
        for table in TERM_TABLES:
            yield from ((f"{table}.{name}", term) for name, term in getattr(self, table).items() if term is not None)
        if self.radiation is not None:
            yield "radiation", self.radiation

    def resolved_particles(self) -> dict[str, Particle]:
        """The particles with their materials' values filled in."""
        resolved = {}
        for name, particle in self.particles.items():
            with under(f"particles.{name}"):
                resolved[name] = particle.resolved(self.gas, lambda material: registry().find("materials", material))
                if particle.radius > 1e100 or not 0 < resolved[name].mass < math.inf:
                    raise InputError("radius", "gives a mass that floating point cannot hold")
        return resolved

    def particle_names(self) -> list[str]:
        """A label for each particle: copies are numbered from 0, as in "bead.0"."""
        return [
            name if particle.count == 1 else f"{name}.{copy}"
            for name, particle in self.particles.items()
            for copy in range(particle.count)
        ]


def model(family: str, name: str) -> Any:
    """The class of a model, as in `model("forces", "paul")`, to build a scenario in Python."""
    if family not in FAMILIES:
        raise InputError(family, f"unknown family of models. {choices(family, FAMILIES)}")
    with under(family):
        return registry().find(family, name)
