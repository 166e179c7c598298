from importlib import import_module

import attrs
import pytest

import levframe
from levframe.engine.schedule import Pool, Setup, assemble
from levframe.forecast.results import Results
from levframe.plugin import Bath, check, kernel, option, quantity

RELEASED = {
    "levframe": """
        Gas InputError Output Particle Run RunError Scenario Shell Step ValidityWarning dumps export inspect
        load model open resume run
    """,
    "levframe.plugin": """
        Bath Beam Constants DataFile Drive Feedback Force Gas InputError Material PairForce Particle
        RadiationModel Setting Shell SpectralSource State Table ThermalChannel ValidityWarning Vector check cos
        direction exp hookimpl kernel log lookup option quantity read_table register si sin sqrt tabulate
    """,
    "levframe.analysis": """
        OscillatorFit check_convergence cross_spectrum fit_oscillator inspect mechanical_energy normal_modes
        plot_histograms plot_overview plot_psd plot_spectra plot_stability plot_sweep psd secular_temperature
    """,
    "levframe.plugin.constants": "in_python",
    "levframe.plugin.errors": "InputError PluginWarning",
    "levframe.plugin.fields": "Quantity quantity",
    "levframe.plugin.files": "DataFile",
    "levframe.plugin.gas": "Gas",
    "levframe.plugin.matter": "Material SpectralSource",
    "levframe.plugin.particle": "Particle Shell",
    "levframe.plugin.units": "parse_quantity",
}


@pytest.mark.parametrize("module", RELEASED)
def test_every_name_of_the_first_release_imports(module):
    assert [name for name in RELEASED[module].split() if not hasattr(import_module(module), name)] == []


def test_a_plugin_may_keep_keys_and_helpers_whose_names_later_became_hooks(paul):
    @attrs.frozen
    class Old(Bath):
        """Written before a bath could have axes, modes or results."""

        model = "old"
        axes: str = option("xy")
        modes: int = option(3)
        companions: int = option(0)
        reported: bool = option(True)
        rate: float = quantity("1/s", 1.0)

        def results(self):
            return self.rate

        @kernel
        def damping(s, c):
            return c.rate, c.rate, c.rate

    check(Old())
    setup = Setup(attrs.evolve(levframe.load(paul), baths={"old": Old()}))
    schedule, _ = assemble(setup, setup.active(), 1e-6, Pool())
    assert not schedule.having("axes") and not Results(setup, schedule, 1e-6).wanted
