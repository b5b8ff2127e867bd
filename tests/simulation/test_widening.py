"""A result says by how much the error bar of its current is wider than the plain standard error."""

import math

import numpy as np
import pytest
from scipy import stats

import isep
from isep.model.road import Road
from isep.simulation import tally
from isep.simulation.road.ensemble import RoadEnsemble
from isep.simulation.step.ensemble import Step


@pytest.mark.parametrize("footprint", [1, 3])
def test_on_a_ring(footprint):
    few, many = (
        isep.kmc.simulate(isep.Model(1, footprint=footprint), 20, 100, time=200, replicas=count)
        for count in (4, 256)
    )
    assert float(few.current_stderr / few.current_widening) == pytest.approx(stats.sem(few.replica_current))
    assert float(few.current_widening) == pytest.approx(stats.t.isf(2e-4, 3) / 4)
    assert many.current_widening == 1


def test_a_certain_current_has_the_factor_1_and_an_unresolved_one_none():
    assert isep.kmc.simulate(isep.Model(2), 5, 10, time=1, start="even").current_widening == 1
    assert np.isnan(isep.kmc.simulate(isep.Model(1), 5, 10, time=100, replicas=3).current_widening)


def test_on_a_road():
    run = isep.open_road.simulate(isep.Model(1), 10, 0.3, 0.1, time=200, replicas=8)
    point = RoadEnsemble(Road.checked(isep.Model(1), 10, 0.3, 0.1), 200.0, "auto", None, 0)
    currents = tally.compute_all(point, 8).each["flow"].sum(axis=1) / 200
    assert float(run.current_widening) == pytest.approx(float(run.current_stderr) / stats.sem(currents))
    assert run.current_widening > 1.5


def test_in_a_wave():
    wave = isep.waves.simulate(isep.Model(1), (1, 0), time=100, replicas=8, bin=0.1)
    fluxes = tally.compute_all(Step(isep.Model(1), 1.0, 0.0, 100.0, 0.1, 0), 8).each["crossings"] / 100
    assert float(wave.flux_widening) == pytest.approx(float(wave.flux_stderr) / stats.sem(fluxes))
    assert wave.flux_widening > 1.5


@pytest.mark.parametrize("footprint", [1, 2])
def test_at_each_time_of_a_history(footprint):
    """In a TASEP's ring the number of particles that can hop is hypergeometric."""
    N, holes, replicas = 30, 70, 2048
    L = footprint * N + holes
    run = isep.dynamics.simulate(isep.Model(1, footprint=footprint), N, L, times=[1, 2], replicas=replicas)
    plain = stats.hypergeom(N + holes - 1, holes, N).std() / L / math.sqrt(replicas)
    found = (run.current_stderr / run.current_widening).values
    assert found == pytest.approx([plain] * 3, rel=4 / math.sqrt(2 * replicas))
