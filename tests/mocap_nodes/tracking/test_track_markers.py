import cv2
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Blobs, Image
from mocap_nodes.tracking.matching import assign, interfere
from mocap_nodes.tracking.track_markers import TrackMarkers
from mocap_nodes.vision.find_blobs import FindBlobs
from tests.mocap_nodes.simulation.stage import opened

RED, BLUE, WHITE = (230, 30, 30), (30, 30, 230), (240, 240, 240)


def blobs(*items):
    """Make square blobs of (position, colour) or (position, colour, side)."""
    positions = np.array([item[0] for item in items], float).reshape(-1, 2)
    sides = np.array([item[2] if len(item) > 2 else 10 for item in items], int).reshape(-1, 1)
    boxes = np.hstack([np.rint(positions - (sides - 1) / 2).astype(int), sides, sides])
    colours = np.array([item[1] for item in items], float).reshape(-1, 3)
    return Blobs(positions=positions, areas=sides[:, 0] ** 2, colours=colours, boxes=boxes)


def crossing_scene(seed, greys):
    """Draw 16 dots over 200 frames. They swing in pairs, and cross 20 times in all."""
    random = np.random.default_rng(seed)
    frames, paths, crossings = np.arange(200), [], []
    for pair in range(8):
        half_period = (64 if pair < 4 else 95) + random.uniform(-2, 2)
        first, bearing = half_period / 2 + random.uniform(-4, 4), random.uniform(0, np.pi)
        swing = np.sin(np.pi * (frames - first) / half_period) * half_period / np.pi
        for angle in (bearing, bearing + random.uniform(0.6, 1) * np.pi):
            reach = random.uniform(3.6, 4.4) * np.array([np.cos(angle), np.sin(angle)])
            paths.append(np.array([150 + 300 * (pair % 4), 150 + 300 * (pair // 4)]) + swing[:, None] * reach)
        crossings += [(2 * pair, round(time)) for time in np.arange(first, 195, half_period)]
    paths, levels, found = np.stack(paths, axis=1), random.integers(*greys, 16), []
    for places in paths:
        pixels = np.zeros((600, 1200), np.uint8)
        for place, level in zip(places + random.normal(0, 0.3, (16, 2)), levels):
            cv2.circle(pixels, np.rint(place * 16).astype(int), 5 * 16, int(level), -1, shift=4)
        found.append(FindBlobs(look_for="brightness").process(Image(pixels=cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB))))
    return paths, crossings, found


def lasting_swaps(tracks, paths, crossings):
    def is_own(marker, frame):
        return np.linalg.norm(tracks[frame, marker] - paths[frame, marker]) < 5

    return sum(
        any(is_own(marker, frame - 4) != is_own(marker, frame + 4) for marker in (first, first + 1))
        for first, frame in crossings
    )


@pytest.mark.parametrize(("assignment", "greys"), [("hungarian", (200, 201)), ("greedy", (140, 256))])
def test_labels_survive_crossings_that_defeat_nearest_neighbours(assignment, greys):
    paths, crossings, found = crossing_scene(0, greys)
    assert len(crossings) == 20
    assert 2 <= sum(16 - len(frame.areas) for frame in found) / 20 <= 4
    node = opened(TrackMarkers(positions={str(n): tuple(at) for n, at in enumerate(paths[0])}, assignment=assignment))
    tracks = np.array([node.process(frame).positions for frame in found])
    nearest = [paths[0]]
    for frame in found:
        nearest.append(frame.positions[np.linalg.norm(nearest[-1][:, None] - frame.positions, axis=2).argmin(axis=1)])
    assert (np.linalg.norm(tracks - paths, axis=2) < 5).mean() >= 0.98
    assert lasting_swaps(tracks, paths, crossings) <= 1
    assert lasting_swaps(np.array(nearest[1:]), paths, crossings) >= 5


def test_boxes_interfere_only_when_they_overlap_on_both_axes():
    centres = np.array([[50.0, 50], [50, 150], [58, 156]])
    assert np.argwhere(interfere(centres, np.full((3, 2), 10.0))).tolist() == [[1, 2], [2, 1]]


@pytest.mark.parametrize(("method", "total"), [("greedy", 1.0), ("hungarian", 1.6)])
def test_greedy_takes_the_best_pair_and_hungarian_the_best_total(method, total):
    scores = np.array([[0.9, 0.8], [0.8, 0.1]])
    assert scores[assign(scores, scores > 0, method)].sum() == pytest.approx(total)
    assert [part.tolist() for part in assign(scores, scores < 0.5, method)] == [[1], [1]]


def test_colours_name_the_markers_even_in_shade_and_when_one_comes_late():
    node = opened(TrackMarkers(colours={"left_wrist": "#ff0000", "right_wrist": "#0000ff"}))
    first = node.process(blobs(((10, 10), (30, 230, 30)), ((90, 40), (15, 15, 110))))
    assert np.array_equal(first.positions, [[np.nan, np.nan], [90, 40]], equal_nan=True)
    assert node.process(blobs(((92, 40), (15, 15, 110)), ((300, 9), RED))).positions.tolist() == [[300, 9], [92, 40]]


def test_a_hidden_marker_is_reported_missing_and_regained_at_once():
    node = opened(TrackMarkers(positions={"moving": (0, 50), "still": (60, 90)}))
    for frame in range(30):
        hidden = 10 <= frame < 18
        place = (6 * frame, 50) if frame < 14 else (168 - 6 * frame, 50)
        found = node.process(blobs(((60, 90), WHITE), ((70, 60), RED), *([] if hidden else [(place, WHITE)])))
        assert np.array_equal(found.positions, [(np.nan, np.nan) if hidden else place, (60, 90)], equal_nan=True)


def test_size_and_brightness_decide_between_blobs_that_are_equally_near():
    for rival in ((WHITE, 13), ((210, 210, 210), 10)):
        node = opened(TrackMarkers(positions={"dot": (50, 50)}))
        node.process(blobs(((50, 50), WHITE)))
        assert node.process(blobs(((42, 50), *rival), ((58, 50), WHITE))).positions.tolist() == [[58, 50]]


def test_a_blob_out_of_the_bodys_reach_is_vetoed():
    node = opened(TrackMarkers(colours={"left_elbow": "#0000ff", "left_wrist": "#ff0000"}))
    node.process(blobs(((100, 100), BLUE), ((100, 160), RED)))
    for _ in range(30):
        assert np.isnan(node.process(blobs(((100, 100), BLUE), ((500, 100), RED))).positions[1]).all()
    assert node.process(blobs(((100, 100), BLUE), ((160, 100), RED))).positions[1].tolist() == [160, 100]


def test_confidence_falls_as_a_marker_is_covered():
    node = opened(TrackMarkers(colours={"dot": "#ff0000"}))
    shown = [node.process(blobs(((50, 50), RED, side))).confidence[0] for side in (20, 14, 8)]
    assert shown == pytest.approx([1, 0.5, 0], abs=0.02)


def test_a_scene_with_no_markers_gets_a_warning():
    node = opened(TrackMarkers(colours={"dot": "#ff0000"}))
    assert np.isnan(node.process(blobs()).positions).all()
    with pytest.warns(UserWarning, match="No marker was ever found"):
        node.finish()


@pytest.mark.parametrize(
    ("colours", "message"), [({}, "no markers"), ({"a": "#ff0000", "b": "#FF0000"}, "'a' and 'b' have the same colour")]
)
def test_markers_that_cannot_be_told_apart_are_refused(colours, message):
    with pytest.raises(InputError, match=message):
        TrackMarkers(colours=colours).open()
