"""Units as they are typed, and results in metres and seconds."""

import shutil

import numpy as np
import pytest
import xarray as xr

import isep
from isep import glossary, units
from isep.variables import dataset
from tests.harness import DATA


@pytest.mark.parametrize(
    ("text", "kind", "size"),
    [
        ("veh/km", "density", 1e-3),
        ("vehicles per mile", "density", 1 / 1609.344),
        ("veh/km/lane", "density", 1e-3),
        ("1/m", "density", 1),
        ("km^-1", "density", 1e-3),
        ("/km", "density", 1e-3),
        ("mph", "speed", 0.44704),
        ("KPH", "speed", 1 / 3.6),
        ("km h-1", "speed", 1 / 3.6),
        ("veh/h", "flow", 1 / 3600),
        ("veh/5min", "flow", 1 / 300),
        ("7.5m", "length", 7.5),
        ("2.5e-1 s", "time", 0.25),
        ("km.h-1", "speed", 1 / 3.6),
        ("veh.km-1", "density", 1e-3),
        ("ft/sec", "speed", 0.3048),
        ("veh/day", "flow", 1 / 86400),
        ("Hz", "flow", 1),
        ("8 yd", "length", 7.3152),
        ("3*0.34 nm", "length", 1.02e-9),
        ("3.4 \N{ANGSTROM SIGN}", "length", 3.4e-10),
        ("2 \N{GREEK SMALL LETTER MU}m", "length", 2e-6),
        ("2 \N{MICRO SIGN}m", "length", 2e-6),
        ("50 \N{GREEK SMALL LETTER MU}s", "time", 5e-5),
        ("1/4 s", "time", 0.25),
        ("1/4 s", "flow", 0.25),
        ("1/5min", "time", 12),
        ("1/5min", "flow", 1 / 300),
        ("1/2 km/h", "speed", 1 / 7.2),
    ],
)
def test_units_as_people_type_them(text, kind, size):
    assert units.parsed(text, kind).size == pytest.approx(size, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text", ["7,5 m", "7 5 m", "0 m", "-1 m", "9**9**9 m", "", "kg", "m/", 7.5, "7 m 50", "7.5.3 m", "m^1.5"]
)
def test_what_is_no_length_is_refused(text):
    with pytest.raises(ValueError, match="must"):
        units.parsed(text, "length")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((text, "length") for text in ("3 bp", "3 pp", "2 px", "1 au", "7 li", "2 pi m", "7 percent m")),
        *((text, "flow") for text in ("rpm", "rps", "bps", "baud", "veh/hs")),
        *((text, "speed") for text in ("c", "kps")),
        ("1 pa", "time"),
        ("veh/bp", "density"),
    ],
)
def test_a_unit_of_another_field_is_refused(text, kind):
    with pytest.raises(ValueError, match="is not one that is known"):
        units.parsed(text, kind)


@pytest.mark.parametrize("text", ["3 bp", "3nt", "1 codon"])
def test_a_count_of_bases_is_no_length(text):
    with pytest.raises(ValueError, match=r"site_length must .* has no fixed length"):
        isep.in_units(xr.Dataset(), text, "0.1 s")


def test_a_result_in_metres_and_seconds():
    run = isep.dynamics.simulate(isep.Model(1), 5, 20, times=[2], replicas=16)
    real = isep.in_units(run, "5 m", 0.25)
    for name, factor, unit in (
        ("t", 0.25, "s"),
        ("k", 0.2, "1/m"),
        ("current", 4, "1/s"),
        ("tagged_variance", 25, "m²"),
        ("wave_speed_theory", 20, "m/s"),
        ("hops", 1, "1"),
        ("cpu_seconds", 1, "s"),
    ):
        np.testing.assert_allclose(real[name], factor * run[name].values)
        assert real[name].units == unit
    assert isep.in_units(real).identical(real)
    assert isep.in_units(run.current, "5 m", "250 ms").identical(real.current)
    with pytest.raises(ValueError, match="no scale of its own"):
        isep.in_units(run)


