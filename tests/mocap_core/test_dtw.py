import numpy as np
import pytest

from mocap_core.dtw import dtw_distance, dtw_path


def paths(last, at=(0, 0)):
    if at == last:
        yield [at]
    for step in ((at[0] + 1, at[1] + 1), (at[0] + 1, at[1]), (at[0], at[1] + 1)):
        if step[0] <= last[0] and step[1] <= last[1]:
            yield from ([at, *rest] for rest in paths(last, step))


@pytest.mark.parametrize("diagonal", [1, 2])
@pytest.mark.parametrize("band", [None, 0, 1])
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 4), (4, 1), (5, 5), (6, 4), (3, 6)])
def test_the_path_is_the_cheapest_of_all_within_the_band(rows, columns, band, diagonal):
    random, reach = np.random.default_rng(rows), np.inf if band is None else band
    first, second = random.normal(size=(rows, 2)), random.normal(size=(columns, 2))

    def cost(path):
        weights = np.where(np.diff(path, axis=0, prepend=-1).all(axis=1), diagonal, 1)
        return weights @ [np.square(first[row] - second[column]).sum() for row, column in path]

    least, most = min(0, columns - rows) - reach, max(0, columns - rows) + reach
    best = min((own for own in paths((rows - 1, columns - 1)) if all(least <= b - a <= most for a, b in own)), key=cost)
    distance, path = dtw_path(first, second, band=band, diagonal=diagonal)
    assert distance == pytest.approx(np.sqrt(cost(best)))
    assert np.array_equal(path, best)
    assert dtw_distance(second, first, band=band, diagonal=diagonal) == pytest.approx(distance)


def test_a_slower_copy_is_no_distance_away():
    distance, path = dtw_path(np.arange(4.0), np.arange(4.0).repeat(2))
    assert (distance, path[:, 0].tolist()) == (0, [0, 0, 1, 1, 2, 2, 3, 3])


@pytest.mark.parametrize(
    ("second", "band", "message"),
    [
        (np.ones((3, 1)), None, "same channels"),
        (np.ones((0, 2)), None, "same channels"),
        (np.full((3, 2), np.nan), None, "Fill the gaps"),
        (np.ones((3, 2)), -1, "0 or more"),
    ],
)
def test_what_cannot_be_aligned_is_refused(second, band, message):
    with pytest.raises(ValueError, match=message):
        dtw_distance(np.ones((3, 2)), second, band=band)
