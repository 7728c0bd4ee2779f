"""Each patch tracker's own steps, on drawn scenes."""

import itertools

import cv2
import numpy as np
import pytest

from mocap_core import Image
from mocap_core.lenses import project
from mocap_nodes.tracking.patches.clustering import cluster_blobs
from mocap_nodes.tracking.patches.decoding import decode_once_each, viterbi
from mocap_nodes.tracking.patches.edges import Lines, colour_edges
from mocap_nodes.tracking.patches.rectangles import rectangles_by_shape
from mocap_nodes.tracking.patches.regions import spiral_order
from mocap_nodes.tracking.patches.rig import Rig
from mocap_nodes.tracking.patches.start import label_markers
from mocap_nodes.tracking.patches.stereo import Stereo
from mocap_nodes.tracking.patches.verification import Verifier
from mocap_nodes.tracking.patches.view import View
from tests.mocap_nodes.tracking import drawn_patches as drawn
from tests.mocap_nodes.tracking.drawn_patches import BLUE, RED, SQUARE, draw, track_scenes, turned
from tests.mocap_nodes.tracking.suit_scene import misses, track
from tests.support.rigs import camera_at

NO_EDGES = np.zeros((0, 2))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def patches_in(pixels, **clicks):
    places = {name: np.array(place, float) for name, (place, _) in clicks.items()}
    return label_markers(
        Image(pixels=pixels), {name: np.array(own, float) for name, (_, own) in clicks.items()}, places
    )


def test_colour_edges_find_a_patch_as_bright_as_the_suit(random):
    pixels = draw([((80, 60), SQUARE, (235, 120, 157))], random)
    assert not cv2.Canny(cv2.GaussianBlur(pixels.mean(axis=2).astype(np.uint8), (5, 5), 1), 30, 60).any()
    reach = np.abs(colour_edges(pixels, NO_EDGES).points - (80, 60)).max(axis=1)
    assert len(reach) > 60
    assert np.median(reach) == pytest.approx(10, abs=0.3)


def test_a_faint_edge_is_kept_only_where_the_last_frame_had_one():
    pixels = np.full((40, 60, 3), 100, np.uint8)
    pixels[:, 20:40] += 22
    last = np.column_stack([np.full(40, 19.5), np.arange(40)])
    assert set(colour_edges(pixels, last).points[:, 0].round(1)) == {19.5}


@pytest.mark.parametrize(
    ("stage", "first", "then", "jump"),
    [
        ("rectangle", turned(20), turned(24), 2),
        ("last_lines", np.array([[10, 0], [5, 10]]), np.array([[10, 0], [5, 10]]), 2),
        ("block", turned(20), turned(24), 24),
        ("circle", 16, 16.5, 3),
    ],
)
def test_each_stage_of_the_cascade_takes_over_and_says_so(stage, first, then, jump, random):
    scenes = [[((60, 60), first, RED)]] * 3 + [[((60 + jump, 60.4), then, RED)]]
    places, states = track_scenes(scenes, {"patch": (60, 60)}, random, method="edges")
    assert states[-1, 0] == stage
    assert misses(places[-1, 0], (60 + jump, 60.4)) < 1


def test_a_missing_side_is_mirrored_about_the_prediction_whichever_way_the_normals_point():
    lines = Lines(np.array([(1.0, 0), (-1, 0.02), (0, -1)]), np.array([11, 9, 9.8]))
    [(centre, axes)] = rectangles_by_shape(lines, SQUARE)
    assert centre == pytest.approx((1, 0), abs=0.05)
    assert abs(np.linalg.det(axes)) == pytest.approx(98, abs=0.5)


@pytest.mark.parametrize("slide", [1, 5])
@pytest.mark.parametrize(("method", "share", "most"), [("edges", 0.3, 2), ("templates", 0.5, 1.5)])
def test_a_covered_patch_keeps_its_centre_where_a_centroid_does_not(method, share, most, slide):
    assert max(drawn.covered(method, share, seed, slide)[0].max() for seed in range(2)) <= most
    assert drawn.covered("epipolar", share, 0, slide)[0].mean() == pytest.approx(10 * share, abs=0.5)


@pytest.mark.parametrize("method", ["templates", "hmm"])
@pytest.mark.parametrize("colours", [(RED, BLUE), (RED, RED)])
def test_both_of_two_half_overlapping_patches_are_found(colours, method):
    for seed in range(2):
        errors, states = drawn.overlapping(seed, colours, method)
        assert errors.max() <= 2
        assert (states == "overlapped").all()


def test_states_are_classed():
    assert np.mean([drawn.right_states(seed) for seed in range(3)]) >= 0.95


def test_seeds_are_visited_ring_by_ring_anticlockwise():
    offsets = np.array([(0, 0), (1, 0), (1, -1), (0, -1), (-1, 0), (0, 1), (1, 1), (2, 0)], float)
    assert (np.diff(spiral_order(offsets)) > 0).all()


