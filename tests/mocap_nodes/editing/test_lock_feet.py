from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from graph_engine.testing import run_node
from mocap_core import Motion, Segment, Segments
from mocap_core.formats.gltf_reader import read_character
from mocap_core.formats.units import scale_motion
from mocap_core.humanoid import humanoid
from mocap_core.roles import find_roles
from mocap_nodes.editing.find_contacts import FindContacts
from mocap_nodes.editing.lock_feet import LockFeet
from mocap_nodes.editing.lock_feet_live import LockFeetLive
from tests.support.feet import joints, judged_contacts, knee_degrees, listed_contacts, moved_mm, slides_mm

SKELETON = humanoid()
FEET = [SKELETON.names.index(side + part) for side in ("Left", "Right") for part in ("Foot", "ToeBase")]
TIMES = np.arange(90) / 30
FLIGHT = np.clip((TIMES - 1.2) / 0.6, 0, 1)
STANDS = slice(3, 33), slice(62, 90)


def held(path, **degrees):
    """A pose, alike on both sides, whose root is moved along a path."""
    vectors = [degrees.get(name.removeprefix("Left").removeprefix("Right"), 0) for name in SKELETON.names]
    rotations = Rotation.from_rotvec(np.outer(vectors, (1, 0, 0)), degrees=True).as_quat()
    translations = np.tile(SKELETON.offsets, (len(TIMES), 1, 1))
    translations[:, 0] += path
    return Motion(times=TIMES, skeleton=SKELETON, translations=translations, rotations=[rotations] * len(TIMES))


def jump(rise=0):
    """A metre's jump between two stands, which wander by 4 cm and whose feet are tilted by 10 degrees."""
    path = np.column_stack([FLIGHT, 1.8 * FLIGHT * (1 - FLIGHT) + rise * FLIGHT - 0.05, 0 * FLIGHT])
    return held(path + np.sin(np.outer(TIMES, [3, 4, 5])) * (0.02, 0.01, 0.02), UpLeg=-20, Leg=40, Foot=-10)


def moved(motion, path):
    translations = motion.translations.copy()
    translations[:, 0] += path
    return motion.replace(translations=translations)


def table(*rows):
    return Segments.collect([row[1] for row in rows], [Segment(start=a, end=b, label=label) for a, b, label in rows])


def lock_live(motion):
    node = LockFeetLive()
    node.open()
    return Motion.collect(motion.times, [node.process(pose, time) for time, pose in motion.play()])


@pytest.mark.parametrize(
    ("lock", "rise"), [(LockFeet(floor=0).process, 0), (LockFeet(floor=0).process, 0.6), (lock_live, 0)]
)
def test_planted_feet_neither_slide_nor_sink_and_a_jump_still_flies(lock, rise):
    feet, rest = lock(jump(rise)).world()[0][:, FEET], SKELETON.rest_pose().world()[0][FEET, 1]
    for stand, level in zip(STANDS, (0, rise)):
        assert np.ptp(feet[stand], axis=0).max() < 0.002
        assert feet[stand, :, 1] - rest == pytest.approx(level, abs=0.02 if level else 0.001)
    assert (feet[..., 1] - rest).min() > -0.005
    assert feet[45, 0, 1] - rest[0] > 0.38
    assert feet[-1, 0, 0] - feet[0, 0, 0] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("name", ["16_15", "16_17", "16_03", "02_04", "pymo_walk", "dataset-1_walk_happy_001"])
def test_real_feet_stand_still_whenever_another_judge_says_they_are_down(clip, name):
    motion = clip(name)
    locked, judged = LockFeet().process(motion), judged_contacts(motion)
    assert slides_mm(motion, judged).max() > 5 > slides_mm(locked, judged).max()
    assert joints(locked, "foot", "toes")[..., 1].min() > 0
    assert moved_mm(motion, locked).mean() < 25
    before, after = (abs(np.diff(knee_degrees(one), axis=0)).max() for one in (motion, locked))
    assert after < max(1.5 * before, before + 3)


def test_a_walk_lands_on_its_heels_and_leaves_from_its_toes(clip):
    motion = clip("16_15")
    contacts = FindContacts().process(motion)
    locked = LockFeet().process(motion, contacts)
    heels, toes = ([one for one in contacts.items if one.label == f"left_{end}"] for end in ("heel", "toe"))
    whole = [(heel, toe) for heel in heels for toe in toes if 0.1 < heel.start <= toe.start < heel.end < toe.end < 3.8]
    assert len(whole) >= 2
    rise = [-np.diff(joints(one, "foot", "toes")[:, 0, :, 1])[:, 0] for one in (motion, locked)]
    for heel, toe in whole:
        strike, flat, off = np.searchsorted(motion.times, [toe.start - 0.1, heel.end, toe.end])
        assert rise[1][strike] < rise[1][flat] - 0.01
        assert rise[1][off] - rise[1][flat] > 0.5 * (rise[0][off] - rise[0][flat]) > 0.01


@pytest.mark.parametrize("name", ["16_35", "09_02"])
def test_a_run_has_a_contact_for_each_step_and_flies_between_them(clip, name):
    motion = clip(name)
    steps = listed_contacts(motion, FindContacts().process(motion))
    assert len(steps) >= 3
    assert all(one[0] != other[0] and one[1][-1] < other[1][0] for one, other in pairwise(steps))
    assert slides_mm(LockFeet().process(motion), steps).max() < 1


