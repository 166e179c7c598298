"""The names of the design report's numbers, such as "bead.frequencies.y", and their units."""

from collections.abc import Sequence

import attrs

from levframe.plugin.keys.errors import choices

from .lookup import AXES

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
    """The axis or the mode. None stands for all."""

    @property
    def unit(self) -> str:
        return UNITS[self.part or self.key]

    @property
    def is_one_number(self) -> bool:
        return self.item is not None or self.key in _SINGLE | _BY_TERM


def parse(name: str, particles: Sequence[str]) -> ReportName:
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
    keys = [*_BY_AXIS, *_SINGLE, *_BY_TERM, "heating"]
    if key not in keys:
        if particle is None and rest and rest[0] in keys:
            raise ValueError(f"{name!r}: unknown particle {key!r}. {choices(key, particles)}")
        raise ValueError(f"{name!r}: the report has no number {key!r}. {choices(key, [*keys, *BY_MODE])}")
    return _of_a_particle(name, particle or 0, key, rest)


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
