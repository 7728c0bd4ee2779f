import numpy as np
import pytest

from mocap_nodes.gestures.neighbours import warp


def paths(last, row=0, column=0, weight=2):
    """Every monotonic path within one state of the diagonal, as rows of row, column and weight."""
    if (row, column) == (last, last):
        yield [(row, column, weight)]
    for down, across in ((1, 1), (1, 0), (0, 1)):
        if max(row + down, column + across) <= last and abs(row + down - column - across) <= 1:
            for rest in paths(last, row + down, column + across, down + across):
                yield [(row, column, weight), *rest]


@pytest.mark.parametrize("seed", range(5))
def test_the_path_is_the_cheapest_of_all(seed):
    first, second = np.random.default_rng(seed).normal(size=(2, 5, 3, 2))
    first[:, 1] = np.nan
    costs = np.nanmean(np.square(first[:, None] - second).sum(axis=-1), axis=-1)
    cost, path = min((sum(costs[a, b] * weight for a, b, weight in path), path) for path in paths(4))
    distance, partners = warp(first, second)
    assert distance == pytest.approx(np.sqrt(cost / 10))
    assert set(enumerate(partners.tolist())) <= {step[:2] for step in path}


def test_a_late_performance_is_no_distance_away():
    early, late = (np.maximum(0, 5.0 - np.abs(np.arange(30) - peak))[:, None, None] for peak in (12, 17))
    distance, partners = warp(late, early)
    assert (distance, partners[17]) == (0, 12)
