"""Terms that bring others, replace others or serve one beam. The packages in plugins/ run them."""

import attrs
import numpy as np
import pytest

import levframe
from levframe.engine.schedule import Setup
from levframe.plugin import Bath, Dynamics, Force, InputError, Variable, check, evaluate, kernel, option


@attrs.frozen
class Pull(Force):
    model = "pull"
    per_beam = True

    @kernel
    def force(s, c):
        return s.intensity, 0.0, 0.0


@attrs.frozen
class Drag(Bath):
    model = "drag"

    @kernel
    def damping(s, c):
        return 1.0, 2.0, 3.0


@attrs.frozen
class Host(Force):
    """It brings a pull, and replaces another term."""

    model = "host"
    target: str = option("baths.gas")
    beam: str | None = option(None)

    @property
    def only_beam(self):
        return self.beam

    def companions(self, setting):
        return [Pull()]

    def replacements(self, setting):
        return {self.target: Drag()}


@pytest.fixture
def setup(paul):
    light = {"power": 0.1, "wavelength": 1e-6, "waist": 1e-6}
    beams = {"one": light, "two": light | {"source": "laser"}, "three": light | {"source": "laser"}}
    scenario = levframe.load(paul, {"particles.ball": paul["particles"]["bead"], "beams": beams})
    return lambda **forces: Setup(attrs.evolve(scenario, forces=forces))


def test_a_companion_and_a_replacement_act_on_their_owners_particles_alone(setup):
    uses = setup(host=Host(particles=("ball",))).uses.values()
    gas = {type(use.term).model: list(use.settings) for use in uses if use.path == "baths.gas"}
    assert gas == {"epstein": ["bead"], "drag": ["ball"]}
    pulls = [use for use in uses if isinstance(use.term, Pull)]
    assert [(use.path, list(use.settings)) for use in pulls] == [("forces.host", ["ball"])] * 2
    assert [len(use.settings["ball"].members) for use in pulls] == [1, 2]


def test_a_term_for_one_beam_sees_all_of_its_source(setup):
    (use,) = (use for use in setup(host=Host(beam="three")).uses.values() if isinstance(use.term, Host))
    setting, place = use.settings["bead"], (1e-7, 0, 2e-7)
    alone = evaluate(setting.members[0], "intensity", setting, place)
    assert evaluate(setting.beam, "intensity", setting, place) == pytest.approx(4 * alone)


@pytest.mark.parametrize(
    ("forces", "words"),
    [
        ({"host": Host(beam="too")}, r"forces.host: there is no \[beams.too\].*two"),
        ({"host": Host(target="baths.other")}, "forces.host: it cannot replace baths.other"),
        ({"host": Host(target="beams.one")}, "forces.host: it cannot replace beams.one"),
        ({"host": Host(), "again": Host()}, "forces.again: forces.host replaces baths.gas for bead too"),
    ],
)
def test_a_wrong_name_or_a_second_replacement_is_refused(setup, forces, words):
    with pytest.raises(InputError, match=words):
        setup(**forces)


def test_steps_of_its_own_do_not_mix_with_a_flow():
    @attrs.frozen
    class Both(Dynamics):
        """It would be stepped twice."""

        model = "both"

        def variables(self, setting):
            return {"angle": Variable("rad")}

        @kernel
        def flow(s, c, m):
            return 1.0

        @kernel
        def advance(s, c, m, dt, noise):
            return m.angle + dt

    with pytest.raises(AssertionError, match="`advance` takes the place of `flow`"):
        check(Both())


def test_components_name_each_item_once():
    assert Variable("", (0.0, 1.0), components="ab").components == ("a", "b")
    for first, names in ((np.float64(0), ("a",)), ((0.0, 1.0), ("a",)), ((0.0, 1.0), ("a", "a"))):
        with pytest.raises(ValueError, match="a name of its own"):
            Variable("", first, components=names)
