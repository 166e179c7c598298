import math
from pathlib import Path

import attrs
import numpy as np
import pytest
from levframe_rotation import LibrationDamping, RigidBody
from levframe_rotation.dipole import dipole_terms, mean_field
from levframe_rotation.light import Alignment, AlignmentInAField, Scattering, ScatteringInAField
from scipy.spatial.transform import Rotation

import levframe
from levframe.plugin import Forecast, InputError, Setting, check, evaluate, si

# At the focus, each with a radius of 50 nm across: the keys, the libration, the damping across and along, that of
# tumbling and about the axis, the torque in circular light, and the final spin at 1e-4 mbar. By separate calculation.
BODIES = {
    "spheroid": (2, 2, 895.40e3, (6566, 4223), (6418, 5572), 5.530e-23, 2.381e9),
    "dumbbell": (2, 2, 550.05e3, (6720, 5360), (6390, 5970), 1.544e-23, 0.477e9),
    "rod": (3, 4.5, 599.93e3, (5959, 3877), (6734, 5266), 5.960e-22, 3.345e9),
}


@pytest.mark.parametrize("shape", BODIES)
def test_the_reference_values(tweezer, report, shape):
    ratio, volume, libration, moving, turning, torque, spin = BODIES[shape]
    keys = {"dynamics.body.shape": shape, "dynamics.body.aspect_ratio": ratio}
    keys["particles.bead.radius"] = 50e-9 * volume ** (1 / 3)
    linear = report(tweezer(keys))
    light = 1 / (1 + (linear.equilibrium[2] * 1550e-9 / (math.pi * 1e-12)) ** 2)  # It sits a little downstream.
    assert linear.librations[1:] == pytest.approx([libration * math.sqrt(light)] * 2, rel=2e-3)
    assert linear.modes[3:] == pytest.approx(linear.librations[1:]) and np.isnan(linear.librations[0])
    assert linear.body_damping[1:] == pytest.approx(moving, rel=2e-3)
    assert linear.rotation_damping[1:] == pytest.approx(turning, rel=0.05 / 16.5)  # The dumbbell's has three figures.
    circular = report(tweezer(keys | {"beams.light.ellipticity": 1, "gas.pressure": "1e-4 mbar"}))
    light = 1 / (1 + (circular.equilibrium[2] * 1550e-9 / (math.pi * 1e-12)) ** 2)
    assert circular.optical_torque == pytest.approx(torque * light, rel=3e-3)
    assert circular.final_spin == pytest.approx(spin * light, rel=3e-3)
    assert circular.spin_time_constant == pytest.approx(1e4 / turning[0], rel=2e-3)
    assert len(circular.modes) == 3


def test_the_example_has_the_librations_that_it_was_fitted_to(report):
    keys = {"radiation.model": "none", "baths.recoil.model": "photon_recoil"}
    found = report(levframe.load(Path(__file__).parents[1] / "example/pontin.toml", keys))
    assert found.librations[1:] == pytest.approx([377e3, 357e3], rel=1e-3) and not found.warnings


def test_a_sound_scenario_is_silent(tweezer, report):
    assert not report(tweezer()).warnings


def test_a_sphere_spins_by_what_it_absorbs_and_nothing_else_changes(tweezer, report):
    keys = {"dynamics.body.shape": "sphere", "dynamics.body.aspect_ratio": 1, "beams.light.ellipticity": 1}
    assert np.isnan(getattr(report(tweezer(keys)), "final_spin", math.nan))
    scenario = tweezer(keys | {"particles.bead.background_absorption": 0.5})
    found, plain = report(scenario), report(attrs.evolve(scenario, dynamics={}))
    absorbed = levframe.inspect(scenario)["particles"][0]["starting_heat"]["heat.laser"]
    assert found.optical_torque == pytest.approx(absorbed * 1550e-9 / (math.tau * si.LIGHT_SPEED), rel=1e-3)
    for key in ("frequencies", "damping", "equilibrium", "steady_t_int"):
        assert getattr(found, key) == pytest.approx(getattr(plain, key), rel=1e-6)


