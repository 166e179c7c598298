import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from levframe.physics.heat import FreeMolecular, Intermediate, Knudsen, Legacy, Sinple
from levframe.plugin import Gas, si
from levframe.plugin.matter.gas import SPECIES


@pytest.mark.parametrize(
    ("law", "pressure", "watts", "tolerance"),
    [
        (Knudsen, 100, -2.868e-9, 0.01),
        (FreeMolecular, 100, -2.869e-9, 0.01),
        (Sinple, 100, -7.341e-11, 0.01),
        (Knudsen, 1e5, -2.22e-6, 0.02),
        (FreeMolecular, 1e5, -2.869e-6, 0.01),
    ],
)
def test_a_bead_at_600_k(make, power, near, law, pressure, watts, tolerance):
    assert power(law(), make({"pressure": pressure}), 600.0) == near(watts, tolerance)


def test_nitrogen_reference_value(make, power, near):
    setting = make({"species": "nitrogen", "accommodation": 1})
    assert power(FreeMolecular(), setting, 400.0) == near(-1.496e-9, 1e-3)


def test_each_atom_carries_two_k_per_kelvin(make, power, near):
    setting = make({"species": "argon", "accommodation": 1})
    hits = 4 * math.pi * 1e-14 * 100 / math.sqrt(math.tau * 39.948 * si.ATOMIC_MASS * si.BOLTZMANN * 300)
    assert power(FreeMolecular(), setting, 299.0) == near(hits * 2 * si.BOLTZMANN)


@pytest.mark.parametrize("law", [Knudsen, Intermediate, Sinple])
def test_a_large_sphere_conducts_as_fourier_says(make, power, near, law):
    setting = make({"pressure": 1e7, "conductivity": 0.03}, radius=1e-4)
    assert power(law(), setting, 299.0) == near(4 * math.pi * 1e-4 * 0.03, 1e-3)


def test_the_printed_laws_jump_at_a_knudsen_number_of_ten(make, near):
    switch = 100 * make().gas.knudsen(100e-9) / 10
    rare, dense = (make({"pressure": switch * factor}) for factor in (0.9999, 1.0001))
    assert FreeMolecular().conductance(rare) / Sinple().conductance(rare) == near(39.07, 1e-3)
    assert Sinple().conductance(dense) == Intermediate().conductance(dense)
    assert Intermediate().conductance(make()) == near(FreeMolecular().conductance(make()), 0.05)


def test_legacy_relaxes_at_chi_times_the_damping_rate(make, power, near):
    setting = make()
    epstein = (1 + math.pi / 8) * 100 / (2200 * 100e-9) * math.sqrt(8 * 28.97e-3 / (math.pi * 8.314463 * 300))
    assert power(Legacy(chi=0.3), setting, 299.0) / setting.particle.heat_capacity == near(0.3 * epstein, 1e-6)


@pytest.mark.parametrize("law", [Knudsen, FreeMolecular, Intermediate, Sinple])
@pytest.mark.parametrize("gas", [{"pressure": 0}, {"accommodation": 0}])
def test_no_heat_flows_without_contact(make, power, law, gas):
    assert power(law(), make(gas), 600.0) == 0


@given(st.floats(-8, 7), st.sampled_from(list(SPECIES)), st.floats(1, 3000))
def test_knudsen_rises_with_pressure_and_stays_below_both_limits(make, exponent, species, temperature):
    low, high = (make({"pressure": 10**exponent * f, "species": species, "temperature": temperature}) for f in (1, 1.1))
    limit = min(FreeMolecular().conductance(low), 4 * math.pi * 100e-9 * low.gas.conductivity)
    assert 0.499 * limit <= Knudsen().conductance(low) <= limit
    assert 1 < Knudsen().conductance(high) / Knudsen().conductance(low) < 1.1001


def test_laws_warn_outside_their_range(make):
    assert not list(FreeMolecular().warnings(make()))
    assert not list(Knudsen().warnings(make(t_int=900)))
    assert "Knudsen number is 0.34" in next(FreeMolecular().warnings(make({"pressure": 1e5})))
    assert "39.1 times" in next(Sinple().warnings(make()))
    assert "gas.conductivity" in next(Knudsen().warnings(make({"pressure": 1e5}, radius=1e-6, t_int=900)))


@pytest.mark.parametrize("species", SPECIES)
def test_species_obey_kinetic_theory(near, species):
    gas = Gas(pressure=1, species=species).resolved()
    hard_sphere = 5 / 16 * math.sqrt(gas.molecular_mass * si.BOLTZMANN * 300 / math.pi) / gas.molecular_diameter**2
    assert gas.viscosity == near(hard_sphere, 0.05)
    gamma = gas.heat_capacity_ratio
    eucken = (9 * gamma - 5) / 4 * gas.viscosity * si.BOLTZMANN / gas.molecular_mass / (gamma - 1)
    # Eucken's relation is nearly exact for atoms, a tenth off for molecules, and worse for polar ones.
    assert gas.conductivity == near(eucken, {"helium": 0.01, "argon": 0.01, "water": 0.25}.get(species, 0.1))


@pytest.mark.parametrize("temperature", [160, 250, 293, 400, 600])
def test_air_follows_sutherland(near, temperature):
    sutherland = 1.458e-6 * temperature**1.5 / (temperature + 110.4)
    assert Gas(pressure=1, temperature=temperature).resolved().viscosity == near(sutherland, 0.02)


def test_a_given_property_is_kept_at_any_temperature():
    assert Gas(pressure=1, temperature=77, viscosity=2e-5).resolved().viscosity == 2e-5
