import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from mocap_core import Motion, Sample, Signal
from mocap_core.humanoid import Build, humanoid
from mocap_core.rotations import from_rotation_vectors
from mocap_nodes.gestures.spot_gestures import SpotGestures
from tests.conftest import ROOT
from tests.mocap_nodes.gestures.performances import (
    GESTURES,
    STROKES,
    draw,
    ends_of,
    learn,
    names_of,
    perform,
    spot,
    there_and_back,
    timetable,
)

STRANGER = {"height": 1.55, "arms": 1.06, "heading": 2.0, "place": (3, 0.4, -1), "seed": 5}


@pytest.fixture(scope="module")
def model():
    return learn(*perform(GESTURES))


def cut(take, frames):
    return take.replace(times=take.times[frames], positions=take.positions[frames])


@pytest.mark.parametrize(("examples", "distance"), [(1, "spline"), (3, "spline"), (1, "dtw")])
@pytest.mark.parametrize(("seconds", "vigour"), [(1.4, 0.88), (2.8, 1.1)])
def test_another_performer_gives_every_gesture_and_no_other(examples, distance, seconds, vigour):
    model = learn(*perform(GESTURES * examples), distance=distance)
    take, _ = perform(["flap", *GESTURES[::-1], "left_point"], seconds=seconds, vigour=vigour, **STRANGER)
    assert names_of(spot(model, take)) == GESTURES[::-1]


def test_clean_examples_serve_a_noisy_stream():
    take, _ = perform(GESTURES, noise=0.006, **STRANGER)
    assert names_of(spot(learn(*perform(GESTURES, noise=0)), take)) == GESTURES


def test_place_heading_and_height_change_nothing(model):
    here = spot(model, perform(GESTURES, noise=0)[0])
    there = spot(model, perform(GESTURES, noise=0, height=1.1, heading=-2.5, place=(40, 2, 7))[0])
    assert len(here.items) == len(GESTURES)
    assert [item.details["distance"] for item in there.items] == pytest.approx(
        [item.details["distance"] for item in here.items], abs=1e-9
    )


@pytest.mark.parametrize("seed", range(3))
def test_each_digit_and_wave_gives_one_segment_with_ends_within_three_frames(seed):
    model = learn(*draw(list(STROKES) * 2, seed=10), centre=True, rescale=True)
    take, truth = draw(list(STROKES) * 2, seed=seed, sizes=(0.4, 0.6))
    found = spot(model, take)
    assert names_of(found) == names_of(truth)
    assert np.abs(ends_of(found) - ends_of(truth)).max() <= 3 / 30


@pytest.mark.parametrize(("rate", "jitter"), [(10, 0), (15, 0.9), (120, 0.9)])
def test_frame_rate_and_uneven_frames_do_not_matter(model, rate, jitter):
    take, truth = perform(GESTURES[:4], rate=rate, jitter=jitter, **STRANGER)
    found = spot(model, take)
    assert names_of(found) == GESTURES[:4]
    assert ends_of(found) == pytest.approx(ends_of(truth), abs=max(0.2, 3 / rate))


def test_gaps_neither_split_nor_hide_a_gesture(model):
    take, truth = perform(GESTURES, **STRANGER)
    positions = take.positions.copy()
    positions[np.random.default_rng(0).random(positions.shape[:2]) < 0.08] = np.nan
    positions[:, take.names.index("left_knee")] = np.nan
    for middle in ends_of(truth).mean(axis=1):
        positions[np.abs(take.times - middle) < 0.15] = np.nan
    assert names_of(spot(model, take.replace(positions=positions))) == GESTURES


def test_a_gesture_ends_when_the_performer_is_lost(model):
    take, truth = perform(["squat", "bow"], pause=3, **STRANGER)
    lost = (take.times > truth.items[0].end) & (take.times < truth.items[1].start - 0.3)
    blank = spot(model, take.replace(positions=np.where(lost[:, None, None], np.nan, take.positions)))
    assert names_of(blank) == names_of(spot(model, cut(take, ~lost))) == ["squat", "bow"]
    assert blank.times[0] < truth.items[0].end + 1


def test_a_gesture_comes_out_within_half_a_second_and_later_frames_do_not_change_it(model):
    take, truth = perform(GESTURES, **STRANGER)
    found = spot(model, take)
    assert (found.times - ends_of(truth)[:, 1]).max() < 0.5
    assert spot(model, cut(take, take.times <= found.times[2])).items == found.items[:3]


def test_a_gesture_that_is_open_when_the_stream_ends_comes_out(model):
    take, truth = perform(["wave", "bow"], **STRANGER)
    assert names_of(spot(model, cut(take, take.times < truth.items[1].end))) == ["wave", "bow"]


