"""Foot locking on the CMU clips and a real capture, spacetime clean-up, and the constrained Kalman filter."""

import tempfile
import warnings
from collections.abc import Iterator
from time import process_time

import numpy as np

from benchmarks.measuring import BALANCE, Row
from graph_engine import Each, Graph
from mocap_core import Motion
from mocap_nodes.editing.find_contacts import FindContacts
from mocap_nodes.editing.lock_feet import LockFeet
from mocap_nodes.editing.solve_spacetime import SolveSpacetime
from tests.support import feet
from tests.support.noisy_poses import body_joints, filtered, reductions, spoil

CMU = BALANCE.parents[1] / "motion/cmu"
SEEN = "02_01 02_03 02_04 05_01 05_02 09_01 14_21 14_27 16_01 16_03 16_05 16_15 16_17 16_35 17_10 135_04"
"""The clips that were looked at while the method was made."""


def measure() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        yield from cmu_clips()
        yield from spacetime()
        yield from kalman()
        yield from captures()


def cmu_clips() -> Iterator[Row]:
    clips = {path.stem: feet.read(path) for path in sorted(CMU.glob("*.bvh"))}
    for kind, seen in (("development", True), ("other", False)):
        chosen = [motion for name, motion in clips.items() if (name in SEEN.split()) == seen]
        yield from _locking(f"{len(chosen)} {kind} CMU clips", chosen)
    # Both takes are too large for the processor's caches, which would flatter the shorter.
    short, long = (_seconds_a_frame(clips["86_01"], trips) for trips in (1, 10))
    yield Row("finding contacts and locking, a frame", f"{1000 * short:.2f} ms", "under 1 ms", short < 0.001)
    yield Row("a take ten times as long", f"{10 * long / short:.1f}x", "at most 13x", long / short <= 1.3)


def _seconds_a_frame(take: Motion, trips: int) -> float:
    """Return the processor time for each frame of a take that is played forth and back so many times."""
    frames = np.tile(np.r_[: len(take.times), len(take.times) - 1 : -1 : -1], trips)
    times = np.arange(len(frames)) * take.times[1]
    motion = take.replace(times=times, translations=take.translations[frames], rotations=take.rotations[frames])
    start = process_time()
    LockFeet().process(motion)
    return (process_time() - start) / len(frames)


def _locking(what: str, clips: list[Motion]) -> Iterator[Row]:
    own, judged, moves, lowest, knees = [], [], [], [], []
    for motion in clips:
        contacts = FindContacts().process(motion)
        locked = LockFeet().process(motion, contacts)
        for found, spans in ((own, feet.listed_contacts(motion, contacts)), (judged, feet.judged_contacts(motion))):
            found += zip(feet.slides_mm(motion, spans), feet.slides_mm(locked, spans))
        moves.append(feet.moved_mm(motion, locked).ravel())
        lowest.append([1000 * feet.joints(one, "foot", "toes")[..., 1].min() for one in (motion, locked)])
        before, after = (abs(np.diff(feet.knee_degrees(one), axis=0)).max() for one in (motion, locked))
        knees.append(after - before)
    for judge, slides in (("the detector", own), ("another judge", judged)):
        before, after = np.transpose(slides)
        figure = f"{np.sum(before >= 5)} to {np.sum(after >= 5)}; worst {before.max():.0f} to {after.max():.1f} mm"
        yield Row(
            f"{what}: of {len(slides)} contacts by {judge}, those that slide 5 mm", figure, "none", after.max() < 5
        )
    before, after = np.min(lowest, axis=0)
    yield Row("the lowest foot joint", f"{before:.0f} to {after:.0f} mm", "above the floor", after > 0)
    moved = np.concatenate(moves)
    yield Row("joints moved: mean, 99th percentile", f"{moved.mean():.0f}, {np.percentile(moved, 99):.0f} mm")
    yield Row("degrees added to a clip's largest knee step: median, worst", f"{np.median(knees):.1f}, {max(knees):.1f}")


