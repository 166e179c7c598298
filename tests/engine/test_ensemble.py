import numpy as np
import pytest

import levframe
from levframe.engine import Buffer, Ensemble, Plan


def record(plan, parts=None, stops=(), threads=1):
    """Run in several ensembles, each rebuilt from a snapshot at every stop."""
    buffer, last = Buffer(plan, plan.samples), plan.samples[-1] * plan.groups[0].every
    for systems in parts or [range(plan.systems)]:
        ensemble = Ensemble(plan, systems)
        for stop in stops:
            ensemble.advance(stop % last, buffer)
            snapshot, step = ensemble.snapshot(), ensemble.step
            ensemble = Ensemble(plan, systems)
            ensemble.restore(snapshot, step)
        ensemble.advance(last, buffer, threads)
    return buffer


@pytest.mark.parametrize(("count", "replicas"), [(1, 1), (1, 70), (3, 2), (3, 40)])
def test_bits_do_not_depend_on_companions_or_stops(paul, count, replicas):
    paul["protocol"] = [
        {
            "at": "1.01 ms",
            "ramp": "2 ms",
            "scale": "log",
            "set": {"gas.pressure": "1 mbar", "forces.trap.frequency": 11e3},
        },
        {"at": "2.5 ms", "set": {"particles.bead.charge": 250}},
    ]
    changes = {"particles.bead.count": count, "particles.bead.t_int": 500, "run.replicas": replicas}
    plan = Plan(levframe.load(paul, {**changes, "run.duration": "4 ms", "output.interval": "0.25 ms"}))
    random = np.random.default_rng(0)
    parts = np.array_split(random.permutation(replicas), min(replicas, 3))
    edges = [piece.start for piece in plan.groups[0].timeline if piece.abrupt]
    stops = sorted([*edges, plan.groups[0].every, *random.integers(2500, size=12)])
    whole = record(plan).flat
    assert np.isfinite(whole).all()
    np.testing.assert_array_equal(record(plan, parts, stops).flat, whole)


@pytest.mark.parametrize("count", [1, 3])
def test_every_layout_gives_the_same_trajectory(paul, simulate, count):
    paul["particles"]["bead"]["count"] = count
    few, many = (simulate(paul, {"run.replicas": n, "output.interval": "1 ms"}).isel(replica=0) for n in (1, 40))
    for name in ("position", "velocity", "t_kin", "t_com", "t_int"):
        np.testing.assert_allclose(few[name], many[name], rtol=0, atol=1e-9 * abs(few[name]).max().item())


def test_one_and_two_workers_give_the_same_bits(paul, simulate):
    one, two = (simulate(paul, {"run.replicas": 100}, workers=workers) for workers in (1, 2))
    assert one.equals(two)


def test_a_large_system_sums_every_pair_and_gives_the_same_bits_in_two_threads(paul):
    paul["particles"]["bead"] |= {"count": 530, "arrangement": "lattice", "spacing": "50 um", "t_com": 0}
    changes = {"gas.pressure": 0, "forces.trap.v_ac": 0, "forces.trap.u_endcap": 0, "output.interval": 1e-7}
    plan = Plan(levframe.load(paul, {**changes, "run.dt": 1e-7, "run.duration": 1e-5}))
    assert Ensemble(plan, [0]).divisible
    alone = record(plan)
    np.testing.assert_array_equal(record(plan, threads=2).flat, alone.flat)
    before, now, after = alone.arrays["position"][50:53, 0]
    apart = now[:, None] - now
    distance = np.linalg.norm(apart, axis=-1, keepdims=True) + np.eye(530)[..., None]
    expected = (apart / distance**3).sum(axis=1) * 8.9875517862e9 * (300 * 1.602176634e-19) ** 2 / 4.71825e-18
    np.testing.assert_allclose((before - 2 * now + after) / 1e-14, expected, atol=2e-5 * abs(expected).max())


def test_a_term_can_act_on_some_particles(spring, simulate):
    spring["particles"]["bead"]["charge"] = 0
    spring["particles"]["free"] = {**spring["particles"]["bead"], "velocity": [1, 0, 0]}
    result = simulate(spring, {"forces.trap.particles": ["bead"], "output.interval": "0.5 ms"}).isel(replica=0)
    x = result.position.sel(axis="x")
    np.testing.assert_allclose(x.sel(particle="free"), 1e-6 + result.time)
    np.testing.assert_allclose(x.sel(particle="bead"), 1e-6 * (-1.0) ** np.arange(21), rtol=1e-3)
    assert result.escape_time.isnull().all()


def test_sample_zero_is_the_maxwell_boltzmann_start(paul, simulate):
    changes = {"run.replicas": 20_000, "run.duration": 1e-5, "output.interval": 1e-5, "particles.bead.t_com": 40}
    first = simulate(paul, changes | {"run.initial": "given"}).isel(time=0)
    assert first.t_kin.mean() == pytest.approx(40, rel=4 * np.sqrt(2 / 60_000))
    np.testing.assert_allclose(first.t_com, first.t_kin.mean("axis"))
    assert not first.position.any()


def test_t_com_relaxes_at_the_papers_rate(spring, simulate):
    """From rest, it rises at 2 % of the trap's angular frequency to the mean kinetic temperature."""
    result = simulate(spring, {"run.duration": "20 ms", "output.interval": "1 ms"}).isel(replica=0, particle=0)
    expected = result.t_kin[1:].mean().item() * -np.expm1(-0.02 * 2e3 * np.pi * result.time)
    np.testing.assert_allclose(result.t_com, expected, rtol=2e-3)


def test_the_low_pass_filter_has_butterworths_gain(spring, simulate):
    changes = {"forces.trap.frequency": [300, 1000, 2000], "run.duration": 0.1, "output.interval": 1e-5}
    result = simulate(spring, {**changes, "output.low_pass": "1 kHz", "output.start": 0.05})
    gain = abs(result.position).max("time").values.ravel() / 1e-6
    np.testing.assert_allclose(gain, (1 + np.array([0.3, 1, 2]) ** 16) ** -0.5, rtol=0.01)