def test_pauses_may_be_shorter_than_a_standstill_inside_a_gesture(model):
    script = ["point", "point", "flap", "cheer", "point"]
    take, _ = perform(script, seconds=2.6, pause=0.7, **STRANGER)
    assert names_of(spot(model, take)) == ["point", "point", "cheer", "point"]


def test_unknown_movements_can_be_kept(model):
    take, truth = perform(["flap", "bow", "flap"], **STRANGER)
    found = spot(model, take, keep_unknown=True)
    assert names_of(found) == ["unknown", "bow", "unknown"]
    assert ends_of(found) == pytest.approx(ends_of(truth), abs=0.2)


@pytest.mark.parametrize("distance", ["spline", "dtw"])
def test_details_name_the_point_and_the_instant_that_strayed(distance):
    take, truth = perform(["squat"], **STRANGER)
    instant, positions = truth.items[0].start + 0.6, take.positions.copy()
    positions[:, take.names.index("left_wrist"), 1] += 0.2 * np.exp(-(((take.times - instant) / 0.15) ** 2))
    [found] = spot(learn(*perform(["squat"]), distance=distance), take.replace(positions=positions)).items
    assert found.details["strayed"] == "left_wrist"
    assert found.details["strayed_at"] == pytest.approx(instant, abs=0.1)


def test_an_arm_gesture_is_found_while_walking_if_only_that_arm_counts():
    model = learn(*perform(["wave", "point"]), features=["right_wrist", "right_el*"])
    take, _ = perform(["point", "wave"], **STRANGER)
    positions = take.positions + take.times[:, None, None] * (1.2, 0, 0)
    positions[:, take.names.index("left_ankle"), 0] += 0.3 * np.sin(6 * take.times)
    assert names_of(spot(model, take.replace(positions=positions))) == ["point", "wave"]


def accelerations(names, seed, rate, pause=1.0):
    rng = np.random.default_rng(seed)
    times, labels, phases = timetable(names, 1.2, pause, rate, rng)
    values = rng.normal((0, 9.81, 0), 0.1, (len(times), 3))
    for name, phase in zip(names, phases):
        axis, cycles = {"shake": (0, 3), "swipe": (0, 1), "lift": (1, 1)}[name]
        values[:, axis] += 6 * np.sin(2 * np.pi * cycles * phase)
    return Signal(times=times, names=("x", "y", "z"), values=values), labels


def test_an_accelerometer_works_as_points_do():
    model = learn(*accelerations(["shake", "swipe", "lift"] * 2, seed=0, rate=100))
    take, truth = accelerations(["lift", "shake", "swipe", "shake"], seed=1, rate=50)
    assert names_of(spot(model, take)) == names_of(truth)


def animate(names, skeleton):
    times, labels, phases = timetable(names, 2.0, 1.0, 30, np.random.default_rng(len(names)))
    vectors = np.zeros((len(times), len(skeleton.names), 3))
    for name, phase in zip(names, phases):
        vectors[:, humanoid().names.index(name), 2] += there_and_back(phase)
    translations = np.broadcast_to(skeleton.offsets, vectors.shape)
    rotations = from_rotation_vectors(vectors)
    return Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations), labels


def test_poses_match_across_skeletons_with_and_without_sites():
    model = learn(*animate(["LeftArm", "RightArm", "LeftUpLeg"], humanoid()))
    child = humanoid(Build().scaled(0.7))
    imported = child.replace(sites=(), names=tuple(f"mixamorig:{name}" for name in child.names))
    take, truth = animate(["LeftUpLeg", "RightArm", "LeftArm", "RightArm"], imported)
    assert names_of(spot(model, take)) == names_of(truth)


def test_memory_stays_flat_through_a_movement_that_never_ends():
    model, node = learn(*accelerations(["swipe"], seed=0, rate=30)), SpotGestures(keep_unknown=True)
    node.open()
    used = []
    tracemalloc.start()
    for frame in range(2001):
        sample = Sample(names=("x", "y", "z"), values=np.array([np.sin(frame / 5), np.cos(frame / 5), 0]) * 9)
        assert not list(node.process(model, sample, frame / 30))
        if frame in (500, 2000):
            used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] < 1.2 * used[0]
    with pytest.warns(UserWarning, match="No movement matched"):
        [(_, segment)] = node.finish()
    assert (segment.label, segment.start, segment.end) == (
        "unknown",
        pytest.approx(0, abs=0.2),
        pytest.approx(66.6, abs=0.2),
    )


def test_the_default_distance_compiles_nothing():
    script = (
        "from tests.mocap_nodes.gestures.performances import *\n"
        "from mocap_core.dtw import _fill\n"
        "take, labels = perform(['bow'])\n"
        "print(names_of(spot(learn(take, labels), take)), _fill.signatures)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "['bow'] []"
