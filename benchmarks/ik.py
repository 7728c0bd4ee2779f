"""Both kinds of inverse kinematics beside mink, on real motion, in CPU time on one thread."""

import sys
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks.measuring import BALANCE, Row, at_least
from benchmarks.peers import ask, python_with
from mocap_core import Motion, PointTracks, Skeleton
from mocap_core.arrays import Floats
from mocap_nodes.kinematics.fit_skeleton import FitSkeleton
from mocap_nodes.kinematics.sequential_body import TARGETS
from mocap_nodes.kinematics.solve_ik import SolveIK
from mocap_nodes.kinematics.solve_sequential_ik import SequentialSolver, SolveSequentialIK
from tests.support import sparse
from tests.support.projected import cmu_limbs
from tests.support.truth import BVH_JOINTS, LIMBS, errors_mm

CLIPS = ("17_10", "05_02", "02_06", "135_07", "14_20")
REPEATS, MOST_MINK_STEPS = 5, 4
MINK = """
import json, os, sys, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import mink, mujoco, numpy as np

take, repeats, most_steps = np.load(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
model, targets = mujoco.MjModel.from_xml_string(str(take["model"])), take["targets"]
body, limits = mink.Configuration(model), [mink.ConfigurationLimit(model)]
tasks = [mink.FrameTask(str(name), "site", position_cost=1, orientation_cost=0) for name in take["names"]]
sites = [model.site(str(name)).id for name in take["names"]]
goals = [[mink.SE3.from_translation(place) for place in frame] for frame in targets]

def follow(frames, steps):
    places, start = [], time.process_time()
    for frame in frames:
        for task, goal in zip(tasks, frame):
            task.set_target(goal)
        for _ in range(steps):
            body.integrate_inplace(mink.solve_ik(body, tasks, 1.0, "daqp", damping=1e-3, limits=limits), 1.0)
        places.append(body.data.site_xpos[sites])
    return time.process_time() - start, np.array(places)

body.update(take["start"])
first = follow(goals[:1], 1)[0]
follow(goals[:1], 200)
settled = body.q
for steps in range(1, most_steps + 1):
    body.update(settled)
    seconds, places = follow(goals, steps)
    miss = 1000 * np.linalg.norm(places - targets, axis=2).mean()
    if miss <= take["miss"]:
        break
else:
    steps, seconds = 1, np.inf
for _ in range(repeats - 1):
    body.update(settled)
    seconds = min(seconds, follow(goals, steps)[0])
step = min(follow(goals[-1:], 50)[0] for _ in range(4 * repeats)) / 50
print(json.dumps([steps, miss, seconds / len(goals), step, first]))
"""
"""It starts settled on the first frame, and takes the fewest steps a frame that give no greater mean miss than ours.

Where none does, it is timed at one step, whose miss both reach.
"""
FIRST_CALL = """
import os, sys, time
os.environ["NUMBA_CACHE_DIR"] = sys.argv[1]
from benchmarks import ik

node, points, skeleton = getattr(ik, sys.argv[2])(ik.CLIPS[0])
start = time.process_time()
ik.sparse.stream(node, points.replace(times=points.times[:2], positions=points.positions[:2]), skeleton)
print(time.process_time() - start)
"""


def measure() -> Iterator[Row]:
    whole, batched, live = [], [], []
    for clip in CLIPS:
        node, points, skeleton = full_body(clip)
        motion, seconds = _frame_by_frame(node, points, skeleton)
        joints = [skeleton.names.index(joint) for joint in BVH_JOINTS.values()]
        miss = errors_mm(motion.world()[0][:, joints], points.positions).mean()
        steps, their_miss, theirs, step, their_first = _by_mink(points, motion, miss)
        whole.append(theirs / seconds)
        yield Row(f"{clip}: a frame of solve_ik, and of mink at {steps} step(s)", _microseconds(seconds, theirs))
        short = f", which {MOST_MINK_STEPS} steps do not bring down to ours" if their_miss > miss else ""
        yield Row(f"  mean miss, ours and mink's{short}", f"{miss:.2f}, {their_miss:.2f} mm")
        in_take, alone, apart = _sequential_seconds(*sequential(clip))
        batched.append(step / in_take)
        live.append(step / alone)
        yield Row("  sequential IK in a take, through the node, and a mink step", _microseconds(in_take, alone, step))
        yield Row("  the take's joints from the node's", f"{apart:.0e} mm", "under 0.001 mm", apart < 1e-3)
    yield at_least("full-body IK through the node against mink, on the worst clip", min(whole), 4)
    yield at_least("sequential IK in a take against a mink step, on the worst clip", min(batched), 20)
    yield at_least("  through the node", min(live), 20)
    for case in (full_body, sequential):
        with TemporaryDirectory() as folder:
            compiling, cached = (ask(Path(sys.executable), FIRST_CALL, folder, case.__name__) for _ in range(2))
        yield Row(f"first call, {case.__name__}: compiling, and from the cache", f"{compiling:.1f}, {cached:.2f} s")
    yield Row("first call of mink", f"{their_first:.3f} s")


