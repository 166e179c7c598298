from pathlib import Path

import numpy as np
import pytest

import levframe

pytest.importorskip("levframe_cavity", reason="needs the cavity's package")


@pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
def test_a_cavity_that_holds_a_one_way_pair_is_found_stable():
    """Their modes are far from right angles, so a friction on each cannot stand for the cavity."""
    left, right = [-1.625 * 1064e-9, 0, 0], [1.625 * 1064e-9, 0, 0]
    cavity = {"model": "cavity", "beam": "left", "length": 0.0107, "waist": 41e-6, "linewidth": 193e3, "axis": "x"}
    changes = {
        "gas.pressure": "0.8 mbar", "gas.temperature": 3, "beams.right.phase": -0.6,
        "beams.left.focus": left, "particles.left.position": left,
        "beams.right.focus": right, "particles.right.position": right,
        "dynamics.cavity": cavity | {"detuning": 200e3, "coupling_factor": 0.08, "center": left},
    }  # fmt: skip
    report = levframe.inspect(levframe.load(Path(__file__).parents[1] / "example/rieser.toml", changes))
    assert report["stable"]
    run = np.array([[2.70, 2.96, 10.01], [4.05, 3.12, 6.29]])  # 32 replicas for 4 ms with baoab, good to 2.5 % each.
    assert np.array([each["t_kin"] for each in report["particles"]]) == pytest.approx(run, rel=0.05)
