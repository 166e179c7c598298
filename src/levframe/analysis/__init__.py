"""The design report, spectra and fits, and plots."""

from importlib import import_module
from typing import Any

# Names load on first use, so that the design report does not wait for matplotlib.
_HOMES = {
    "OscillatorFit": "oscillator",
    "calibrate": "calibration",
    "check_convergence": "convergence",
    "cross_spectrum": "spectrum",
    "fit": "report.fit_report",
    "fit_oscillator": "oscillator",
    "inspect": "report",
    "mechanical_energy": "energy",
    "normal_modes": "modes",
    "plot_fit": "plots.fit",
    "plot_histograms": "plots.histograms",
    "plot_map": "plots.maps",
    "plot_overview": "plots.overview",
    "plot_psd": "plots.psd",
    "plot_spectra": "plots.spectra",
    "plot_stability": "plots.stability",
    "plot_sweep": "plots.sweep",
    "predicted_psd": "predicted_spectrum",
    "psd": "spectrum",
    "read_trace": "traces",
    "secular_temperature": "secular",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'levframe.analysis' has no attribute {name!r}")
    return getattr(import_module(f"levframe.analysis.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
