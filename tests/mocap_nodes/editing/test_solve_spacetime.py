import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from graph_engine.testing import run_node
from mocap_core import Motion, Skeleton
from mocap_nodes.editing.find_contacts import FindContacts
from mocap_nodes.editing.resample import Resample
from mocap_nodes.editing.solve_spacetime import SolveSpacetime
from tests.support.feet import (
    joints,
    knee_degrees,
    listed_contacts,
    moved_mm,
    peak_acceleration,
    slides_mm,
    with_stride_gain,
)

REACH = {"joint": "right_hand", "start": 2, "end": 2.2, "offset": (0, 0.15, 0)}


@pytest.fixture(scope="module")
def drinking(clip):
    return Resample(rate=30).process(clip("14_37"))


def tail():
    skeleton = Skeleton(
        names=("a", "b", "c"), parents=(-1, 0, 1), offsets=np.tile([0.0, 0.3, 0], (3, 1)), tips=np.zeros((3, 3))
    )
    return Motion.collect(np.arange(30) / 30, [skeleton.rest_pose()] * 30)


@pytest.mark.parametrize(("gain", "cost"), [(0.7, "positions"), (1.3, "angles")])
def test_a_walk_with_another_stride_keeps_its_footing_and_its_path_follows(clip, gain, cost):
    walk = Resample(rate=40).process(clip("16_21"))
    contacts, edited = FindContacts().process(walk), with_stride_gain(walk, gain)
    solved, misses = SolveSpacetime(cost=cost).process(edited, contacts)
    steps = listed_contacts(walk, contacts)
    assert np.all(slides_mm(solved, steps) <= np.clip(0.2 * slides_mm(edited, steps), 2, 5))
    assert {row.details["met"] for row in misses.items} == {"yes"}
    feet = joints(solved, "foot", "toes")[..., 1]
    assert feet.min() > 0
    assert feet.min(axis=(1, 2)).max() < joints(walk, "foot", "toes")[..., 1].min(axis=(1, 2)).max() + 0.015
    assert peak_acceleration(solved) <= 1.5 * peak_acceleration(edited)
    assert np.all(knee_degrees(solved) > 0.6 * knee_degrees(edited) - 1)
    assert np.ptp(solved.translations[:, 0, 2]) / np.ptp(walk.translations[:, 0, 2]) == pytest.approx(gain, abs=0.17)


def test_a_pinned_hand_is_met_with_the_least_change_by_either_cost(drinking):
    solved = [SolveSpacetime(pins=[REACH], cost=cost).process(drinking).motion for cost in ("positions", "angles")]
    for one in solved:
        assert (joints(one, "hand") - joints(drinking, "hand"))[60:67, 1, 0] == pytest.approx(
            np.tile(REACH["offset"], (7, 1)), abs=0.005
        )
        assert moved_mm(drinking, one)[abs(drinking.times - 2.1) > 1.1].max() < 1
    places = [np.sum(moved_mm(drinking, one) ** 2) for one in solved]
    angles = [np.sum(1 - np.sum(one.rotations * drinking.rotations, axis=-1) ** 2) for one in solved]
    assert places[0] < places[1]
    assert angles[1] < angles[0]


def test_heavy_joints_and_a_heavy_root_change_less(drinking):
    light, heavy = (
        SolveSpacetime(pins=[REACH], cost="angles", **settings).process(drinking).motion
        for settings in ({}, {"weights": {"RightArm": 100}, "root_weight": 100})
    )
    arm = drinking.skeleton.names.index("RightArm")
    for part, joint in (("rotations", arm), ("translations", 0)):
        less, more = (abs(getattr(one, part) - getattr(drinking, part))[:, joint].max() for one in (heavy, light))
        assert less < more / 5


def test_a_pin_out_of_reach_is_reported_and_the_feet_stay(drinking):
    contacts = FindContacts().process(drinking)
    with pytest.warns(UserWarning, match="cannot be met: pin on right_hand"):
        solved, misses = SolveSpacetime(pins=[{**REACH, "offset": (0, 2, 0)}]).process(drinking, contacts)
    assert [row.label for row in misses.items if row.details["met"] == "no"] == ["pin on right_hand"]
    assert slides_mm(solved, listed_contacts(drinking, contacts)).max() < 5


def test_any_skeleton_takes_pins_on_its_root_and_on_a_rotation_and_keeps_above_the_floor():
    pins = [{"joint": "a", "start": 0.4, "end": 0.6, "position": (0.2, 0.1, 0)}]
    pins += [{"joint": "b", "start": 0.5, "rotation": (0, 0, 150)}, {"joint": "a", "start": 0.5, "rotation": (0, 0, 0)}]
    solved = run_node(SolveSpacetime(pins=pins, floor=0), motion=tail())["motion"]
    assert solved.world()[0][15, 0] == pytest.approx([0.2, 0.1, 0], abs=0.002)
    assert Rotation.from_quat(solved.rotations[15, 1].copy()).as_rotvec(degrees=True) == pytest.approx(
        [0, 0, 150], abs=1
    )
    raised = SolveSpacetime(floor=0.4).process(tail()).motion
    assert raised.world()[0][..., 1].min() == pytest.approx(0.4, abs=0.002)


def test_one_frame_can_be_pinned():
    lone = Motion.collect([0.0], [tail().at(0)])
    solved = SolveSpacetime(pins=[{"joint": "c", "start": 0, "position": (0.2, 0.8, 0)}]).process(lone).motion
    assert solved.world()[0][0, 2] == pytest.approx([0.2, 0.8, 0], abs=0.002)


@pytest.mark.parametrize(
    ("pin", "words"), [({"joint": "z", "start": 0}, "no joint"), ({"joint": "a", "start": 9}, "outside")]
)
def test_a_wrong_pin_is_explained(pin, words):
    with pytest.raises(InputError, match=words):
        SolveSpacetime(pins=[pin]).process(tail())
