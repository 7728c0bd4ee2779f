"""The patch tracker as a node, on the marker suit and on real balls."""

import numpy as np
import pytest

from graph_engine import Each, InputError, RunFailed
from graph_engine.testing import Packets, run_node
from mocap_core import Clock, Image, KeypointTracks, Points, Video
from mocap_nodes.simulation.locate_points import with_sites
from mocap_nodes.simulation.render_suit import with_suit
from mocap_nodes.tracking.bridge_gaps import BridgeGaps
from mocap_nodes.tracking.find_joints import FindJoints
from mocap_nodes.tracking.patches.types import Clicks
from mocap_nodes.tracking.read_clicks import ReadClicks
from mocap_nodes.tracking.track_patches import TrackPatches
from tests.mocap_nodes.simulation.stage import opened, perform
from tests.mocap_nodes.tracking import suit_trials as trials
from tests.mocap_nodes.tracking.drawn_patches import BLUE, RED, SQUARE, draw, first_clicks
from tests.mocap_nodes.tracking.suit_scene import RATE, film_suit, misses, rig, rms, track
from tests.support.truth import LIMBS

METHODS = ("templates", "hmm", "epipolar", "edges")
LOOK = trials.PAIRED | trials.PALE_CHEST


@pytest.fixture(scope="module")
def walk():
    return film_suit(("walk",), 24, 1, pause=0.05, colours=LOOK, light_drift=0.4)


@pytest.mark.parametrize("method", METHODS)
def test_a_walk_in_fading_light_is_followed_from_a_standing_start_and_a_hidden_patch_is_regained(walk, method):
    film = trials.hide(walk, [1], range(13, 18), "right_knee")
    found = track(film.pictures, film.cameras, method=method, colours=LOOK)
    visible = film.shown > 0.95
    assert rms(misses(found.places, film.places)[visible]) < 1
    assert rms(trials.misses_in_space(found.places, film)[visible.all(axis=0)]) < 0.01
    assert (found.states[1, 13:18, trials.NAMES.index("right_knee")] == "hidden").all()


def test_the_hmm_labels_among_dropouts_and_clutter(walk):
    film = trials.litter(walk, 1, LOOK)
    places = track({"alone": film.pictures["cam_01"]}, method="hmm", colours=LOOK).places[0]
    wrong, seen = trials.wrong_labels(places, film)
    assert wrong <= 0.03 * seen
    assert not trials.duplicates(places, film)


def test_a_sideways_camera_and_spread_arms_are_labelled():
    film = film_suit(("spread_arms",), 1, 0, rig(1), start=25, colours=trials.PAIRED)
    image = Image(pixels=np.ascontiguousarray(np.rot90(film.pictures["cam_01"][0])), quarter_turns=1)
    found = opened(TrackPatches(colours=trials.PAIRED)).process(Each({"a": image}), 0).keypoints["a"].positions
    x, y = film.places[0, 0].T
    assert misses(found, np.column_stack([y, 767 - x]))[film.shown[0, 0] > 0.95].max() < 1.5


def test_tracking_waits_for_the_performer_and_passes_over_a_flash(walk):
    pictures = walk.pictures["cam_01"]
    flash = np.minimum(1.7 * pictures[2], 255).astype(np.uint8)
    found = track({"a": [np.full_like(flash, 90)] * 5 + [*pictures[:2], flash, pictures[3]]}, colours=LOOK)
    assert (found.states[0, [0, 4, 7]] == "hidden").all()
    assert np.median(misses(found.places[0, 8], walk.places[0, 3])) < 1


def test_cameras_that_disagree_are_tracked_alone(walk):
    bumped = Each({**walk.cameras, "cam_02": rig(aim=1.0)["cam_02"]})
    found = track({lane: own[:8] for lane, own in walk.pictures.items()}, bumped, colours=LOOK)
    assert misses(found.places[:, -1], walk.places[:, 7])[walk.shown[:, 7] > 0.95].max() < 1.5


@pytest.mark.parametrize("method", METHODS)
def test_real_juggled_balls_are_held_and_never_swapped(data, method):
    errors = trials.juggling_misses(data / "video/juggling", method, frames=40)
    assert errors[np.isfinite(errors)].max() < 15
    # The HMM may take a ball that is caught or thrown for clutter, and then waits a frame to confirm its return.
    assert np.isinf(errors).sum() <= (3 if method == "hmm" else 0)
    assert np.median(errors) < 3


def stream(*scenes):
    random = np.random.default_rng(0)
    return Packets((index / RATE, Image(pixels=draw(shapes, random))) for index, shapes in enumerate(scenes))


