"""Units as they are typed, and results in metres and seconds."""

import numpy as np
import pytest
import xarray as xr

import isep
from isep import units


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
    with pytest.raises(ValueError, match="site_length must .* has no fixed length"):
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
