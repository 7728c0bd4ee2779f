import dataclasses

import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Mask
from mocap_core.humanoid import Build, humanoid
from mocap_core.lenses import project
from mocap_nodes.simulation.render import RenderPerformer
from mocap_nodes.tracking.find_start_pose import FindStartPose
from tests.mocap_nodes.simulation.stage import opened
from tests.mocap_nodes.tracking.filmed import JOINTS, PIXELS_PER_METRE, camera, silhouette

WINDOWS = {
    "left_hand": (225, 78, 30, 24),
    "right_hand": (65, 78, 30, 24),
    "left_foot": (180, 195, 30, 30),
    "right_foot": (110, 195, 30, 30),
}


def starts(masks, **parameters):
    node = opened(FindStartPose(**parameters))
    return node, [node.process(mask, frame / 10).start_pose for frame, mask in enumerate(masks)]


def arm_length(skeleton):
    return sum(skeleton.offsets[skeleton.names.index(name), 0] for name in ("LeftForeArm", "LeftHand"))


@pytest.mark.parametrize(("move", "height"), [("star", 1.55), ("star", 1.95), ("hands_up", 1.75)])
def test_the_start_pose_gives_the_joints_and_the_cameras_place(move, height):
    mask, pose = silhouette(move, height=height, sway=0)
    [start] = starts([mask], hold=0, height=height, tilt=2)[1]
    truth = project(camera(), pose.world()[0])
    rows = [pose.skeleton.names.index(name) for name in JOINTS if "Hand" not in name]
    assert np.abs(start.joints[rows] - truth[rows]).max() < 0.04 * PIXELS_PER_METRE
    assert start.camera.position == pytest.approx(camera().position, abs=0.1)
    assert arm_length(start.skeleton) == pytest.approx(arm_length(pose.skeleton), abs=0.025)


def test_long_arms_are_measured():
    long = humanoid(dataclasses.replace(Build(), upper_arm=(0.33, 0.33), forearm=(0.28, 0.28)))
    mask = opened(RenderPerformer(markers={})).process(camera(), long.rest_pose(), 0).mask
    assert arm_length(starts([mask], hold=0)[1][0].skeleton) == pytest.approx(0.61, abs=0.025)


def test_capture_starts_only_once_the_pose_has_been_held_still():
    star, other = silhouette("star")[0], silhouette("kick")[0]
    aside = Mask(pixels=np.roll(star.pixels, 15, axis=1))
    found = starts([star] * 4 + [other] + [aside] * 4 + [star] * 7 + [other], hold=0.45)[1]
    assert [start is not None for start in found] == [False] * 14 + [True] * 3


def test_marked_windows_must_all_be_filled():
    star = silhouette("star", sway=0)[0]
    assert starts([star], hold=0, **WINDOWS)[1][0]
    assert not starts([Mask(pixels=np.roll(star.pixels, 40, axis=1))], hold=0, **WINDOWS)[1][0]
    assert not starts([silhouette("spread_arms")[0]], hold=0, **WINDOWS)[1][0]


@pytest.mark.parametrize(
    ("move", "change", "reason"),
    [
        ("star", np.zeros_like, "nobody was seen"),
        ("star", lambda pixels: np.pad(pixels[::4, ::4], 70), "too small"),
        ("star", lambda pixels: pixels[:150], "out of the picture"),
        ("crouch", np.copy, "the hands were not out"),
        ("star", lambda pixels: pixels | np.pad(np.ones((20, 80), bool), ((195, 25), (120, 120))), "feet were not"),
        ("star", np.copy, "not held still for long enough"),
    ],
)
def test_a_take_with_no_start_pose_says_what_was_wrong(move, change, reason):
    node = starts([Mask(pixels=change(silhouette(move)[0].pixels))] * 3)[0]
    with pytest.raises(InputError, match=f"never took the start pose.*{reason}.*arms straight out"):
        node.finish()
