"""Light has many wells: the report and the loops must keep to the one that the particle is in."""

import pytest
from numpy.testing import assert_allclose

import levframe
from levframe.engine import Plan
from levframe.engine.linearise.route import position_at

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
LOOP = {"model": "measured_damping", "axis": "y", "rate": 1e4, "efficiency": 0.3}
COOLED = {"gas.pressure": 0, "feedback.loop": LOOP}


def ramp(values, at=0.0):
    return {"at": at, "ramp": 1e-3, "set": values}


def fringes(waist, power=0.2):
    beam = {"power": power, "wavelength": 1064e-9, "waist": waist, "source": "laser"}
    return {"beams": {"out": beam, "back": beam | {"direction": "-z"}}, "baths": {}}


@pytest.mark.parametrize("focus", [(3e-6, 0, 0), (0, 0, 3e-6), (-2e-6, 5e-6, 2e-5)])
def test_a_loop_keeps_its_tuning_while_the_focus_moves(focused, focus):
    plan = Plan(levframe.load(focused | {"protocol": [ramp({"beams.tweezer.focus": focus})]}, COOLED))
    first, last = (setup.uses["feedback.loop", None, 0].tuned["bead"] for setup in plan.points[0].setups[::2])
    assert (last.frequency, last.imprecision) == pytest.approx((first.frequency, first.imprecision), rel=1e-4)
    assert len(plan.groups[0].timeline) == 2  # So nothing happens on the way, either.


def test_a_conveyor_carries_the_particle_by_as_many_fringes_as_its_phase_says(focused):
    scenario = levframe.load(focused | fringes(2e-5, 50) | {"protocol": [ramp({"beams.back.phase": "3600 deg"})]})
    point = Plan(scenario).points[0]
    assert_allclose([position_at(point, time)[0, 2] for time in (5e-4, 1e-3)], [2.66e-6, 5.32e-6], atol=3e-8)


def test_a_ramp_of_the_light_and_the_gain_to_nothing_ends_without_a_kick(focused):
    off = ramp({"beams.tweezer.power": 0, "feedback.loop.rate": 0})
    group = Plan(levframe.load(focused | {"protocol": [off]}, COOLED)).groups[0]
    rows = [place for name, place in group.layout.schedule.rows.items() if "scatter" in name or "drag" in name]
    noise = []
    for piece, following in zip(group.timeline, group.timeline[1:], strict=False):
        halfway = piece.values + piece.slopes * (following.start - piece.start) / 2
        noise.append(halfway[0, 0, rows].prod())
    assert len(rows) == 2 and max(noise) == noise[0]


@pytest.mark.parametrize("waist", [1e-6, 1e-5, 6e-5])
def test_a_standing_wave_is_as_deep_along_its_axis_as_across(focused, bead, waist):
    """Its nodes are dark, and equal beams do not push."""
    depth = bead(focused | fringes(waist, 0.2 * (waist / 1e-6) ** 2))["depth"]
    assert depth[2] == pytest.approx(depth[0], rel=0.01)


def test_a_side_well_is_named(focused, said):
    aside = {"beams.tweezer.focus.x": 2e-6, "beams.tweezer.power": 0.4}
    assert said("side well", focused, aside)
    assert not said("side well", focused, aside | {"particles.bead.position.x": 2e-6})


def test_an_oblique_beam_says_how_wrong_its_recoil_is(focused, said):
    vacuum = {"gas.pressure": "1e-10 mbar"}
    tilted = {"beams.tweezer.direction": [1, 0, 1], "beams.tweezer.polarization": "y"}
    (message,) = said("oblique", focused, vacuum | tilted)
    assert "2.25" in message and "0.643" in message  # The mean of 2/5 and 7/5, over each.
    assert not said("oblique", focused, vacuum) and not said("oblique", focused, tilted)


def test_hot_modes_shake_a_cold_one(focused, said):
    alone = {"gas.pressure": "1e-7 mbar", "feedback.loop": LOOP | {"axis": "z", "rate": 2e4}}
    (message,) = said("hotter modes shake", focused, alone)
    assert "along z" in message and 20 < float(message.split("least about ")[1].split()[0]) < 1000
    assert not said("hotter modes shake", focused)


def test_the_keys_of_a_lens_ask_for_its_model(focused):
    lens = {"power": 0.1, "wavelength": 1e-6, "numerical_aperture": 0.8, "filling_factor": 1}
    with pytest.raises(levframe.InputError, match=r'beams.tweezer.filling_factor: .* Add model = "lens"'):
        levframe.load(focused, {"beams.tweezer": lens})