def full_body(clip: str) -> tuple[SolveIK, PointTracks, Skeleton]:
    """Return the node, twelve limb points at 60 Hz, and the skeleton fitted to them."""
    truth = cmu_limbs(BALANCE.parents[1] / f"motion/cmu/{clip}.bvh")
    points = PointTracks(times=np.arange(len(truth)) / 60, names=LIMBS, positions=truth)
    return SolveIK(), points, FitSkeleton().process(points)


def sequential(clip: str) -> tuple[SolveSequentialIK, PointTracks, Skeleton]:
    """Return the node, six points of the same frames, and the clip's own skeleton."""
    motion, frames = sparse.load(BALANCE.parents[1] / f"motion/cmu/{clip}.bvh"), slice(6, 1200, 2)
    six = sparse.places(motion, *sparse.SIX_JOINTS.values())[frames]
    points = PointTracks(times=motion.times[frames], names=tuple(sparse.SIX_JOINTS), positions=six)
    return SolveSequentialIK(), points, motion.skeleton


def _frame_by_frame(node: SolveIK | SolveSequentialIK, points: PointTracks, skeleton: Skeleton) -> tuple[Motion, float]:
    """Return the node's motion, and its seconds for each frame after the first, which sets it up."""
    (start, first), *frames = points.play()

    def follow() -> None:
        for time, frame in frames:
            node.process(frame, skeleton, time)

    def begin() -> None:
        node.open()
        node.process(first, skeleton, start)

    return sparse.stream(node, points, skeleton), _least_seconds(follow, begin) / len(frames)


def _sequential_seconds(node: SolveSequentialIK, points: PointTracks, skeleton: Skeleton) -> tuple[float, float, float]:
    """Return the seconds a frame in a take and through the node, and the most millimetres between their joints."""
    motion, alone = _frame_by_frame(node, points, skeleton)
    targets = np.full((len(points.times), len(TARGETS), 3), np.nan)
    targets[:, [TARGETS.index(name) for name in points.names]] = points.positions
    solvers = [SequentialSolver(skeleton) for _ in range(REPEATS)]
    in_take = _least_seconds(lambda: solvers.pop().solve(points.times, targets)) / len(targets)
    return in_take, alone, errors_mm(sparse.batch(points, skeleton).world()[0], motion.world()[0]).max()


def _least_seconds(work: Callable[[], object], before: Callable[[], object] = lambda: None) -> float:
    return min(timeit.repeat(work, before, timer=process_time, repeat=REPEATS, number=1))


def _microseconds(*seconds: float) -> str:
    return ", ".join(f"{1e6 * each:.1f}" for each in seconds) + " us"


def _by_mink(points: PointTracks, ours: Motion, miss: float) -> list[float]:
    """Return its steps a frame, its mean miss in mm, and its seconds for a frame, for a step and for its first call."""
    skeleton = ours.skeleton
    hinges = np.clip(0.0, *skeleton.limits[1:].swapaxes(0, 1))[skeleton.limits[1:, 1] > skeleton.limits[1:, 0]]
    start = np.concatenate([ours.translations[0, 0], np.roll(ours.rotations[0, 0], 1), hinges])
    model = f'<mujoco><compiler angle="radian"/><worldbody>{_body(skeleton, 0)}</worldbody></mujoco>'
    with TemporaryDirectory() as folder:
        take = Path(folder, "take.npz")
        np.savez(take, model=model, names=points.names, targets=points.positions, start=start, miss=miss)
        return list(ask(python_with("mink", "mink==1.3.0", "mujoco==4.2.0"), MINK, take, REPEATS, MOST_MINK_STEPS))


def _body(skeleton: Skeleton, joint: int) -> str:
    """Return a joint and all that it carries as MJCF. Each freedom is a hinge with its range, the bone's twist last."""
    parts = ['<inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>', "" if joint else "<freejoint/>"]
    for axis in (2, 1, 0) if skeleton.names[joint].endswith(("Arm", "Hand")) else (0, 2, 1):
        limits = skeleton.limits[joint, :, axis]
        if joint and limits[1] > limits[0]:
            parts.append(f'<joint axis="{_numbers(np.eye(3)[axis])}" range="{_numbers(limits)}"/>')
    parts += [
        f'<site name="{site.name}" pos="{_numbers(site.offset)}"/>' for site in skeleton.sites if site.joint == joint
    ]
    parts += [_body(skeleton, child) for child, parent in enumerate(skeleton.parents) if parent == joint]
    return f'<body pos="{_numbers(skeleton.offsets[joint])}">{"".join(parts)}</body>'


def _numbers(values: Floats | tuple[float, ...]) -> str:
    return " ".join(map(str, values))