def spacetime() -> Iterator[Row]:
    walk = feet.read(CMU / "05_01.bvh")
    contacts = FindContacts().process(walk)
    steps = feet.listed_contacts(walk, contacts)
    for gain in (0.7, 1.3):
        edited, start = feet.with_stride_gain(walk, gain), process_time()
        solved, misses = SolveSpacetime().process(edited, contacts)
        seconds, (before, after) = process_time() - start, (feet.slides_mm(one, steps) for one in (edited, solved))
        met = bool(np.all(after <= np.minimum(10, 0.2 * before)))
        figure = f"{before.max():.0f} to {after.max():.1f} mm, at most {np.max(after / before):.0%} of its own"
        yield Row(f"spacetime, stride gain {gain}: worst slide", figure, "at most 10 mm and 20%", met)
        sunk = 1000 * max(float(row.details["miss"]) for row in misses.items if row.label == "floor")
        yield Row("below the floor", f"{sunk:.1f} mm", "at most 5 mm", sunk <= 5)
        flying = sum(not any(row.start <= time <= row.end for row in contacts.items) for time in walk.times[1:-1])
        yield Row("frames with no foot held on the floor", str(flying), "none", not flying)
        jolt = feet.peak_acceleration(solved) / feet.peak_acceleration(edited)
        yield Row("peak joint acceleration, over the input's", f"{jolt:.2f}x", "at most 1.5x", jolt <= 1.5)
        yield Row(f"processor time for {len(walk.times)} frames", f"{seconds:.1f} s", "under 10 s", seconds < 10)
    pin = {"joint": "left_hand", "start": 2.4, "end": 2.6, "offset": (0.15, 0, 0)}
    solved, misses = SolveSpacetime.model_validate({"pins": [pin]}).process(walk)
    miss = 1000 * max(float(row.details["miss"]) for row in misses.items if row.label.startswith("pin"))
    far = feet.moved_mm(walk, solved)[abs(walk.times - 2.5) > 1.1].max()
    yield Row("a hand pinned 15 cm off its course", f"{miss:.1f} mm", "within 5 mm", miss < 5)
    yield Row("joints over 1 s from the pin", f"{far:.2f} mm", "under 1 mm", far < 1)


def kalman() -> Iterator[Row]:
    for seed, name in enumerate(("02_02", "05_01", "16_31"), 100):
        walk = body_joints(feet.read(CMU / f"{name}.bvh"))
        noisy = spoil(walk, seed)
        error, jerk = reductions(walk, noisy, filtered(noisy))
        met = error >= 0.3 and jerk >= 0.8
        yield Row(f"Kalman filter on {name}: less error, less jerk", f"{error:.0%}, {jerk:.0%}", "30%, 80%", met)
    limited = noisy.replace(
        skeleton=walk.skeleton.replace(limits=np.tile([[-1.0], [1.0]], (len(walk.skeleton.names), 1, 3)))
    )
    start = process_time()
    filtered(limited)
    rate = len(walk.times) / (process_time() - start)
    yield Row(
        "poses a second of processor time, with limits on every joint", f"{rate:.0f}", "at least 1000", rate >= 1000
    )


def captures() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out:
        settings = {"videos": BALANCE / "videos", "calibration": BALANCE / "Calib_qualisys.toml"}
        captured = Graph.load("multicam").set(settings).run(out, keep=["solve.pose"])["solve.pose"]["person_1"]
        captured = next(iter(captured.values())) if isinstance(captured, Each) else captured
        yield from _locking("multicam on balance_4cam", [captured])
        speeds = np.linalg.norm(np.gradient(feet.joints(captured, "foot")[:, :, 0], captured.times, axis=0), axis=-1)
        stances = [(side, frames) for side in (0, 1) for frames in feet.stretches(speeds[:, side] < 0.25, 3)]
        for video in sorted((BALANCE / "videos").iterdir()):
            ports = ["solve.pose", "plant.motion", "live.pose"]
            result = Graph.load("single_camera").set({"video": video}).run(out, keep=ports)
            slides = ", ".join(f"{feet.slides_mm(result[port], stances).max():.0f}" for port in ports)
            yield Row(f"single_camera on {video.stem}, worst slide: unlocked, locked, live", f"{slides} mm")