@pytest.mark.parametrize("method", METHODS)
def test_a_correction_moves_a_marker_to_another_patch_for_good(method):
    places = np.array([(40.0, 60), (121, 61)])
    clicks = Clicks(cameras=("", ""), markers=("m", "m"), times=np.array([np.nan, 2.2 / RATE]), positions=places)
    frames = stream(*[[((40, 60), SQUARE, RED), ((120, 60), SQUARE, RED)]] * 5)
    found = run_node(TrackPatches(method=method), images=Each({"a": frames}), clicks=clicks)
    assert [own.positions[0, 0] for _, own in found["keypoints"]["a"]] == pytest.approx(
        [40, 40, 121, 120, 120], abs=0.6
    )
    assert found["patches"]["a"][2][1].states == ("manual",)
    assert "m: manual" in found["patches"]["a"][2][1].preview().names


@pytest.mark.parametrize(
    ("settings", "clicks", "message"),
    [
        ({}, None, "Fewer than half of the markers were found in a, b"),
        ({"colours": {"m": "#808080"}}, None, "'m' is grey"),
        ({}, first_clicks(a={"m": (10, 10)}), "on grey, or outside"),
        ({}, first_clicks(a={"m": (900, 10)}), "on grey, or outside"),
        ({}, first_clicks(c={"m": (80, 60)}), "camera 'c'"),
        ({}, first_clicks(a={"left_rist": (80, 60)}).replace(times=np.zeros(1)), "left_wrist"),
    ],
)
def test_what_cannot_be_tracked_is_explained(settings, clicks, message):
    images = Each(dict.fromkeys("ab", stream([((80, 60), SQUARE, BLUE)])))
    with pytest.raises(RunFailed, match=message):
        run_node(TrackPatches(**settings), images=images, **({"clicks": clicks} if clicks else {}))


def test_clicks_are_read_onto_the_shared_clock(tmp_path):
    (tmp_path / "clicks.csv").write_text("Camera;Marker;X;Y;Frame;Time\na;m;1,5;2\nb;m;3;4;50;\nb;n;5;6;;1,5\n")
    videos = Each(dict.fromkeys("ab", Video(size=(9, 9), frames=99, rate=25)))
    clicks = ReadClicks(path=tmp_path / "clicks.csv").process(videos, Each(a=Clock(), b=Clock(offset=0.3)))
    assert clicks.times == pytest.approx([np.nan, 2.3, 1.8], nan_ok=True)
    assert (clicks.cameras, clicks.markers, clicks.positions[0].tolist()) == (
        ("a", "b", "b"),
        ("m", "m", "n"),
        [1.5, 2],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("marker,x,y\n", "has no clicks"),
        ("a,b\n1,2\n", "line 1: these are not the headings"),
        ("marker,x,y\nm,1,\n", "line 2 needs"),
        ("marker,x,y\nm,1,two\n", "line 2: 'two' is not a number"),
        ("marker,x,y\nm,1,5,2,5\n", "more cells"),
        ("marker,x,y,frame\nm,1,2,3\n", "no frame rate"),
    ],
)
def test_a_bad_table_of_clicks_is_explained(tmp_path, text, message):
    (tmp_path / "clicks.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        ReadClicks(path=tmp_path / "clicks.csv").process()


def test_short_gaps_are_bridged_and_others_stay():
    times = np.arange(20) / 10
    true = np.stack([10 * times, 5 - times], axis=1)[:, np.newaxis]
    seen = true.copy()
    seen[[0, 3, 4, *range(8, 16)]] = np.nan
    filled = BridgeGaps().process(
        KeypointTracks(times=times, names=("m",), positions=seen, confidence=np.ones((20, 1)))
    )
    assert filled.positions[1:8] == pytest.approx(true[1:8])
    assert np.isnan(filled.positions[[0, *range(8, 16)]]).all()
    assert filled.confidence[3, 0] < 0.1


def test_joints_are_found_behind_the_patches_even_while_a_hip_is_hidden():
    motion, finder = perform("walk", "squat", rate=5), opened(FindJoints())
    patches = with_suit(motion.skeleton).site_positions(*motion.world())
    patches[5:8, trials.NAMES.index("left_hip")] = np.nan
    limbs = [trials.NAMES.index(name) for name in LIMBS]
    joints = np.array([finder.process(Points(names=trials.NAMES, positions=own)).positions for own in patches])[
        :, limbs
    ]
    true = with_sites(motion.skeleton, LIMBS).site_positions(*motion.world())
    assert np.isnan(joints[..., 0]).sum() == 3
    assert np.nanmean(np.linalg.norm(joints - true, axis=2)) < 0.01
    assert np.nanmean(np.linalg.norm(patches[:, limbs] - true, axis=2)) > 0.05
