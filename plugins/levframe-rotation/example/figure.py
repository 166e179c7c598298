"""Draw pontin.png: the spectra of the motion and of the long axis, with the measured lines."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import welch
from scipy.spatial.transform import Rotation

import levframe

here = Path(__file__).parent
scenario = levframe.load(here / "pontin.toml")
result = levframe.run(scenario).isel(particle=0)
turns = result.dynamics_body_orientation.values
long_axis = Rotation.from_quat(turns.reshape(-1, 4), scalar_first=True).apply([0, 0, 1]).reshape(*turns.shape[:2], 3)
tilts = long_axis[..., :1] * long_axis  # A detector cannot tell one end from the other.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
panels = (
    (left, 1e9 * result.position.values, {0: "x", 1: "y", 2: "z"}, "Motion", "nm²/Hz", (15, 170)),
    (right, tilts, {2: "about y", 1: "about z"}, "Librations", "rad²/Hz", (100, 600)),
)
for panel, signals, labels, title, unit, span in panels:
    frequency, density = welch(signals, 1 / float(result.time[1]), nperseg=4096, axis=0)
    shown = (span[0] < frequency / 1e3) & (frequency / 1e3 < span[1])
    for axis, label in labels.items():
        panel.semilogy(frequency[shown] / 1e3, density[shown, :, axis].mean(axis=1), label=label)
    lines = np.array([135, 148, 33] if panel is left else [357, 377])
    panel.vlines(lines, 0, 1, "k", ":", transform=panel.get_xaxis_transform(), label="measured")
    panel.set(title=f"{title} at 300 K", xlabel="Frequency (kHz)", ylabel=f"Density ({unit})", xlim=span)
    panel.legend(fontsize="small")
figure.savefig(here / "pontin.png", dpi=90)