def test_heat_leaves_through_the_true_surface(tweezer, report):
    keys = {"particles.bead.background_absorption": 0.5, "gas.pressure": "0.1 mbar"}
    scenario = tweezer(keys)
    found, sphere = report(scenario), report(attrs.evolve(scenario, dynamics={}))
    eccentricity = math.sqrt(3) / 2
    area = (1 + 2 * math.asin(eccentricity) / eccentricity) / 2 / 2 ** (2 / 3)
    assert (sphere.steady_t_int - 300) / (found.steady_t_int - 300) == pytest.approx(area, rel=2e-3)


def test_recoil_heats_the_librations_as_photons_in_the_other_polarisation_do(tweezer, report):
    loop = {"model": "libration_damping", "rate": 1e3}
    scenario = tweezer({"gas.pressure": 0, "feedback.loop": loop})
    found, particle = report(scenario), scenario.resolved_particles()["bead"]
    k, volume = math.tau / 1550e-9, particle.volume
    photons = k**4 * (volume * (0.9132 - 0.7492)) ** 2 / (6 * math.pi) * 1e12 / math.pi / (si.HBAR * k * si.LIGHT_SPEED)
    heating = si.HBAR**2 * photons / (2 * particle.mass * (100e-9**2 + 50e-9**2) / 5)
    assert found.rotation_temperatures[1:] == pytest.approx([heating / (si.BOLTZMANN * 1e3)] * 2, rel=3e-3)


def test_the_recoil_of_the_motion_follows_the_light_that_the_body_scatters(tweezer):
    cold = tweezer({"gas.temperature": 1, "particles.bead.t_com": 1})
    body, sphere = (levframe.inspect(each)["particles"][0] for each in (cold, attrs.evolve(cold, dynamics={})))
    ratio = np.divide(*(each["heating"]["baths.recoil"]["power"] for each in (body, sphere)))
    assert ratio == pytest.approx((0.9132 / (3 * (1.444**2 - 1) / (1.444**2 + 2))) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"beams.light.ellipticity": 1, "gas.pressure": "1e-6 mbar"}, "glass bursts"),
        ({"beams.light.ellipticity": 1, "gas.pressure": "1e-4 mbar"}, "final spin may be too high by about"),
        ({"beams.light.ellipticity": 0.97, "gas.pressure": "1e-2 mbar"}, "switch between them by chance"),
        ({"beams.light.ellipticity": 1, "gas.pressure": "1e-2 mbar", "dynamics.body.aspect_ratio": 0.5}, "tips over"),
        ({"beams.light.polarization": [1, 1, 0]}, "lies oblique"),
        ({"gas.pressure": "1 bar"}, "friction of turning is too high"),
        ({"dynamics.body.aspect_ratio": 1.05}, "will turn right round"),
        ({"dynamics.body.aspect_ratio": 8}, "that on a point dipole"),
        ({"gas.pressure": 0, "feedback.loop": {"model": "libration_damping", "rate": 1e4}}, "Heisenberg's limit"),
        ({"dynamics.body.dipole_moment": "100 e nm"}, "no term has an electric field"),
    ],
)
def test_it_warns_outside_its_range(tweezer, report, changes, words):
    assert words in report(tweezer(changes)).warnings


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dynamics.body.shape": "dumbbell", "dynamics.body.aspect_ratio": 1.7}, "body.aspect_ratio: a dumbbell"),
        ({"dynamics.body.aspect_ratio": [2, 3]}, "body.aspect_ratio: a spheroid has one"),
        ({"dynamics.body": {"model": "rigid_body", "shape": "rod"}}, "body.aspect_ratio: is needed"),
        ({"dynamics.body.orientation": [1, 1, 0, 0]}, "body.orientation: must be a unit quaternion"),
        ({"dynamics.other": {"model": "rigid_body"}}, "turn the same particle"),
        ({"feedback.loop": {"model": "libration_damping", "rate": [1, 2, 0]}}, "feedback.loop.rate takes one value"),
        ({"feedback.loop": {"model": "libration_damping", "rate": 1}, "dynamics.body": {"model": "none"}}, "turns"),
        ({"run.integrator": "linear"}, "dynamics.body"),
        ({"dynamics.body.shape": "ellipsoid", "dynamics.body.aspect_ratio": [2, 1.5], "run.dt": "10 ns",
          "dynamics.body.angular_velocity": [0, 0, 1e9]}, "Set run.dt under"),
    ],
)  # fmt: skip
def test_bad_input_is_refused(tweezer, changes, words):
    with pytest.raises(InputError, match=words):
        levframe.run(tweezer(changes), progress=False)


