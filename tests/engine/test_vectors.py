import re
from pathlib import Path

import numba
import pytest
from llvmlite import binding

import levframe
from levframe.engine import Plan


@pytest.mark.skipif(not binding.get_host_cpu_features().get("avx2"), reason="the compiler needs AVX2 to choose vectors")
def test_both_versions_of_the_step_are_vectorised_with_a_drive_and_a_driven_key():
    noise = {"model": "fluctuation", "key": "forces.trap.v_ac", "relative_rms": 0.01, "correlation_time": "10 us"}
    changes = {"run.replicas": 32, "dynamics.noise": noise, "radiation.model": "none"}
    group = Plan(levframe.load(Path(levframe.__file__).parent / "examples/hybrid.toml", changes)).groups[0]
    kernel = group.kernel
    if kernel.stats.cache_hits:  # numba keeps no text of what it loads.
        kernel = numba.jit(**kernel.targetoptions)(kernel.py_func)
        kernel.compile(group.kernel.signatures[0])
    (move,) = re.findall(r"(?ms)^define [^\n]*4moveB.*?^}", kernel.inspect_llvm(kernel.signatures[0]))
    assert "store <" in move and "store double" not in move and "found.conflict" not in move
