import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core.humanoid import humanoid
from mocap_nodes.kinematics.particles import Link, Particles
from mocap_nodes.kinematics.shake import PARTICLES, ShakeSolver
from mocap_nodes.kinematics.six_points import PickSixPoints
from mocap_nodes.kinematics.solve_ik import SolveIK
from tests.support.sparse import SIX_JOINTS, load, places, stream, tracks

FREE = (np.nan,) * 3
FIVE = ("head", "left_wrist", "right_wrist", "left_ankle", "right_ankle")
BONES = {
    (f"{side.lower()}_{start}", f"{side.lower()}_{end}"): side + joint
    for side in ("Left", "Right")
    for start, end, joint in (
        ("shoulder", "elbow", "ForeArm"),
        ("elbow", "wrist", "Hand"),
        ("hip", "knee", "Leg"),
        ("knee", "ankle", "Foot"),
    )
}


def arm():
    start = np.array([(0, 0, 0), (0.18, -0.24, 0), (0.18, -0.24, 0.26)])
    return Particles(start, np.ones(3), [Link(0, 1, 0.3, 0.3), Link(1, 2, 0.26, 0.26)])


def lengths(particles):
    return np.linalg.norm(np.diff(particles.positions, axis=0), axis=1)


def test_five_trackers_drive_a_body_for_ten_thousand_frames_with_no_drift(data):
    truth = load(data / "motion/cmu/17_10.bvh")
    times = np.arange(10_000) / 144
    there_and_back = truth.times[-1] - abs(times % (2 * truth.times[-1]) - truth.times[-1])
    paths = CubicSpline(truth.times, places(truth, *(SIX_JOINTS[name] for name in FIVE)))(there_and_back)
    assert 144 * np.linalg.norm(np.diff(paths, axis=0), axis=2).max() > 4
    rows = [PARTICLES.index(name) for name in FIVE]
    trackers = np.full((len(times), len(PARTICLES), 3), np.nan)
    trackers[:, rows] = paths
    solver, sweeps, found = ShakeSolver(truth.skeleton), [], []
    for time, frame in zip(times, trackers):
        sweeps.append(solver.follow(frame, time)[0])
        found.append(solver.particles.positions.copy())
    at, skeleton = dict(zip(PARTICLES, np.swapaxes(found, 0, 1))), truth.skeleton
    errors = [
        abs(
            np.linalg.norm(at[start] - at[end], axis=1) / np.linalg.norm(skeleton.offsets[skeleton.names.index(joint)])
            - 1
        )
        for (start, end), joint in BONES.items()
    ]
    misses = np.linalg.norm(np.array(found)[:, rows] - paths, axis=2).max(axis=1)
    print(f"median {np.median(sweeps)} sweeps; inexact in {np.mean(misses > 1e-9):.2%}, by {misses.max():.5f} m")
    assert np.max(errors) <= 1e-3
    assert np.mean(errors, axis=0)[-3000:].mean() < 1.1 * np.mean(errors, axis=0)[:3000].mean()
    assert np.median(sweeps) <= 40
    assert misses.max() < 1e-9


def test_a_pinned_arm_takes_few_sweeps():
    particles, angles = arm(), np.arange(1000) * 2 / 0.12 / 144
    wrists = (0.06, -0.24, 0.26) + 0.12 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    sweeps = [particles.follow(np.array([(0, 0, 0), FREE, wrist]))[0] for wrist in wrists]
    print(f"median {np.median(sweeps)} sweeps")
    assert np.median(sweeps) <= 6
    assert lengths(particles) == pytest.approx([0.3, 0.26], rel=1e-3)