def _setting(scenario):
    terms = dict(scenario.terms())
    beam = terms["beams.light"]
    return Setting(scenario.resolved_particles()["bead"], scenario.gas.resolved(), beam, (beam,), terms=terms)


def _turned(term, frame):
    """A copy of a term that reads this orientation."""
    six = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
    values = {"zz": np.outer(frame[:, 2], frame[:, 2])[six], "yy": np.outer(frame[:, 1], frame[:, 1])[six]}
    values |= {"axes": frame.T.ravel(), "dipole_direction": frame[:, 2]}

    class Turned:
        function, model = term.function, term.model

        def constants(self, setting):
            return term.constants(setting) | {name: tuple(each) for name, each in values.items()}

    return Turned()


@pytest.mark.parametrize("seed", range(3))
def test_in_a_lens_the_force_and_the_torque_are_a_radiating_dipoles(tweezer, seed):
    random = np.random.default_rng(seed)
    lens = {"model": "lens", "power": 0.2, "wavelength": 1064e-9, "numerical_aperture": 0.8, "ellipticity": 0.6}
    scenario = tweezer({"beams.light": lens, "particles.bead.extinction_coefficient": 1e-3})
    setting, shape = _setting(scenario), RigidBody(shape="ellipsoid", aspect_ratio=(2, 1.4)).body
    frame, place = Rotation.random(None, random).as_matrix(), 2e-7 * random.normal(size=3)
    e, *slopes = evaluate(setting.beam, "field", setting, place)
    permittivity, reaction = (1.444 + 1e-3j) ** 2, (math.tau / 1064e-9) ** 3 / (6 * math.pi * si.EPSILON_0)
    static = np.r_[shape.susceptibility(permittivity), 3 * (permittivity - 1) / (permittivity + 2)]
    alpha = 1 / (1 / (si.EPSILON_0 * setting.particle.volume * static) - 1j * reaction)
    p = frame @ (alpha[:3] * (frame.T @ e))
    force = (np.array(slopes) @ (p - alpha[3] * e).conj()).real / 2
    torque = np.cross(p.conj(), e).real / 2 - reaction / 2 * np.cross(p.conj(), p).imag
    parts = [_turned(kind(path="body", shape=shape), frame) for kind in (AlignmentInAField, ScatteringInAField)]
    found = {name: sum(evaluate(each, name, setting, place) for each in parts) for name in ("force", "torque")}
    assert np.linalg.norm(found["force"] - force) < 1e-9 * np.linalg.norm(force)
    assert np.linalg.norm(found["torque"] - torque) < 1e-3 * np.linalg.norm(torque)


def test_in_a_wide_beam_the_intensity_gives_what_the_field_does(tweezer):
    setting = _setting(tweezer({"beams.light.waist": "30 um", "beams.light.ellipticity": 0.5}))
    shape, frame = RigidBody(shape="rod", aspect_ratio=3).body, Rotation.from_rotvec([0.3, 0.8, -0.4]).as_matrix()
    place = 1e-5, -4e-6, 0.0
    names = "intensity", "grad_x", "grad_y", "grad_z"
    light = dict(zip(names, evaluate(setting.beam, "intensity", setting, place), strict=True))
    for kinds in ((Alignment, AlignmentInAField), (Scattering, ScatteringInAField)):
        for name in ("force", "torque"):
            one, other = (
                evaluate(_turned(kind(path="body", shape=shape), frame), name, setting, place, **light)
                for kind in kinds
            )
            assert np.linalg.norm(one - other) < 1e-3 * np.linalg.norm(other)


