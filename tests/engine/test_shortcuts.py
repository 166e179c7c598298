import attrs
import numpy as np
import pytest

import levframe
from levframe.plugin import CoherentBeam, Force, check, cos, kernel, sin

pytestmark = pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")


@attrs.frozen
class Stiffening(Force):
    """A spring that is stiffer beyond 1 µm. It has many constants and a flag, which numba finds hard to pass."""

    model = "stiffening"

    def constants(self, setting):
        return {"k": 2e-10, "unused": False} | {f"spare{n}": 0.0 for n in range(40)}

    @kernel
    def force(s, c):
        return -c.k * (s.x + 3 * (max(s.x - 1e-6, 0.0) + min(s.x + 1e-6, 0.0))), -c.k * s.y, -c.k * s.z


@attrs.frozen
class WithShortcut(Stiffening):
    """The same."""

    @kernel
    def shortcut_applies(s, c):
        return abs(s.x) < 1e-6

    @kernel
    def shortcut_force(s, c):
        return -c.k * s.x, -c.k * s.y, -c.k * s.z


@attrs.frozen
class Overreaching(WithShortcut):
    """Not the same."""

    @kernel
    def shortcut_applies(s, c):
        return abs(s.x) < 1e-4


def test_a_shortcut_changes_no_path_among_charges(paul):
    bead = paul["particles"]["bead"] | {"count": 2, "charge": 1, "spacing": 1e-4, "position": [2e-6, 0, 0]}
    tables = paul | {"particles": {"bead": bead}, "forces": {}, "radiation": {"model": "none"}}
    scenario = levframe.load(tables, {"run.dt": 5e-6, "output.interval": 1e-4, "heat.gas.model": "none"})
    full, quick = (
        levframe.run(attrs.evolve(scenario, forces={"trap": term})).position for term in (Stiffening(), WithShortcut())
    )
    assert 0.05 < (abs(full.sel(axis="x")) < 1e-6).mean() < 0.95
    np.testing.assert_allclose(quick, full, rtol=0, atol=1e-14)


def test_a_subclass_with_its_own_force_drops_the_shortcut():
    class Other(WithShortcut):
        @kernel
        def force(s, c):
            return 0.0, 0.0, 0.0

    assert WithShortcut.function("shortcut_force") and not Other.function("shortcut_force")


def test_the_check_finds_a_shortcut_that_is_wrong():
    with pytest.raises(AssertionError, match="shortcut: `shortcut_force` is not `force`"):
        check(Overreaching())


@attrs.frozen
class Careless(CoherentBeam):
    """A plane wave whose field lacks what `phase_share` and `slope_share` leave out."""

    model = "careless"
    phase_share, slope_share = 1.0, 1.0

    def constants(self, setting):
        return {"phase": self.phase_share * self.phase, "slope": self.slope_share * 6e6}

    @kernel
    def field(s, c):
        wave = complex(cos(6e6 * s.z + c.phase), sin(6e6 * s.z + c.phase))
        return (wave, 0j, 0j), (0j, 0j, 0j), (0j, 0j, 0j), (1j * c.slope * wave, 0j, 0j)


@pytest.mark.parametrize(("lacks", "words"), [("phase_share", "the factor e"), ("slope_share", "not the gradient")])
def test_the_check_finds_a_field_that_is_wrong(monkeypatch, lacks, words):
    check(Careless(wavelength=1e-6))
    monkeypatch.setattr(Careless, lacks, 0.0)
    with pytest.raises(AssertionError, match=words):
        check(Careless(wavelength=1e-6))
