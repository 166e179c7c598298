"""The check that an author runs on a model, in the plugin's own tests."""

from collections.abc import Iterator, Mapping
from typing import Any

from levframe.plugin.functions import FIELD_TAKERS, takes_field
from levframe.plugin.keys.errors import InputError
from levframe.plugin.matter.gas import Gas
from levframe.plugin.matter.material import Material, SpectralSource
from levframe.plugin.matter.particle import Particle
from levframe.plugin.registry import describe_error, registry
from levframe.plugin.terms import Beam, Term, overrides

from .behaviour import term_problems
from .bench import Bench
from .declaration import declaration_problems, material_problems
from .spectrum import spectrum_problems
from .variables import variable_problems
from .vectors import DoesNotCompile, compilation_problems

_PARTICLE = Particle(material="silica", radius=70e-9, charge=100)
_GAS = Gas(pressure=100.0)
_BEAM = Beam(wavelength=1064e-9)


def check(
    model: Term | SpectralSource | type[Material],
    *,
    particle: Particle = _PARTICLE,
    gas: Gas = _GAS,
    beam: Beam = _BEAM,
    values: Mapping[str, Any] | None = None,
    vectorises: bool = True,
) -> None:
    """Raise AssertionError, with a line for each problem, unless a model keeps the rules of the plugin interface.

    `model` is a term or a spectral source with typical values, or a material's class. It is tried on a charged silica
    bead at 1 mbar and 1064 nm, or as `particle`, `gas` and `beam` say. `setting.value` knows their keys, and a
    "run.duration" of 1 ms; `values` gives other keys by dotted path, in SI. `vectorises=False` accepts a slow term.
    """
    __tracebackhide__ = True
    kind = model if isinstance(model, type) else type(model)
    if not issubclass(kind, Term | SpectralSource | Material):
        raise TypeError(f"check takes a term, a spectral source or a material; got {model!r}")
    if model is kind and not issubclass(kind, Material):
        raise TypeError(f"check takes a model with typical values, as in check({kind.__name__}(...)), not its class")
    problems: list[str] = []
    try:
        for problem in _problems(model, kind, Bench(particle, gas.resolved(), beam, values or {}), vectorises):
            problems.append(problem)
    except DoesNotCompile as error:
        problems.append(f"compiles: {error}")
    except InputError as error:
        problems.append(f"keys: {error}")
    except Exception as error:
        problems.append(f"fails: {describe_error(error)}")
    if problems:
        raise AssertionError("\n- ".join([f"{kind.__name__} does not conform:", *dict.fromkeys(problems)]))


def _problems(model: Any, kind: type, bench: Bench, vectorises: bool) -> Iterator[str]:
    if issubclass(kind, Material):
        yield from material_problems(kind, bench.gas)
        return
    yield from declaration_problems(model)
    particle = bench.particle.resolved(bench.gas, lambda name: registry().find("materials", name))
    if isinstance(model, SpectralSource):
        yield from spectrum_problems(model, particle)
        return
    bench = Bench(particle, bench.gas, model if isinstance(model, Beam) else bench.beam, bench.values)
    model = bench.with_amounts(model)
    refusals = list(variable_problems(model, bench))
    if refusals:
        yield from refusals
        return
    for part in _parts(model, bench):
        lit = part if isinstance(part, Beam) else bench.setting(part).beam
        if any(takes_field(part, name) for name in FIELD_TAKERS) and not (lit and lit.function("field")):
            yield "field: only a beam that defines `field`, or a `per_beam` term in such a beam, can take it"
            return
        yield from compilation_problems(part, bench, vectorises)
        yield from term_problems(part, bench)


def _parts(model: Term, bench: Bench) -> Iterator[Term]:
    companions = model.companions(bench.setting(model)) if overrides(type(model), "companions") else ()
    for term in (model, *companions):
        yield from (part for part, _ in term.beam_parts(bench.setting(term))) if term.per_beam else [term]
