"""Variables of a stranger's plugin, through the public interface alone."""

import math
import warnings

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov

import levframe
from levframe import InputError, ValidityWarning
from levframe.engine import Buffer, Ensemble, Plan
from levframe.plugin import Drive, Dynamics, Force, Reading, Variable, exp, kernel, quantity, si

MASS = 2200 * 4 / 3 * math.pi * 80e-9**3
OMEGA, KAPPA, DETUNING, PHONONS = (math.tau * each for each in (305e3, 193e3, 315e3, 22.1e3))
ZERO_POINT = math.sqrt(si.HBAR / (2 * MASS * OMEGA))
pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


@attrs.frozen
class Mode(Dynamics):
    """A cavity's mode, which the particles drive through the sum of their x."""

    model = "mode"
    scope = "system"
    sums = {"total": Variable("m")}
    coupling: float = quantity("Hz")
    quantum: float = quantity("", 1.0)
    first: float = quantity("", 0.0)

    def variables(self, setting):
        return {"a": Variable("", complex(self.first))}

    def constants(self, setting):
        heating = 4 * MASS * si.HBAR * OMEGA * PHONONS * self.quantum
        return {"g": math.tau * self.coupling / ZERO_POINT, "vacuum": KAPPA / 2 * self.quantum, "heating": heating}

    @kernel
    def gather(s, c, m):
        return s.x

    @kernel
    def flow(s, c, m):
        return -1j * c.g * m.total

    @kernel
    def decay(s, c, m):
        return complex(KAPPA / 2, DETUNING)

    @kernel
    def diffusion(s, c, m):
        return c.vacuum

    @kernel
    def force(s, c, m):
        return -2 * si.HBAR * c.g * m.a.real, 0.0, 0.0

    @kernel
    def noise(s, c, m):
        return c.heating, 0.0, 0.0


def with_terms(tables, changes=None, **terms):
    scenario = levframe.load(tables, changes)
    return attrs.evolve(scenario, **{table: getattr(scenario, table) | own for table, own in terms.items()})


@pytest.fixture
def stiff():
    return {
        "run": {"duration": "0.2 ms", "seed": 1},
        "gas": {"pressure": 0},
        "particles": {"bead": {"material": "silica", "density": 2200, "radius": "80 nm", "t_com": 0}},
        "forces": {"trap": {"model": "harmonic", "frequency": ["305 kHz", "275 kHz", "80 kHz"]}},
        "radiation": {"model": "none"},
    }


def quadratures(coupling):
    """Of the particle and the mode, each of variance ½ in its ground state."""
    g = math.tau * coupling
    rows = [0, OMEGA, 0, 0], [-OMEGA, 0, -2 * g, 0], [0, 0, -KAPPA / 2, DETUNING], [-2 * g, 0, -DETUNING, -KAPPA / 2]
    return np.array(rows)


def exact_covariance(coupling):
    return solve_continuous_lyapunov(quadratures(coupling), -np.diag([0, 2 * PHONONS, KAPPA / 2, KAPPA / 2]))


@pytest.mark.parametrize(("coupling", "occupation"), [(5e3, 44.32), (71e3, 0.417)])
def test_the_report_gives_the_exact_occupation_beside_a_mode(stiff, coupling, occupation):
    bead = levframe.inspect(with_terms(stiff, dynamics={"cavity": Mode(coupling=coupling)}))["particles"][0]
    assert bead["phonons"][0] - 0.5 == approx(occupation, rel=2e-3)
    assert bead["phonons"][0] == approx(exact_covariance(coupling).diagonal()[:2].mean(), rel=1e-6)
    exponents = np.linalg.eigvals(quadratures(coupling))
    own = exponents[np.argmin(abs(abs(exponents.imag) - math.tau * bead["frequencies"][0]))]
    assert (math.tau * bead["frequencies"][0], bead["damping"][0]) == approx((abs(own.imag), -2 * own.real), rel=1e-6)