def test_exact_points_lie_on_their_epipolar_lines_through_distorting_lenses(random):
    cameras = [camera_at(np.array(place), distortion=(-0.2, 0.05, 0.001, 0)) for place in ((-2, 1, 3), (2, 0.5, 3))]
    stereo = Stereo(cameras, 1, 3)
    for point in random.uniform(-0.8, 0.8, (20, 3)):
        left, right = (project(camera, point) for camera in cameras)
        assert max(stereo.off_line(0, left, 1, right), stereo.off_line(1, right, 0, left)) < 1e-6
        assert stereo.off_line(0, left, 1, right + np.array([0, 12])) > 9


@pytest.mark.parametrize("view", "ab")
def test_a_decoy_off_the_epipolar_line_is_taken_only_with_the_constraint_off(view):
    assert not any(drawn.takes_decoy(seed, view) for seed in range(2))
    assert drawn.takes_decoy(0, view, epipolar_gate=None)


def test_a_marker_beyond_the_search_is_found_along_the_line_from_the_other_view(random):
    cameras = drawn.stereo_pair()
    path = np.outer([0, 0, 0, 1], 0.28 * cameras["a"].rotation[2])
    pictures = {lane: [draw([(at, SQUARE, RED)], random) for at in project(own, path)] for lane, own in cameras.items()}
    clicks = drawn.first_clicks(**{lane: {"patch": (80, 60)} for lane in cameras})
    assert track(pictures, None, clicks, method="epipolar").states[1, -1, 0] == "hidden"
    assert (
        misses(track(pictures, cameras, clicks, method="epipolar").places[1, -1, 0], project(cameras["b"], path[-1]))
        < 1
    )


def test_the_world_filter_supplies_a_point_that_one_view_has_lost(random):
    cameras, path = drawn.stereo_pair(), np.outer(np.arange(12) - 6, (0.012, 0.006, 0.01))
    pictures = {lane: [draw([(at, SQUARE, RED)], random) for at in project(own, path)] for lane, own in cameras.items()}
    pictures["b"][8:] = [draw([], random)] * 4
    clicks = drawn.first_clicks(**{lane: {"patch": project(own, path[0])} for lane, own in cameras.items()})
    found = track(pictures, cameras, clicks, method="epipolar")
    assert (found.states[1, 8:] == "hidden").all()
    assert misses(found.guesses[1, 8:, 0], project(cameras["b"], path[8:])).max() < 3


@pytest.mark.parametrize("error", [(15, 0), (0, 15), (0, 0)])
@pytest.mark.parametrize("state", ["whole", "overlapped"])
def test_a_planted_error_is_put_right_by_correlation_or_rejected_in_space(state, error, random):
    pixels, true = draw([((80, 60), SQUARE, RED)], random), np.array([80.0, 60])
    views = {lane: View(patches_in(pixels, patch=(true, RED)), 30) for lane in "ab"}
    stereo = Stereo(list(drawn.stereo_pair().values()), 1, 3)
    rig, verifier = Rig(views, "templates", stereo), Verifier(stereo)
    patches = [view.patches[0] for view in views.values()]
    for _ in range(3):
        rig.step(dict.fromkeys(views, pixels), 1, [])
        verifier.verify(0, patches, [pixels] * 2)
    patches[1].see(true + error, 1, state)
    verifier.verify(0, patches, [pixels] * 2)
    assert patches[0].state == "whole"
    assert patches[1].state == ("hidden" if state == "overlapped" and any(error) else state)
    assert misses(patches[1].centre, true) < 1.5


def best_path(start, transitions, emissions, allowed=lambda path: True):
    def score(path):
        return start[path[0]] + transitions[path[:-1], path[1:]].sum() + emissions[range(len(path)), path].sum()

    return max(filter(allowed, map(list, itertools.product(range(5), repeat=len(emissions)))), key=score)


@pytest.mark.parametrize("seed", range(4))
def test_decoding_equals_brute_force(seed):
    start, transitions, emissions = (
        np.random.default_rng([seed, len(size)]).normal(0, 2, size) for size in ([5], [5, 5], [1, 4, 5])
    )
    emissions = emissions[0] + (6, 0, 0, 0, 0)
    free = viterbi(start, transitions, emissions)[0].tolist()
    assert free == best_path(start, transitions, emissions)
    assert free.count(0) > 1
    once = best_path(start, transitions, emissions, lambda path: all(path.count(state) < 2 for state in range(4)))
    assert decode_once_each(start, transitions, emissions)[0].tolist() == once


def test_a_turning_limb_is_predicted_better_than_by_steady_velocity():
    assert drawn.swing(0) <= 0.5


@pytest.mark.parametrize("second", [RED, BLUE])
def test_em_parts_two_patches_that_touch(second, random):
    apart = draw([((50, 60), SQUARE, RED), ((110, 60), SQUARE, second)], random)
    patches, true = patches_in(apart, a=((50, 60), RED), b=((110, 60), second)), np.array([(70, 58), (90, 63)])
    touching = draw([(true[0], SQUARE, RED), (true[1], SQUARE, second)], random)
    blobs = cluster_blobs(touching, patches, true + 3.0, np.full(2, 30))
    assert misses(np.array(sorted(blob.centre.tolist() for blob in blobs)), true).max() < 1
