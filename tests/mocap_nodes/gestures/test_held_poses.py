import numpy as np
import pytest

from mocap_core import PointTracks
from mocap_core.body import LIMB_POINTS
from tests.mocap_nodes.gestures.performances import ease, ends_of, figure, names_of, run, segments

POSES = {
    "T": {"left_out": 1.5, "right_out": 1.5},
    "Y": {"left_out": 2.6, "right_out": 2.6},
    "crouch": {"knees": 1.0},
    "reach": {"left_ahead": 1.5},
}


def hold(names, **body):
    """Return a take in which each pose is reached in 0.5 s, held for 1.5 s and left, and when each is held."""
    times, controls = np.arange(0, 3 * len(names) + 1, 1 / 30), {}
    for index, name in enumerate(names):
        share = ease(2 * (times - 3 * index - 0.5)) * ease(2 * (3 * index + 3 - times))
        for control, value in POSES[name].items():
            controls[control] = controls.get(control, 0.0) + value * share
    positions = np.random.default_rng(0).normal(figure(times, controls, **body), 0.004)
    labels = segments([(3 * index + 1, 3 * index + 2.5, name) for index, name in enumerate(names)])
    return PointTracks(times=times, names=LIMB_POINTS, positions=positions), labels


def spot(learnt, take, **parameters):
    examples, labels = hold(learnt)
    model = run("gestures.learn_poses", "pose_model", examples=examples, labels=labels)
    assert [row[0] for row in model.preview().rows] == learnt
    return run("gestures.spot_poses", parameters=parameters, model=model, movement=take)


def test_held_poses_are_found_on_another_body_and_those_passed_through_are_not():
    take, truth = hold(["Y", "crouch", "T", "reach"], height=1.5, arms=1.06, heading=1, place=(2, 0, 2))
    found = spot(["T", "Y", "crouch"], take)
    assert names_of(found) == ["Y", "crouch", "T"]
    assert ends_of(found) == pytest.approx(ends_of(truth)[:3], abs=0.3)


def test_one_pose_is_enough_and_the_rest_can_be_kept_as_unknown():
    assert names_of(spot(["T"], hold(["T", "crouch"])[0], keep_unknown=True)) == ["unknown", "T", "unknown"]


def test_a_pose_outlasts_a_gap_and_comes_out_if_held_to_the_end():
    take, _ = hold(["T"])
    positions = take.positions[:70].copy()
    positions[45:49] = np.nan
    found = spot(["T", "Y"], take.replace(times=take.times[:70], positions=positions))
    assert ends_of(found) == pytest.approx(np.array([[1, 2.3]]), abs=0.2)