def test_corrections_follow_the_old_direction_in_proportion_to_lightness():
    start = np.array([(0, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)], dtype=float)
    particles = Particles(start, np.array([1, 1, 1, 1]), [Link(1, 2, 1, 1)])
    particles.follow(np.array([(0, 0, 0), (0.03, 0.08, 1), FREE, FREE]))
    assert particles.positions[2] == pytest.approx((0.03 + np.sqrt(1 - 0.08**2), 0, 1), abs=1e-3)
    assert particles.positions[2, 1] == 0
    squeezed = Particles(start, np.array([1, 1, 3, 1]), [Link(1, 2, 0.96, 0.96)])
    squeezed.follow(np.array([(0, 0, 0), FREE, FREE, FREE]))
    assert squeezed.positions[1:3, 0] == pytest.approx([0.03, 0.99], abs=1e-3)


@pytest.mark.parametrize("wrist", [(0.18, -0.06, 0.26), (5, 3, 0), (0, 0, 0)], ids=["70%", "far", "coincident"])
def test_a_leap_or_an_unreachable_target_keeps_the_lengths_and_recovers(wrist):
    particles = arm()
    for target in (wrist, (0.18, -0.24, 0.26)):
        particles.follow(np.array([(0, 0, 0), FREE, target]))
        assert lengths(particles) == pytest.approx([0.3, 0.26], rel=1e-3)
    assert particles.positions[[0, 2]] == pytest.approx(np.array([(0, 0, 0), (0.18, -0.24, 0.26)]))


def test_a_closed_loop_holds():
    angles = np.arange(6) * np.pi / 3
    ring = Particles(
        np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]),
        np.ones(6),
        [Link(corner, (corner + 1) % 6, 1, 1) for corner in range(6)],
    )
    for time in np.arange(500) / 144:
        ring.follow(np.array([(1, 0, 0), FREE, FREE, (-np.cos(3 * time) / 2 - 0.5, 0, np.sin(5 * time)), FREE, FREE]))
        assert np.linalg.norm(ring.positions - np.roll(ring.positions, 1, axis=0), axis=1) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("heading", [0, 2.5])
def test_a_squat_from_straight_legs_bends_the_knees_forward(heading):
    skeleton, times = humanoid(), np.arange(144) / 144
    turn, drop = Rotation.from_euler("y", heading), np.outer(times, (0, 0.4, 0))
    rest = dict(zip(skeleton.names, skeleton.rest_pose().world()[0]))
    solver, points = ShakeSolver(skeleton), {}
    for name in ("pelvis", *FIVE[1:]):
        points[name] = turn.apply(rest[SIX_JOINTS[name]] - drop * ("ankle" not in name))
    knees = []
    for time, frame in tracks(times, points).play():
        solver.solve(frame, time)
        knees.append(
            turn.inv().apply(solver.particles.positions[[PARTICLES.index(f"{s}_knee") for s in ("left", "right")]])
        )
    assert np.min(knees, axis=(0, 1))[2] > -1e-3
    assert (knees[-1][:, 2] > 0.25).all()


def test_the_node_turns_particles_into_rotations_with_a_trackers_twist(data):
    truth = load(data / "motion/cmu/16_27.bvh")
    six = PickSixPoints().process(truth)
    gaze = Rotation.from_quat(truth.world()[1][:, 0]).apply([0.6, 0, 0.8])
    points = dict(zip(six.names, six.positions.swapaxes(0, 1)))
    found = stream(
        SolveIK(method="shake"), tracks(six.times, points | {"head_forward": points["head"] + gaze}), truth.skeleton
    )
    assert np.linalg.norm(places(found, *SIX_JOINTS.values()) - six.positions, axis=2).mean() < 0.003
    others = ("LeftArm", "RightForeArm", "RightUpLeg", "LeftLeg")
    assert np.linalg.norm(places(found, *others) - places(truth, *others), axis=2).mean() < 0.06
    head = Rotation.from_quat(found.world()[1][:, truth.skeleton.names.index("Head")])
    assert np.median(np.sum(head.apply([0, 0, 1]) * gaze, axis=1)) > 0.999


def test_too_few_trackers_are_refused():
    with pytest.raises(InputError, match="at least three points named"):
        stream(SolveIK(method="shake"), tracks([0.0], {"head": (0, 1, 0)}), humanoid())
