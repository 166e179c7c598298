"""The points of a sweep share work, and each still has the numbers that it has alone."""

from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import levframe
from levframe.engine import Plan
from levframe.engine.linearise import ForceField, equilibrium
from levframe.engine.plan.traps import beam_well
from levframe.engine.stepping.start import starting_state

HYBRID = Path(levframe.__file__).parent / "examples/hybrid.toml"
SWEEPS = {
    "gas.pressure": ["1e-6 mbar", "0.1 mbar", "30 mbar"],
    "gas.temperature": ["4 K", "300 K", "600 K"],
    "forces.trap.v_ac": ["30 V", "60 V", "90 V"],
    "forces.trap.frequency": ["10 kHz", "17 kHz"],
    # From a beam that holds nothing, through shallow wells, to one that is nearly harmonic.
    "beams.tweezer.power": ["0.1 mW", "30 mW", "35 mW", "500 mW", "600 mW", "300 W"],
    "beams.tweezer.focus.x": ["0 um", "0.2 um", "3 um"],
    "particles.bead.radius": ["60 nm", "70 nm"],
    "particles.bead.t_com": ["0 K", "10 K", "300 K"],
}


def planned(changes):
    return Plan(levframe.load(HYBRID, {"run.replicas": 3, "run.common_noise": True, **changes}))


def numbers(plan, index):
    point, systems = plan.points[index], np.arange(plan.systems)
    (beam,) = (slot for slot in point.schedule.slots if slot.bounded_beam)
    well = beam_well(point.setups[0], ForceField.of(point), beam, 0)
    start = [each[systems // plan.replicas == index] for each in starting_state(plan, systems, drawn=True)]
    survey = point.surveys[0]
    return [*start, well, list(survey.rates.values()), survey.stiffness, survey.reached]


@pytest.mark.parametrize("key", SWEEPS)
def test_a_point_has_the_same_bits_alone(key):
    sweep = planned({"sweep": {key: SWEEPS[key]}})
    for index, value in enumerate(SWEEPS[key]):
        for together, alone in zip(numbers(sweep, index), numbers(planned({key: value}), 0), strict=True):
            np.testing.assert_array_equal(together, alone)


def test_a_start_does_not_depend_on_which_systems_are_drawn_with_it():
    plan = planned({"sweep": {"beams.tweezer.power": {"from": "300 mW", "to": "600 mW", "points": 140}}})
    whole = starting_state(plan, np.arange(plan.systems), drawn=True)
    for systems in (np.array([4]), np.arange(380, 390), np.arange(2, plan.systems, 37)):
        for part, every in zip(starting_state(plan, systems, drawn=True), whole, strict=True):
            np.testing.assert_array_equal(part, every[systems])


@pytest.mark.parametrize(("key", "searches"), [("gas.pressure", 1), ("forces.trap.v_ac", 3)])
def test_the_equilibrium_is_sought_again_only_if_a_force_changes(key, searches, monkeypatch):
    asked, settle = [], equilibrium._settle
    monkeypatch.setattr(equilibrium, "_settle", lambda *given: asked.append(given) or settle(*given))
    planned({"sweep": {key: SWEEPS[key]}})
    assert len(asked) == searches


@pytest.fixture(scope="module")
def field():
    return ForceField.of(planned({}).points[0])


@given(st.integers(0, 2**32))
def test_no_force_reads_the_constants_that_its_reuse_ignores(field, seed):
    random, evaluator = np.random.default_rng(seed), field.probe.evaluator
    position = field.spread(random.normal(0, 5e-7, (4, 1, 3)))
    tables = [row for part in ("start", "size") for row in evaluator.schedule.rows_of("array", part)]

    def changed(rows):
        constants, rows = field.probe.constants.copy(), np.setdiff1d(rows, tables)
        constants[:, rows] *= random.uniform(0.5, 2, rows.size)
        return attrs.evolve(field, probe=attrs.evolve(field.probe, constants=constants))

    other_baths, other_dark = changed(evaluator.bath_rows), changed(evaluator.dark_rows)
    np.testing.assert_array_equal(other_baths.force(position), field.force(position))
    np.testing.assert_array_equal(*(each.of_beam("beams.tweezer", position) for each in (other_dark, field)))
    assert (other_baths.total("damping", position) != field.total("damping", position)).any()
    assert (other_dark.force(position) != field.force(position)).any()
