import numpy as np
import pytest

from graph_engine import Each
from mocap_core.body import people_in
from mocap_core.following import part_of
from mocap_core.lenses import project
from mocap_nodes.reconstruction.match_people import MatchPeople
from tests.support.crowd import walker, watched
from tests.support.rigs import camera_at, ring

FRAMES = 150
EAST = walker(np.linspace((-1.5, 0.25), (1.5, 0.25), FRAMES), 1.8)
WEST = walker(np.linspace((1.5, -0.25), (-1.5, -0.25), FRAMES), 1.76, 1.0)
SOUTH = walker(np.linspace((0.9, 1.6), (0.7, -1.2), FRAMES), 1.55, 2.0)
ONLOOKER = walker(np.full((FRAMES, 2), (-2.6, 2.4)), 1.7)


def shares(found, cameras, truths):
    """Return (found person, true person): the share of a found person's views that lie on the true one."""
    rows = []
    for person in people_in(next(iter(found.values())).names):
        seen = np.array([part_of(own, person).positions for own in found.values()])
        there = np.isfinite(seen[..., 0]).sum(axis=2) >= 8
        true = np.array([[project(camera, truth) for camera in cameras.values()] for truth in truths])
        mirrored = true.reshape(*true.shape[:3], 2, 6, 2)[..., ::-1, :, :].reshape(true.shape)
        gaps = np.fmin(*(np.linalg.norm(seen - own, axis=-1) for own in (true, mirrored)))
        rows.append(((gaps < 8).sum(axis=-1) >= 5)[:, there].mean(axis=1))
    return np.array(rows)


@pytest.mark.parametrize("count", [2, 4, 9])
def test_people_who_cross_keep_their_identity_and_an_onlooker_is_left_out(count):
    cameras, people = ring(count, 4.5), [EAST, WEST, SOUTH, ONLOOKER]
    on = shares(MatchPeople().process(watched(cameras, people), cameras), cameras, people)
    assert sorted(on.argmax(axis=1)) == [0, 1, 2]
    assert on.max(axis=1).min() > 0.97


def test_an_onlooker_can_be_kept_and_the_count_can_be_limited():
    cameras, people = ring(4, 4.5), [EAST, WEST, ONLOOKER]
    seen = watched(cameras, people, lambda camera, person: np.s_[:30] if person == 0 else False)
    assert len(shares(MatchPeople(bystanders="keep").process(seen, cameras), cameras, people)) == 3
    assert shares(MatchPeople(most=1).process(seen, cameras), cameras, people).argmax(axis=1).tolist() == [1]


@pytest.mark.parametrize(("height", "takes"), [(1.8, 2), (1.4, 3)])
def test_someone_who_returns_is_the_same_person_only_if_of_the_same_build(height, takes):
    later = walker(np.linspace((-1.5, 0.25), (1.5, 0.25), FRAMES), height)
    cameras, people = ring(4, 4.5), [WEST, np.concatenate([EAST[:70], later[70:]])]
    seen = watched(cameras, people, lambda camera, person: np.s_[50:95] if person else False)
    on = shares(MatchPeople().process(seen, cameras), cameras, people)
    assert on.argmax(axis=1).tolist() == [0, 1, 1][:takes]


def test_a_camera_that_was_moved_keeps_its_view_so_that_the_report_can_name_it():
    cameras = ring(4, 4.5)
    moved = Each({**cameras, "cam2": camera_at(cameras["cam2"].position, (0, 1.25, 0))})
    found = MatchPeople().process(watched(moved, [EAST, ONLOOKER]), cameras)
    assert shares(found, moved, [EAST]).ravel() > 0.97
    assert np.isfinite(found["cam2"].positions).any(axis=(1, 2)).mean() > 0.95


def test_a_calibration_that_fits_nobody_is_named():
    cameras = ring(3, 4.5)
    wrong = Each(
        {name: camera_at(one.position, (0, 2.0 * index - 1, 0)) for index, (name, one) in enumerate(cameras.items())}
    )
    with pytest.warns(UserWarning, match="seldom agree.*calibration"):
        MatchPeople().process(watched(cameras, [EAST, WEST]), wrong)
