import numpy as np
import pytest

from graph_engine import Each, InputError
from graph_engine.testing import run_node
from mocap_core import Clock, KeypointTracks
from mocap_core.formats.keypoint_folder import read_keypoint_folder
from mocap_nodes.files.read_calibration import ReadCalibration
from mocap_nodes.sync.match_motion import MatchMotion
from tests.mocap_nodes.sync.scenes import cut, misses, performer, watch, wriggler
from tests.support.rigs import ring

RIG = ring(3, radius=5, focal=1400, distortion=(-0.2, 0.05, 0, 0))
BOTH_WAYS = pytest.mark.parametrize("calibrated", [True, False], ids=["calibrated", "uncalibrated"])


def find(tracks, calibrated=True, cameras=RIG, clocks=None):
    return MatchMotion().process(tracks, cameras if calibrated else None, clocks)


@pytest.fixture(scope="module")
def balance(data):
    take = data / "video/balance_4cam"
    cameras = ReadCalibration(path=take / "Calib_qualisys.toml").process()
    return Each(read_keypoint_folder(take / "openpose", "body_25b", 60, list(cameras), print, print)), cameras


@BOTH_WAYS
def test_real_clips_that_are_in_step_stay_exactly_so(balance, calibrated):
    clocks = find(balance[0], calibrated, balance[1])
    assert [(clock.offset, clock.rate) for clock in clocks.values()] == [(0, 1)] * 4
    assert all(clock.uncertainty < 1 / 60 for clock in clocks.values())


@BOTH_WAYS
@pytest.mark.parametrize("firsts", [(0, 7, 19, 12), (40, 0, 25, 9), (5, 5, 0, 31)])
def test_real_cut_clips_are_matched_within_a_frame_with_one_at_half_the_rate(balance, calibrated, firsts):
    tracks, cameras = balance
    tracks = Each({name: cut(tracks[name], first, every=1 + (name == "cam_03")) for name, first in zip(tracks, firsts)})
    assert misses(find(tracks, calibrated, cameras), tracks, np.array(firsts) / 60) < 1 / 60


@BOTH_WAYS
def test_markers_on_a_walker_give_seven_point_four_frames(data, calibrated):
    cameras, names = Each(list(RIG.items())[:2]), tuple(f"marker {index}" for index in range(12))
    faults = {"noise": 0.5, "wild": 0, "swap_frames": 0}
    tracks = watch([performer(data, "05_01")], cameras, [0, 7.4 / 25], 4, 25, names=names, **faults)
    for name, own in tracks.items():
        points = {"positions": own.positions[:, 0], "confidence": own.confidence[:, 0]}
        tracks[name] = KeypointTracks(times=own.times, names=names, **points)
    clocks = run_node(MatchMotion(), keypoints=tracks, **({"cameras": cameras} if calibrated else {}))["clocks"]
    assert 25 * clocks["cam1"].offset == pytest.approx(7.4, abs=0.2)


@BOTH_WAYS
def test_two_people_and_bystanders_with_swapped_sides_at_mixed_rates(data, calibrated):
    pair = [performer(data, "14_21", (1, 0, 0)), performer(data, "05_03", (-1, 0, 0))]
    seen = {name: [*pair, wriggler(index, (0, 0, 2))] for index, name in enumerate(RIG)}
    starts = [0.51, 0, 1.237]
    tracks = watch(seen, RIG, starts, 4, [30, 25, 60])
    assert misses(find(tracks, calibrated), tracks, starts) < 0.25 / 30


@BOTH_WAYS
def test_drift_is_followed(calibrated):
    starts, drifts = [4.1, 0, 9.73], [1, 30 / 29.83, 1]
    tracks = watch([wriggler(0)], RIG, starts, 60, drifts=drifts)
    clocks = find(tracks, calibrated)
    assert misses(clocks, tracks, starts, drifts) < 0.25 / 30
    assert (clocks["cam0"].rate, clocks["cam2"].rate) == (1, 1)


@BOTH_WAYS
def test_exact_repeats_are_not_matched_a_period_off_but_a_measured_clock_is_refined(calibrated):
    starts = [0, 1.3, 2.21]
    tracks = watch([wriggler(1, period=1.0)], RIG, starts, [8, 7, 6])
    with pytest.warns(UserWarning, match="does not clearly show when cam0, cam1, cam2 started"):
        assert [(clock.offset, clock.uncertainty) for clock in find(tracks, calibrated).values()] == [(0, None)] * 3
    rough = Each({name: Clock(offset=start, uncertainty=0.02) for name, start in zip(RIG, [0, 1.33, 2.18])})
    assert misses(find(tracks, calibrated, clocks=rough), tracks, starts) < 0.25 / 30


@BOTH_WAYS
@pytest.mark.parametrize("scene", ["other takes", "still", "nobody", "two frames"])
def test_without_evidence_no_camera_moves(calibrated, scene):
    seen = {name: [wriggler(index, size=0 if scene == "still" else 0.12)] for index, name in enumerate(RIG)}
    tracks = watch(seen, RIG, 0, 2 / 30 if scene == "two frames" else 5, missing=1 if scene == "nobody" else 0.1)
    assert [(clock.offset, clock.uncertainty) for clock in find(tracks, calibrated).values()] == [(0, None)] * 3


def test_the_delay_of_sound_does_not_move_clips_that_are_in_step_and_a_wrong_clock_is_overruled():
    tracks = watch([wriggler(2)], RIG, 0, 5)
    heard = Each(
        {name: Clock(offset=late, uncertainty=0.006, source="sound") for name, late in zip(RIG, [0, 0.008, 0])}
    )
    assert [clock.offset for clock in find(tracks, clocks=heard).values()] == [0, 0, 0]
    heard["cam1"] = heard["cam1"].replace(offset=1.5)
    with pytest.warns(UserWarning, match="motion and the sound disagree by 1.50 s"):
        assert [clock.offset for clock in find(tracks, clocks=heard).values()] == [0, 0, 0]


def test_a_large_rig_is_matched_and_a_blind_camera_is_left():
    cameras, starts = ring(12, radius=5, focal=1400), np.random.default_rng(0).uniform(0, 1, 12)
    tracks = watch([wriggler(3)], cameras, starts, 3)
    blind = tracks["cam11"].replace(positions=tracks["cam11"].positions * np.nan)
    clocks = find(Each(tracks | {"cam11": blind}), cameras=cameras)
    del tracks["cam11"]
    assert misses(clocks, tracks, starts[:11]) < 0.25 / 30
    assert clocks["cam11"].uncertainty is None


def test_a_camera_that_was_bumped_after_its_calibration_is_still_matched():
    starts = [0, 0.61, 0.2]
    tracks = watch([wriggler(4)], RIG, starts, 4)
    bumped = RIG["cam1"].replace(rotation=RIG["cam1"].rotation[[1, 0, 2]] * [[1], [-1], [1]])
    assert misses(find(tracks, cameras=Each(RIG | {"cam1": bumped})), tracks, starts) < 0.25 / 30


def test_cameras_by_other_names_are_refused():
    with pytest.raises(InputError, match="keypoints from cam2, but the cameras are cam0, cam1"):
        find(watch([wriggler(0)], RIG, 0, 1), cameras=ring(2))
