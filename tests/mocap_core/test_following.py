import numpy as np
import pytest

from mocap_core.body import mirror_pairs
from mocap_core.following import follow_main_person
from mocap_core.formats.detections import tidy_detections
from mocap_core.formats.layouts import LAYOUTS
from mocap_core.humanoid import humanoid

NAMES = LAYOUTS["coco_17"].names
FPS = 30


def figure():
    skeleton = humanoid()
    places = dict(zip((site.name for site in skeleton.sites), skeleton.site_positions(*skeleton.rest_pose().world())))
    return np.array([places[name][:2] for name in NAMES]) * (0.6, -1)


def scene(*people, seed=0):
    """Each person is frames, x for each, and pixels a metre. Returns the detections, and whose each row is."""
    random, shape, rows = np.random.default_rng(seed), figure(), []
    for person, (frames, xs, size) in enumerate(people):
        for frame, x in zip(frames, np.broadcast_to(xs, len(frames))):
            points = np.c_[shape * size + (x, 1000) + random.normal(0, 4, (17, 2)), random.uniform(0.5, 0.9, 17)]
            wild = random.random(17) < 0.05
            points[wild, :2] = random.uniform(0, 1900, (wild.sum(), 2))
            points[random.random(17) < 0.15] = 0
            if random.random() < 0.2:
                pairs = np.array(mirror_pairs(NAMES))
                points[pairs] = points[pairs[:, ::-1]]
            rows.append((frame, random.random(), person, points))
    frames, _, owners, points = map(np.array, zip(*sorted(rows, key=lambda row: row[:2])))
    return tidy_detections(NAMES, frames, points, range(frames.max() + 1)), owners


def assert_keeps_the_first(*people, seed=0):
    detections, owners = scene(*people, seed=seed)
    assert follow_main_person(detections, FPS).rows.tolist() == np.flatnonzero(owners == 0).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_a_runner_is_followed_past_an_onlooker_and_through_a_gap(seed):
    frames = np.delete(np.arange(120), range(40, 48))
    assert_keeps_the_first((frames, 900 + 800 * np.sin(frames / 12), 400), (range(120), 1000, 260), seed=seed)


def test_a_passer_by_at_the_lens_is_not_the_performer():
    assert_keeps_the_first((range(200), 900, 300), (range(80, 110), np.linspace(0, 1900, 30), 900))


def test_a_performer_who_comes_and_goes_outweighs_a_constant_onlooker():
    frames = [frame for frame in range(600) if frame % 60 < 35]
    assert_keeps_the_first((frames, 900, 400), (range(600), 200, 180))


def test_a_lone_person_keeps_every_frame_despite_jumps_and_phantoms():
    xs = np.random.default_rng(0).uniform(300, 1500, 20).repeat(10)
    assert_keeps_the_first((range(200), xs, 200), (range(0, 200, 7), 1900, 60))


def test_two_equal_people_are_close_rivals_and_are_not_mixed():
    detections, owners = scene((range(90), 500, 400), (range(90), 900, 400))
    rows, crowded, rivalry = follow_main_person(detections, FPS)
    assert len(set(owners[rows])) == 1
    assert crowded == len(rows) == 90
    assert rivalry > 0.9