def test_stairs_keep_their_levels(clip):
    motion = clip("14_21")
    contacts = FindContacts().process(motion)
    assert np.diff(sorted({one.details["level"] for one in contacts.items})) == pytest.approx([0.21] * 3, abs=0.03)
    bare = table(*((one.start, one.end, one.label) for one in contacts.items))
    for given in (contacts, bare):
        assert abs(LockFeet().process(motion, given).translations - motion.translations).max() < 0.04


@pytest.mark.parametrize("height", [0.1, 0.5, -0.9])
def test_a_take_on_a_platform_or_in_a_pit_stays_there_unless_the_floor_is_given(height):
    motion = moved(jump(), (0, height, 0))
    assert moved_mm(motion, LockFeet().process(motion)).mean() < 25
    assert LockFeet(floor=0).process(motion).world()[0][:, FEET[1], 1].min() == pytest.approx(0.02, abs=0.001)


@pytest.mark.parametrize("slowing", [1, 4])
def test_a_treadmill_carries_the_feet_and_leaves_the_body_in_place(clip, slowing):
    walk = clip("16_15")
    walk = walk.replace(times=slowing * walk.times)
    belt = (walk.translations[-1, 0] - walk.translations[0, 0]) * (1, 0, 1) / walk.times[-1]
    motion = moved(walk, -np.outer(walk.times, belt))
    contacts = FindContacts().process(motion)
    assert np.median([one.details["belt"] for one in contacts.items]) == pytest.approx(np.linalg.norm(belt), rel=0.1)
    assert len(listed_contacts(motion, contacts)) >= 6
    assert moved_mm(motion, LockFeet().process(motion, contacts)).mean() < 25


@pytest.mark.parametrize("pose", [{"Hips": -90}, {"Hips": 90, "Foot": 60}, {"UpLeg": -90}])
def test_someone_who_lies_or_sits_on_the_floor_is_left_there(pose):
    motion = held((0, -0.85, 0), **pose)
    assert moved_mm(motion, LockFeet().process(motion)).max() < 1


def test_contacts_found_on_one_skeleton_lock_another(clip):
    source = clip("16_15")
    contacts, child = FindContacts().process(source), scale_motion(source, 0.6)
    child = child.replace(
        translations=child.translations.copy(),
        skeleton=child.skeleton.replace(names=tuple(f"rig:{name}" for name in child.skeleton.names)),
    )
    child = moved(child, 0.15 * (child.translations[:, 0] - child.translations[0, 0]) * (1, 0, 1))
    steps = listed_contacts(source, contacts)
    assert slides_mm(child, steps).max() > 50
    assert slides_mm(LockFeet().process(child, contacts), steps).max() < 1


def test_a_characters_skin_rests_on_the_floor(data):
    character = read_character(data / "meshes/cesium_man/CesiumMan.glb", print)
    skeleton, found = character.skeleton, find_roles(character.skeleton).joints
    rotations = np.tile(skeleton.rest_pose().rotations, (len(TIMES), 1, 1))
    for side in ("left", "right"):
        tiptoe = np.outer(np.clip(TIMES - 1.5, 0, 1), (35, 0, 0))
        rotations[:, found[f"{side}_foot"]] = Rotation.from_rotvec(tiptoe, degrees=True).as_quat()
    still = Motion(times=TIMES, skeleton=skeleton, translations=[skeleton.offsets] * len(TIMES), rotations=rotations)
    contacts = table((0, 1.5, "left_foot"), (0, 1.5, "right_foot"), (0, 3, "left_toe"), (0, 3, "right_toe"))
    locked = LockFeet().process(moved(still, (0, 0.06, 0)), contacts, character)
    assert [character.skin(locked.at(frame))[:, 1].min() for frame in range(0, 90, 6)] == pytest.approx(
        [0] * 15, abs=0.001
    )
    with pytest.raises(InputError, match="Retarget"):
        LockFeet().process(jump(), None, character)


@pytest.mark.parametrize("frames", [1, 2, 3, 4])
@pytest.mark.parametrize("contacts", [None, table((0, 1, "left_foot"))])
def test_a_take_of_a_few_frames_is_kept(frames, contacts):
    short = Motion.collect(TIMES[:frames], [jump().at(frame) for frame in range(frames)])
    assert moved_mm(short, LockFeet(floor=0).process(short, contacts)).max() < 50


def test_unknown_frames_are_filled_and_feet_that_never_rest_are_left_alone():
    with pytest.warns(UserWarning, match="no known pose"):
        locked = LockFeet().process(moved(jump(), np.where(abs(TIMES[:, None] - 1) < 0.1, np.nan, 0)))
    assert np.isfinite(locked.world()[0]).all()
    gliding = held(np.outer(TIMES, (2, 0, 0)))
    assert np.array_equal(run_node(LockFeet(), motion=gliding)["motion"].rotations, gliding.rotations)


def test_a_footprint_out_of_reach_and_a_wrong_label_are_explained():
    with pytest.warns(UserWarning, match="left foot cannot reach its footprint"):
        LockFeet().process(held(np.outer(TIMES, (2, 0, 0))), table((0, 3, "left_foot")))
    with pytest.raises(InputError, match="left_heel"):
        LockFeet().process(jump(), table((0, 1, "left_heal")))
