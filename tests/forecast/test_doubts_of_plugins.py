"""A stranger's terms weigh a forecast as the built-in ones do."""

import types

import attrs
import pytest

import levframe
from levframe.plugin import Bath, Caution, hookimpl, kernel, quantity, register, si


@attrs.frozen
class Hum(Bath):
    """White noise from a pump."""

    model = "hum"
    density: float = quantity("N^2/Hz", 1e-35)

    def doubts(self, setting, forecast):
        yield Caution(f"beside {', '.join(sorted(setting.terms))} it is flat at {forecast.frequencies[0]:.0f} Hz", 0.01)
        yield Caution("the pump would break", 50)

    @classmethod
    def if_left_out(cls, setting, forecast):
        more = cls().density / (4 * setting.particle.mass) / (si.BOLTZMANN * forecast.damping[0])
        yield Caution(f"it would add {more:.1f} K", more / forecast.t_kin[0])

    @kernel
    def noise(s, c):
        return c.density, c.density, c.density


@attrs.frozen
class Faulty(Hum):
    """Its check fails."""

    model = "faulty"

    @classmethod
    def if_left_out(cls, setting, forecast):
        raise KeyError("pump")


@pytest.fixture
def install(own_registry):
    return lambda model: register(types.SimpleNamespace(levframe_baths=hookimpl(lambda: [model])))


def test_a_model_that_is_off_says_what_it_would_change(spring, install):
    install(Hum)
    spring["gas"]["pressure"] = "0.1 mbar"
    true = levframe.inspect(levframe.load(spring, {"baths.pump.model": "hum"}))["particles"][0]["t_kin"][0]
    assert levframe.inspect(spring)["warnings"] == [f"baths.hum: it would add {true - 300:.1f} K"]
    with pytest.warns(levframe.ValidityWarning, match="baths.hum: it would add"):
        levframe.run(spring, progress=False)
    assert levframe.inspect(levframe.load(spring, {"baths.hum.model": "none"}))["warnings"] == []


def test_a_particle_that_its_neighbour_cools_is_told_of_that_damping(spring, install):
    install(Hum)
    bead = {key: value for key, value in spring["particles"]["bead"].items() if key != "t_com"}
    spring["particles"] = {"a": bead | {"position": [0, 0, "-30 um"]}, "b": bead | {"position": [0, 0, "30 um"]}}
    spring["gas"]["pressure"], spring["forces"]["trap"]["frequency"] = "1e-5 mbar", ["3 kHz", "3 kHz", "1 kHz"]
    spring["feedback"] = {"loop": {"model": "cold_damping", "rate": 20, "particles": ["a"]}}
    report = levframe.inspect(spring)
    true = levframe.inspect(levframe.load(spring, {"baths.pump.model": "hum"}))
    (told,) = (each for each in report["warnings"] if each.startswith("baths.hum") and each.endswith("(particle b)"))
    added = true["particles"][1]["t_kin"][0] - report["particles"][1]["t_kin"][0]
    assert float(told.split("would add ")[1].split()[0]) == pytest.approx(added, rel=0.05)


def test_a_term_in_use_gives_its_doubts_by_size(spring, install):
    install(Hum)
    changes = {"gas.pressure": "1 bar", "baths.pump.model": "hum"}
    first, middle, last = levframe.inspect(levframe.load(spring, changes))["warnings"]
    assert first == "baths.pump: the pump would break" and middle.startswith("baths.gas")
    assert "baths.gas, baths.pump" in last and last.endswith("flat at 1000 Hz")


def test_a_check_that_fails_does_not_stop_a_scenario_that_never_asked_for_it(spring, install):
    install(Faulty)
    assert "could not tell whether it matters" in levframe.inspect(spring)["warnings"][0]
