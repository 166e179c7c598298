"""How long intervals and a fit take from the shell, with the kernels compiled and no table of theirs in the cache."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

BEAD = {"material": "silica", "radius": "70 nm", "charge": 300}
BASE = {"run": {"duration": "1 ms"}, "gas": {"pressure": "1 mbar"}, "particles": {"bead": BEAD}}
LIGHT = {"power": "200 mW", "wavelength": "1064 nm"}
PAUL = {"model": "paul", "v_ac": 60, "frequency": "10 kHz", "r0": "1 mm", "z0": "4 mm", "u_endcap": 2}
LENS = BASE | {"beams": {"tweezer": LIGHT | {"model": "lens", "numerical_aperture": 0.8}}}
UNSURE = {"uncertainty": {"particles.bead.radius": "5 nm", "particles.bead.density": "10 %", "gas.pressure": "20 %"}}
LINES = [
    {"quantity": f"bead.frequencies.{axis}", "value": value, "error": "1 %"}
    for axis, value in zip("xyz", (150e3, 173e3, 52e3), strict=True)
]
FREE = ["--free", "beams.tweezer.filling_factor", "--free", "beams.tweezer.power"]
CASES = {
    "256 draws, Paul trap": (BASE | {"forces": {"trap": PAUL}} | UNSURE, ["inspect"]),
    "256 draws, Gaussian beam": (BASE | {"beams": {"tweezer": LIGHT | {"waist": "0.7 um"}}} | UNSURE, ["inspect"]),
    "64 draws, lens": (LENS | UNSURE, ["inspect"]),
    "Fit of a lens's filling factor and power": (LENS | {"measured": LINES}, ["fit", *FREE]),
}


def seconds(words: list[str], cache: Path) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-c", "from levframe.cli import main; main()", *words]
    subprocess.run(command, env=os.environ | {"LEVFRAME_CACHE_DIR": str(cache)}, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        path, cache = Path(name) / "case.toml", Path(name) / "cache"
        for title, (tables, words) in CASES.items():
            path.write_text(tomli_w.dumps(tables), "utf-8")
            seconds(["inspect", str(path), "--draws", "0"], cache)
            for folder in ("tables", "mie"):
                shutil.rmtree(cache / folder, ignore_errors=True)
            print(f"{title:45} {seconds([*words, str(path)], cache):6.1f} s")


if __name__ == "__main__":
    main()
