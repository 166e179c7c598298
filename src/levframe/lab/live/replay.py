"""A live run as a scenario that `levframe run` repeats."""

import io
import textwrap
import zipfile
from collections.abc import Sequence
from typing import Any

import attrs
import tomli_w

from levframe.plugin import DataFile, Dynamics, Particle
from levframe.plugin.entries import keys_of
from levframe.scenario import Scenario
from levframe.scenario.document import to_document
from levframe.scenario.lookup import OWN

from .edits import with_entry, with_tables
from .live_run import LiveRun, State
from .workspace import plain_name


def replay(live_run: LiveRun) -> Scenario:
    """From the live run's start to its present sample. Before its first step, for the scenario's own duration."""
    base = live_run.base
    run = attrs.evolve(base.run, duration=live_run.time) if live_run.sample else base.run
    scenario = with_tables(base, run=run, protocol=[*base.protocol, *live_run.by_hand])
    return _started_at(scenario, live_run.start) if live_run.start else scenario


def _started_at(scenario: Scenario, state: State) -> Scenario:
    """Copies share their starting values, so each becomes a particle of its own."""
    copies: dict[str, list[str]] = {}
    particles: dict[str, Particle] = {}
    for name, particle in scenario.particles.items():
        for copy in range(particle.count):
            index = len(particles)
            label = name if particle.count == 1 else f"{name}_{copy}"
            while label in particles or (label != name and label in scenario.particles):
                label += "_"
            copies.setdefault(name, []).append(label)
            start = {
                "position": [state[axis][index] for axis in "xyz"],
                "velocity": [state[f"v{axis}"][index] for axis in "xyz"],
                "t_int": state["t_int"][index],
                "t_com": 0.0,
            }
            particles[label] = attrs.evolve(particle, count=1, spacing=None, **start)

    def for_copies(path: str) -> list[str]:
        table, *rest = path.split(".")
        if table != "particles":
            return [path]
        name, *keys = rest
        return [".".join([table, label, *keys]) for label in copies[name]]

    protocol = []
    for step in scenario.protocol:
        values = {each: value for path, value in step.set.items() for each in for_copies(path)}
        protocol.append(attrs.evolve(step, set=values))
    renamed = with_tables(scenario, particles=scenario.particles | particles, protocol=protocol)
    for path, term in scenario.terms():
        term = _keyed_to_copies(term, copies) if isinstance(term, Dynamics) else term
        if term.particles:
            labels = tuple(label for name in term.particles for label in copies[name])
            renamed = with_entry(renamed, path, attrs.evolve(term, particles=labels))
    run = attrs.evolve(scenario.run, initial="given") if scenario.run.initial else scenario.run
    return attrs.evolve(renamed, run=run, particles=particles)


def _keyed_to_copies(term: Dynamics, copies: dict[str, list[str]]) -> Dynamics:
    """The key of a particle that is split into its copies becomes each particle's own, for those particles."""
    for key in keys_of(type(term)):
        value = getattr(term, key)
        for name, labels in copies.items():
            prefix = f"particles.{name}."
            if isinstance(value, str) and value.startswith(prefix) and labels != [name]:
                changes: dict[str, Any] = {key: OWN + value.removeprefix(prefix), "particles": (name,)}
                term = attrs.evolve(term, **changes)
    return term


def packed(scenario: Scenario, name: str, remarks: Sequence[str] = ()) -> tuple[str, bytes]:
    """A file's name and content: NAME.toml, or NAME.zip if the scenario needs other files beside it."""
    stem = plain_name(name)
    names: dict[DataFile, str] = {}

    def beside(file: DataFile) -> str:
        label = plain_name(file.path)
        while label.lower() in map(str.lower, [*names.values(), f"{stem}.toml"]):
            label = f"_{label}"
        return names.setdefault(file, label)

    comments = "".join(f"# {line}\n" for remark in remarks for line in textwrap.wrap(remark, 116))
    text = f"{comments}\n{tomli_w.dumps(to_document(scenario, beside))}".lstrip().encode()
    if not names:
        return f"{stem}.toml", text
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as opened:
        opened.writestr(f"{stem}.toml", text)
        for file, label in names.items():
            opened.writestr(label, file.content)
    return f"{stem}.zip", archive.getvalue()
