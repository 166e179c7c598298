"""A permanent dipole in the field of any electric term, as two opposite charges on either side of the centre."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Constants, Drive, Force, Reading, Setting, State, Vector, evaluate, kernel, si

from .algebra import added, cross, scaled

_CHARGE = si.ELEMENTARY_CHARGE


def electrodes(setting: Setting) -> list[Force]:
    return [term for term in setting.terms.values() if isinstance(term, Force) and type(term).electric is True]


def dipole_terms(path: str, moment: float, setting: Setting) -> Iterator[Force]:
    for term in electrodes(setting):
        kind: Any = type(term)
        yield _dipole_in(kind)(source=term, path=path, moment=moment)


def electric_field(setting: Setting, position: Any) -> tuple[np.ndarray, float]:
    """Its mean over time, and the most by which it departs from that."""
    mean, swing, charged = np.zeros(3), 0.0, _charged(setting)
    for term in (each for each in electrodes(setting) if each.applies(charged)):
        drives = [each.frequency for each in _drives(term, charged)]
        times = np.arange(4) / (4 * max(drives)) if any(drives) else [0.0]
        fields = np.array([evaluate(term, "force", charged, position, t=t) for t in times]) / _CHARGE
        mean += fields.mean(axis=0)
        swing += math.sqrt(2 * fields.var(axis=0).sum())
    return mean, swing


def mean_field(setting: Setting, position: Any) -> np.ndarray:
    """That along the orbit. A charge's micromotion turns the drive into a mean field too, which holds it."""
    particle, charged = setting.particle, _charged(setting)
    drives = [each.frequency for term in electrodes(setting) for each in _drives(term, charged) if each.frequency]
    mean = electric_field(setting, position)[0]
    if not (drives and particle.charge):
        return mean
    shifts = particle.radius * np.eye(3)
    ahead, behind = (
        np.array([electric_field(setting, position + side * each)[1] for each in shifts]) for side in (1, -1)
    )
    slope = (ahead**2 - behind**2) / (2 * particle.radius)
    ponderomotive = -particle.charge * _CHARGE * slope / (4 * particle.mass * (math.tau * max(drives)) ** 2)
    # That is to lowest order in q. Where the two cancel within its error, the trap alone holds the particle.
    cancel = np.linalg.norm(mean + ponderomotive) < np.linalg.norm(ponderomotive)
    return np.zeros(3) if cancel else mean + ponderomotive


def _drives(term: Force, setting: Setting) -> list[Drive]:
    return [each for each in term.constants(setting).values() if isinstance(each, Drive)]


def _charged(setting: Setting) -> Setting:
    return attrs.evolve(setting, particle=attrs.evolve(setting.particle, charge=1))


@attrs.frozen
class _Dipole(Force):
    model = "rigid_body"

    source: Force = attrs.field(kw_only=True)
    path: str = attrs.field(kw_only=True)
    moment: float = attrs.field(kw_only=True)

    def applies(self, setting: Setting) -> bool:
        return self.source.applies(_charged(setting))

    def constants(self, setting: Setting) -> dict[str, Any]:
        own = {"dipole_direction": Reading(f"{self.path}.dipole", (0.0, 0.0, 1.0)), "dipole_arm": self.moment / _CHARGE}
        return self.source.constants(_charged(setting)) | own


@kernel
def _at_end(s: State, c: Constants, side: float) -> State:
    """One elementary charge, a radius from the centre. An `electric` term has the time from its drives."""
    x, y, z = added((s.x, s.y, s.z), side * s.radius, c.dipole_direction)
    return State(math.nan, x, y, z, 0.0, 0.0, 0.0, 0.0, s.mass, _CHARGE, s.radius, 0.0, 0.0, 0.0, 0.0)


@functools.cache
def _dipole_in(model: Any) -> Any:
    push: Any = model.function("force")
    potential: Any = model.function("energy")

    @kernel
    def force(s: State, c: Constants) -> Vector:
        difference = added(push(_at_end(s, c, 1.0), c), -1.0, push(_at_end(s, c, -1.0), c))
        return scaled(c.dipole_arm / (2 * s.radius), difference)

    @kernel
    def torque(s: State, c: Constants) -> Vector:
        both = added(push(_at_end(s, c, 1.0), c), 1.0, push(_at_end(s, c, -1.0), c))
        return scaled(c.dipole_arm / 2, cross(c.dipole_direction, both))

    @kernel
    def energy(s: State, c: Constants) -> float:
        return c.dipole_arm / (2 * s.radius) * (potential(_at_end(s, c, 1.0), c) - potential(_at_end(s, c, -1.0), c))

    members = {"force": force, "torque": torque, "__module__": __name__} | ({"energy": energy} if potential else {})
    return type(f"DipoleIn{model.__name__}", (_Dipole,), members)
