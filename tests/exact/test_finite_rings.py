"""The canonical ensemble and its sectors."""

from collections import defaultdict

import numpy as np
import pytest

import isep
from isep.exact import canonical, sector
from tests import oracle


@pytest.mark.parametrize("row", oracle.reference("canonical"), ids=oracle.row_id)
def test_canonical_reference_values(row):
    computed = canonical.current(row["model"], int(row["N"]), int(row["L"]))
    assert computed == pytest.approx(float(row["current"]), rel=1e-11, abs=0)


@pytest.mark.parametrize("row", oracle.reference("sector"), ids=oracle.row_id)
def test_sector_reference_values(row):
    N, L = int(row["N"]), int(row["L"])
    short, longer = divmod(L, N)
    headways = {"jam": [1] * (N - 1) + [L - N + 1], "even": [short + 1] * longer + [short] * (N - longer)}
    assert sector.current(row["model"], headways[row["start"]]) == pytest.approx(
        float(row["current"]), rel=1e-11, abs=0
    )


@pytest.mark.parametrize("kind", oracle.POTENTIALS)
@pytest.mark.parametrize(
    ("jump", "N", "L"), [(1, 4, 13), (2, 5, 16), (3, 3, 17), (2, 1, 9), (3, 5, 7), (5, 3, 22)]
)
def test_against_enumeration(kind, jump, N, L):
    model, w = isep.Model(jump, oracle.POTENTIALS[kind][0], right=2, left=0.5), oracle.weight(kind, jump)
    states, probabilities = oracle.enumerate_ring(w, N, L)
    assert canonical.current(model, N, L) == pytest.approx(
        1.5 * oracle.mean_current(w, jump, states, probabilities), rel=1e-12
    )
    marginal = np.bincount([state[0] - 1 for state in states], probabilities, minlength=20)
    assert canonical.headway_pmf(model, N, L, 20) == pytest.approx(marginal, rel=1e-12)

    sectors = defaultdict(list)
    for state, probability in zip(states, probabilities, strict=True):
        sectors[tuple(g % jump for g in state)].append((state, probability))
    for members in sectors.values():
        expected = 1.5 * oracle.mean_current(w, jump, *zip(*members, strict=True))
        assert sector.current(model, members[0][0]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("energies", "jump", "N", "L"),
    [
        ({2: 6}, 1, 300, 1000),
        ({3: 12}, 1, 300, 901),
        ({5: 20}, 2, 150, 752),
        ({3: -15, 4: 9}, 2, 200, 790),
        ({9: 30}, 3, 12, 700),
    ],
)
def test_deep_wells(energies, jump, N, L):
    expected = oracle.current_by_digits(energies, jump, N, L)
    assert canonical.current(isep.Model(jump, isep.Table(energies)), N, L) == pytest.approx(
        expected, rel=1e-11, abs=0
    )


@pytest.mark.parametrize("N", [1, 2, 17, 10**3, 3 * 10**8, 10**9 - 600, 10**9 - 2])
def test_a_billion_sites(N):
    L = 10**9
    expected = 2 * N * (L - N) * (L - N - 1) / (L * (L - 1) * (L - 2))
    assert canonical.current(isep.Model(2), N, L) == pytest.approx(expected, rel=1e-11, abs=0)


def test_the_marginal_of_a_large_ring_has_the_right_mean():
    law = canonical.headway_pmf(isep.Model(2, isep.Gaussian(2, 0.5, 5, 16)), 300_000, 10**6, 300)
    assert (law.sum(), law @ np.arange(1, 301)) == pytest.approx((1, 10 / 3), rel=1e-11)


def test_empty_and_full_rings():
    model = isep.Model(2, isep.Contact(0.5))
    assert [canonical.current(model, N, 10) for N in (0, 9, 10)] == [0, 0, 0]