def test_a_spin_that_shifts_the_libration_takes_it_out_of_the_report(tweezer, report):
    slow, fast = (report(tweezer({"beams.light.ellipticity": 1, "gas.pressure": each})) for each in (1e3, 1e2))
    assert np.nanmax(slow.librations) == pytest.approx(895e3 / math.sqrt(2), rel=1e-3) and len(slow.modes) == 4
    assert not hasattr(fast, "librations") and len(fast.modes) == 3


def test_a_large_charged_rod_is_told_that_the_trap_would_align_it(tweezer):
    """The Mathieu equation of its tilt has 0.94 × 2q, so it librates at 0.94 × 2q/√8 of the drive."""
    keys = {"beams.light.power": 0, "dynamics.body.shape": "rod", "dynamics.body.aspect_ratio": 5}
    forecast = Forecast(position=(0, 0, 0), drive_frequency=1e3, mathieu_a=(0, 0, 0), mathieu_q=(0.3, -0.3, 0))
    large, small = (tweezer(keys | {"particles.bead.radius": each}) for each in ("2 um", "50 nm"))
    assert "librations of up to 2e+02 Hz" in "".join(large.dynamics["body"].doubts(_setting(large), forecast))
    assert not list(small.dynamics["body"].doubts(_setting(small), forecast))


def test_a_charge_that_the_drive_holds_against_a_stray_field_feels_no_mean_field(tweezer):
    trap = {"model": "quadrupole", "frequency": 1e4, "ac": [5e7, -5e7, 0]}
    keys = {"forces.trap": trap, "forces.stray": {"model": "uniform_field", "field": [500, 0, 0]}}
    neutral, charged = (_setting(tweezer(keys | {"particles.bead.charge": each})) for each in (0, 100))
    held = 500 * 2 * charged.particle.mass * (math.tau * 1e4) ** 2 / (100 * si.ELEMENTARY_CHARGE * 5e7**2), 0, 0
    assert not mean_field(charged, held).any() and mean_field(neutral, held) == pytest.approx([500, 0, 0])
    assert mean_field(charged, np.divide(held, 10)) == pytest.approx([450, 0, 0])  # As where light holds it.


def test_the_terms_that_keep_the_sphere_are_named(tweezer):
    scenario = tweezer({"heat.laser.model": "mie", "dynamics.body.aspect_ratio": 5})
    forecast = Forecast(position=(0, 0, 0), t_int=900, heat={"heat.laser": 1e-12, "radiation": -1e-12})
    doubts = "\n".join(scenario.dynamics["body"].doubts(_setting(scenario), forecast))
    assert "heat.laser: the particle is still a sphere" in doubts and "radiation is still that of the sphere" in doubts


def test_a_dipole_in_a_quadrupole_feels_its_gradient_without_any_charge(tweezer):
    ac, dc = np.array([2e8, -1.5e8, -0.5e8]), np.array([-1e6, -1e6, 2e6])
    trap = {"model": "quadrupole", "frequency": 1e4, "ac": ac.tolist(), "dc": dc.tolist()}
    setting = _setting(tweezer({"forces.trap": trap}))
    (term,) = dipole_terms("body", 1e-26, setting)
    frame, place = Rotation.from_rotvec([0.3, 0.8, -0.4]).as_matrix(), np.array([1e-6, 2e-6, -3e-6])
    moment, turned = 1e-26 * frame[:, 2], _turned(term, frame)
    assert evaluate(turned, "force", setting, place) * 1e20 == pytest.approx(-(ac + dc) * moment * 1e20)
    assert evaluate(turned, "torque", setting, place) * 1e24 == pytest.approx(
        np.cross(moment, -(ac + dc) * place) * 1e24
    )


def test_the_models_conform_and_vectorise():
    check(RigidBody(shape="ellipsoid", aspect_ratio=(2, 1.5)))
    check(LibrationDamping(rate=100))