@pytest.mark.parametrize(("coupling", "stable"), [(161.9e3, True), (162.3e3, False)])
def test_the_report_finds_where_the_mode_makes_it_unstable(stiff, coupling, stable):
    bead = levframe.inspect(with_terms(stiff, dynamics={"cavity": Mode(coupling=coupling)}))["particles"][0]
    assert bead["stable"] is stable
    if not stable:
        assert bead["growth_rate"][0] == approx(np.linalg.eigvals(quadratures(coupling)).real.max(), rel=1e-4)


@pytest.mark.parametrize("integrator", ["baoab", "linear"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_run_settles_where_the_exact_equations_do(stiff, integrator, count):
    """Two particles couple through their centre of mass, √2 times as strongly."""
    changes = {"run.replicas": 512, "run.integrator": integrator, "output.interval": "5 us", "output.start": "50 us"}
    scenario = with_terms(stiff, changes | {"particles.bead.count": count}, dynamics={"cavity": Mode(coupling=71e3)})
    scenario = attrs.evolve(scenario, run=attrs.evolve(scenario.run, initial="thermal"))
    result = levframe.run(scenario)
    total = result.position.sel(axis="x").sum("particle")
    np.testing.assert_allclose(result.dynamics_cavity_total[..., -1], total, rtol=0, atol=1e-9 * ZERO_POINT)
    x, a = total / (2 * count) ** 0.5 / ZERO_POINT, 2**0.5 * result.dynamics_cavity_a_real.isel(particle=0)
    expected = exact_covariance(71e3 * count**0.5)
    seen = [(x * x).mean(), (x * a).mean(), (a * a).mean()]
    assert seen == approx([expected[0, 0], expected[0, 2], expected[2, 2]], abs=4 * (2 / total.size) ** 0.5 * 1.2)


def test_motion_and_variables_step_together_to_second_order(stiff):
    errors, end = [], expm(quadratures(71e3) * 1e-5) @ [0, 0, 2**0.5, 0]
    for dt in (5e-8, 2.5e-8):
        changes = {"run.dt": dt, "run.duration": "10 us", "output.interval": "10 us", "run.replicas": 8}
        changes["run.initial"] = "given"
        last = levframe.run(with_terms(stiff, changes, dynamics={"cavity": Mode(coupling=71e3, quantum=0, first=1)}))
        last = last.isel(time=-1, replica=0, particle=0)
        seen = last.position[0] / ZERO_POINT / 2**0.5, 2**0.5 * last.dynamics_cavity_a_imag
        errors.append(math.hypot(seen[0] - end[0], seen[1] - end[3]))
    assert errors[0] / errors[1] == approx(4, rel=0.05) and errors[0] < 0.02 * np.linalg.norm(end)


def test_bits_do_not_depend_on_companions_stops_or_layout(stiff):
    stiff["protocol"] = [{"at": "10 us", "ramp": "10 us", "set": {"dynamics.cavity.coupling": "20 kHz"}}]
    changes = {"particles.bead.count": 2, "run.duration": "30 us", "output.interval": "3 us", "run.initial": "thermal"}
    tables = {key: value for key, value in stiff.items() if key != "protocol"}

    def planned(replicas):
        scenario = with_terms(tables, changes | {"run.replicas": replicas}, dynamics={"cavity": Mode(coupling=71e3)})
        return Plan(attrs.evolve(scenario, protocol=[levframe.Step(**stiff["protocol"][0])]))

    def record(plan, parts, stops):
        buffer = Buffer(plan, plan.samples)
        for systems in parts:
            ensemble = Ensemble(plan, systems)
            for stop in stops:
                ensemble.advance(stop, buffer)
                snapshot, ensemble = ensemble.snapshot(), Ensemble(plan, systems, drawn=False)
                ensemble.restore(snapshot, stop)
            ensemble.advance(plan.samples[-1] * plan.groups[0].every, buffer)
        return buffer.arrays

    many = planned(40)
    whole, pieces = record(many, [range(40)], []), record(many, [range(7), range(7, 40)], [1, 77, 250, 333, 501])
    few = record(planned(2), [range(2)], [])
    for name, values in whole.items():
        np.testing.assert_array_equal(pieces[name], values)
        np.testing.assert_allclose(few[name], values[:, :2], rtol=0, atol=1e-9 * abs(values).max())


@attrs.frozen
class Logistic(Dynamics):
    """A nonlinear flow, a tuple that turns, and a key that follows a third variable."""

    model = "logistic"
    target: float = quantity("m", 40e-9)

    def variables(self, setting):
        radius = Variable(sets="particle.radius", span=(20e-9, setting.particle.radius))
        return {"n": Variable("", 0.01), "arrow": Variable("", (1.0, 0.0, 0.0)), "radius": radius}

    @kernel
    def flow(s, c, m):
        turning = -500 * m.arrow[1], 500 * m.arrow[0], 0.0
        return 1000 * m.n * (1 - m.n), turning, (c.target - m.radius) * 200 * exp(-300 / s.t_int)


@attrs.frozen
class Reader(Force):
    model = "reader"

    def constants(self, setting):
        return {"n": Reading("dynamics.own.n"), "arrow": Reading("dynamics.own.arrow", (0.0, 0.0, 0.0))}

    @kernel
    def force(s, c):
        return 1e-18 * c.n, 1e-18 * c.arrow[1], 0.0


def test_other_terms_read_the_variables_and_the_mass_follows_the_radius(spring):
    spring["particles"]["bead"] |= {"position": [0, 0, 0], "t_int": 300}
    changes = {"forces.trap.frequency": 0, "gas.pressure": 0, "run.dt": 1e-6, "output.interval": "1 ms"}
    scenario = with_terms(
        spring, changes | {"radiation.model": "none"}, dynamics={"own": Logistic()}, forces={"r": Reader()}
    )
    result = levframe.run(scenario).isel(replica=0, particle=0)
    t = result.time.values

    def radius(t):
        return 40e-9 + 40e-9 * np.exp(-200 / math.e * t)

    def pushes(t, v):
        return (
            np.array([1 / (1 + 99 * math.exp(-1000 * t)), math.sin(500 * t)]) * 1e-18 / MASS * (80e-9 / radius(t)) ** 3
        )

    assert result.dynamics_own_n.values == approx(1 / (1 + 99 * np.exp(-1000 * t)), rel=1e-5)
    assert result.dynamics_own_arrow.sel(axis="y").values == approx(np.sin(500 * t), abs=1e-6)
    assert result.dynamics_own_radius.values == approx(radius(t), rel=1e-7, abs=0)
    expected = solve_ivp(pushes, (0, 0.01), [0, 0], t_eval=t.clip(0, 0.01), rtol=1e-10, atol=1e-14).y.T
    assert result.velocity.values[:, :2] == approx(expected, abs=3e-4 * abs(expected).max())
    said = " ".join(levframe.inspect(scenario)["warnings"])
    assert "dynamics.own: its variables move with the internal temperature, so the report leaves it out" in said


@attrs.frozen
class Baked(Force):
    """As a released plugin may be: the charge and its own keys go into its constants in every possible way."""

    model = "baked"
    width: float = quantity("m", 1e-6, positive=True)
    frequency: float = quantity("Hz", 1e3, positive=True)

    def applies(self, setting):
        return setting.particle.charge != 0

    def constants(self, setting):
        charge = setting.particle.charge
        return {
            "size": abs(charge) * (1e-6 / self.width) ** 4,
            "positive": charge > 0,
            "table": np.array([0.0, charge**2 / (1 + charge**2)]),
            "drive": Drive(self.frequency),
        }

    @kernel
    def force(s, c):
        return 1e-20 * (c.size if c.positive else 2 * c.size), 1e-20 * c.table[1], 1e-20 * c.drive.cos


def test_a_term_that_knows_nothing_of_variables_follows_three_keys_at_once(spring):
    spring["particles"]["bead"] |= {"position": [0, 0, 0], "charge": 0}
    changes = {"forces.trap.frequency": 0, "run.dt": 1e-6, "output.interval": 1e-6, "radiation.model": "none"}
    noise, charging = levframe.model("dynamics", "fluctuation"), levframe.model("dynamics", "charging")
    scenario = attrs.evolve(
        with_terms(spring, changes, forces={"baked": Baked()}),
        dynamics={
            "jumps": charging(gain=2000, loss=2000),
            "width": noise(key="forces.baked.width", relative_rms=0.002, correlation_time=1e-3),
            "clock": noise(key="forces.baked.frequency", rms="50 Hz", correlation_time=1e-2),
        },
    )
    result = levframe.run(scenario).isel(replica=0, particle=0)
    charge, width = result.dynamics_jumps_charge.values, result.dynamics_width_value.values
    assert charge.min() < 0 < charge.max()
    turns = np.r_[0, np.cumsum(result.dynamics_clock_value.values[1:])] * 1e-6
    assert abs(turns[-1] - 10) > 0.05
    size = abs(charge) * (1e-6 / width) ** 4
    force = np.c_[np.where(charge > 0, size, 2 * size), charge**2 / (1 + charge**2), np.cos(math.tau * turns)]
    seen = np.diff(result.velocity.values, axis=0) * MASS / 1e-6 / 1e-20
    assert seen == approx((force[1:] + force[:-1]) / 2, rel=1e-5, abs=1e-6)


def declaring(variables, scope="particle", **functions):
    members = {"model": "mine", "scope": scope, "variables": lambda self, setting: variables(setting)}
    return attrs.frozen(type("Mine", (Dynamics,), members | (functions or {"flow": still})))()


@kernel
def still(s, c, m):
    return 0.0


@kernel
def by_place(s, c, m):
    return s.x


RADIUS = {"r": Variable(sets="particle.radius", span=(1e-8, 1e-7))}


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (declaring(lambda setting: {"a": 1.0}), "must return a dict of Variables"),
        (declaring(lambda setting: {}), "gives nothing to move"),
        (declaring(lambda setting: {"a": Variable(sets="particle.radius")}), "needs a span"),
        (declaring(lambda setting: {"a": Variable(sets="particle.radios", span=(0, 1))}), "Did you mean 'radius'"),
        (declaring(lambda setting: {"a": Variable(sets="particle.radius", span=(1e-9, 2e-9))}), "outside its span"),
        (declaring(lambda setting: RADIUS | {"again": RADIUS["r"]}), "another variable sets particle.radius"),
        (declaring(lambda setting: {"a": Variable()}, "system", flow=by_place), r"has no s\.x: sum that in `gather`"),
        (declaring(lambda setting: {"a": Variable()}, gather=by_place), "needs both or neither"),
        (
            declaring(lambda setting: {"a": Variable(), "b": Variable()}),
            r"must return \(a number for a, a number for b",
        ),
    ],
)
def test_a_mistake_in_a_declaration_is_one_line(spring, term, words):
    with pytest.raises(InputError, match=rf"^dynamics\.own: .*{words}"):
        levframe.inspect(with_terms(spring, {"radiation.model": "none"}, dynamics={"own": term}))


def test_a_reading_of_nothing_and_a_protocol_on_an_owned_key_are_refused(spring):
    with pytest.raises(InputError, match=r"forces\.r: it reads dynamics\.own\.n, which is no variable"):
        Plan(with_terms(spring, forces={"r": Reader()}))
    spring["protocol"] = [{"at": "1 ms", "set": {"particles.bead.radius": "70 nm"}}]
    with pytest.raises(InputError, match=r"protocol: it cannot change particle\.radius, because dynamics\.own sets"):
        Plan(with_terms(spring, {"radiation.model": "none"}, dynamics={"own": Logistic()}))


@attrs.frozen
class Avalanche(Dynamics):
    model = "avalanche"

    def variables(self, setting):
        return {"count": Variable("", 1.0)}

    @kernel
    def jump(s, c, m, chance):
        return 1000 * m.count, 1.0


def test_jumps_that_outgrow_the_step_are_reported_after_the_run(spring):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", ValidityWarning)
        levframe.run(
            with_terms(spring, {"run.integrator": "thermal", "run.replicas": 8}, dynamics={"own": Avalanche()})
        )
    assert any("dynamics.own: its variables became too fast for the step" in str(each.message) for each in said)