# What 1 in the model's units is, with a site of 5 m and a unit of time of 0.25 s.
IN_THE_MODEL = {
    (
        5,
        "m",
    ): """I L g hop_length site x position optimal_jump headway_mean largest_headway road_width tagged_mean
        wave_width carried_width""",
    (25, "m²"): "headway_variance tagged_variance tagged_variance_on_ring",
    (125, "m³"): "headway_third_moment",
    # Particles on a length; what multiplies a length in an exponent; and integrals of the correlation over x.
    (0.2, "1/m"): """rho curve_rho density critical_density peak_rho peak_rho_mean_field inflection_rho
        rho_left rho_right density_scalar density_two_field bulk_density bulk_density_two_field
        bulk_density_scalar chemical_potential k structure_factor wave_weight carried_weight""",
    (0.04, "1/m²"): "correlation",
    (0.25, "s"): "t time travel_time warmup",
    # Events in a time; and a density integrated over x/t.
    (4, "1/s"): """right left alpha beta current current_limit current_exact current_mean_field current_free
        current_sun_tan current_lwr peak_current peak_current_mean_field class_current replica_current
        replica_sector_current current_extrapolated current_theory current_two_field current_scalar flux
        hop_rate flux_scalar flux_two_field hop_variance distance_scalar distance_two_field distance_noise
        current_fick gap cumulant scgf""",
    # Speeds; a current over a density; and a current times a length.
    (20, "m/s"): "xi wave_speed carried_speed slope c1 c1_limit c1_theory mobility fick_coefficient",
    (100, "m²/s"): "curvature diffusion",
    (1, "s"): "cpu_seconds",
    # Names, counts, probabilities and ratios.
    (1, "1"): """potential start kind parameters status kernel stopped_by method step road road_kind
        road_parameters phase hop_variance_status wave_status carried_status wave_exponent_status
        carried_exponent_status N replicas hops peak inflection closed_class states classes class_size replica
        particle hops_mean hops_variance occupation headway_pmf headway_tail headway_pmf_mean_field
        class_weight frozen_fraction z_score energy gibbs_residual pairwise_residual detailed_residual
        exponent wave_exponent carried_exponent road_at road_speed current_widening flux_widening
        slowest_speed rule solvable driven transient_states chi2_per_dof not_finite state probability order
        bias""",
}
# What 1 is in a calibration with these units.
OF_THE_DATA = {
    "length": "km",
    "density": "veh/km",
    "speed": "km/h",
    "flow": "veh/h",
    "site": "m",
    "time": "s",
}
IN_A_CALIBRATION = {
    (1000, "m"): "length",
    (1, "m"): "site_length",
    (1, "s"): "time_unit",
    (0.001, "1/m"): "density curve_density density_at_capacity cloud_density",
    (1 / 3600, "1/s"): "capacity capacity_measured limited_flow cloud_flow",
    (1 / 3.6, "m/s"): """free_speed speed_measured speed curve_speed error error_held_out error_by_split
        baseline_speed baseline_curve_speed baseline_error baseline_error_held_out baseline_error_by_split
        cloud_speed speed_limit""",
    (1, "1"): """bin split baseline unidentified rejected lack_of_fit lack_of_fit_p_value speed_cloud
        flow_cloud density_noise""",
}


def tables_of_the_model():
    """Each by itself, as a name may have another entry in another store."""
    return [
        table
        for name, table in vars(glossary).items()
        if name.isupper()
        and name[0] != "_"
        and isinstance(table, dict)
        and name not in ("ALL", "CALIBRATION")
    ]


@pytest.mark.parametrize(
    ("tables", "by_hand"),
    [(tables_of_the_model(), IN_THE_MODEL), ([glossary.calibration(OF_THE_DATA)], IN_A_CALIBRATION)],
    ids=["model", "calibration"],
)
def test_every_variable_against_a_case_worked_by_hand(tables, by_hand):
    expected = {name: amount for amount, names in by_hand.items() for name in names.split()}
    assert {name for table in tables for name in table} == set(expected)
    for table in tables:
        for name, meaning in table.items():
            one = xr.DataArray(1.0, attrs={"long_name": meaning.long_name, "units": meaning.units})
            real, (size, unit) = isep.in_units(one, "5 m", "0.25 s"), expected[name]
            assert (real.item(), real.units) == (pytest.approx(size), unit), name


def test_the_laws_of_fluctuations_hold_in_metres_and_seconds():
    run = isep.in_units(isep.dynamics.simulate(isep.Model(1), 5, 20, times=[2], replicas=16), 5, 0.25)
    start = run.isel(t=0)
    transform = (start.correlation * np.cos(start.k * start.x)).sum("x") * 5
    np.testing.assert_allclose(start.structure_factor, transform, atol=1e-7)
    # The density is 0.05/m, and a headway has the variance (1 − 0.25)/0.25² × 25 m² = 300 m².
    np.testing.assert_allclose(run.wave_weight_theory, 0.05**3 * 300)


def test_an_earlier_store_with_wrong_labels_is_converted_rightly(tmp_path):
    shutil.unpack_archive(DATA / "format2_roads" / "results.zip", tmp_path)
    old = isep.open_results(tmp_path)["sample"]
    for store, name, factor in (
        ("dynamics", "correlation", 0.04),
        ("dynamics", "correlation_stderr", 0.04),
        ("dynamics", "structure_factor", 0.2),
        ("dynamics", "wave_weight_theory", 0.2),
        ("dynamics", "carried_weight_theory", 0.2),
    ):
        assert old[store][name].max() > 0
        np.testing.assert_allclose(isep.in_units(old, 5, 0.25)[store][name], factor * old[store][name])


def test_a_calibration_needs_no_scale():
    values = {"capacity": [1800.0], "free_speed": [90.0], "site_length": [7.0], "time_unit": [0.56]}
    store = dataset(values, ("I",), {"I": [2]}, own=glossary.calibration(OF_THE_DATA))
    real = isep.in_units(store)
    assert [real[name].item() for name in values] == pytest.approx([0.5, 25, 7, 0.56])
    assert (real.I.item(), real.I.units) == (2, "site")
    assert isep.in_units(store.capacity).identical(real.capacity)


@pytest.mark.parametrize("names", ["headway_pmf", ["headway_pmf"], ["current", "cpu_seconds"]])
def test_what_is_in_the_models_units_needs_a_scale(names):
    store = dataset({"headway_pmf": [1.0], "current": 0.2, "cpu_seconds": 1.0}, (), {"g": [1]})
    with pytest.raises(ValueError, match="no scale of its own"):
        isep.in_units(store[names])
