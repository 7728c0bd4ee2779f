"""A simulated person who makes a list of moves, never twice in quite the same way, and sways between them."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from scipy.interpolate import PchipInterpolator

from graph_engine import Node
from mocap_core import Motion, Segment, Segments
from mocap_core.arrays import Floats
from mocap_core.humanoid import STANDARD_HEIGHT, Build, humanoid
from mocap_nodes.simulation.moves import ARM_AT_REST, MOVES, MoveName
from mocap_nodes.simulation.posing import arm_angles, pose_body

SWAY_HERTZ = (0.12, 0.3)
SWAY = {
    "pelvis": np.array([0.022, 0.002, 0.012]),
    "hips": np.radians([1, 5, 1.2]),
    "back": np.radians([1.5, 3, 2]),
    "head": np.radians([3, 7, 2]),
    "left_foot": np.zeros(3),
    "right_foot": np.zeros(3),
    "left_arm": np.radians([2, 2, 1.5, 3]),
    "right_arm": np.radians([2, 2, 1.5, 3]),
}
"""How far each control drifts while the performer stands, in metres and radians."""
SOFT_KNEES = (0, -0.012, 0)


class Performance(NamedTuple):
    motion: Motion
    segments: Annotated[Segments, "When each move truly starts and ends."]


class PerformScript(Node):
    """Animate a simulated person who makes a list of gestures, with a pause before and after each."""

    script: tuple[MoveName, ...] = Field(
        ("wave", "squat", "punch", "cheer"), max_length=1000, description="The moves, in order."
    )
    height: float = Field(STANDARD_HEIGHT, ge=0.8, le=2.4, description="The person's stature, in metres.")
    speed: float = Field(1, ge=0.25, le=3, description="How fast the moves are made. 1 is the usual pace.")
    pause: float = Field(0.8, ge=0.05, le=60, description="Seconds of standing between moves.")
    variation: float = Field(0.07, ge=0, le=0.15, description="The share by which a move's size and pace may vary.")
    sway: float = Field(1, ge=0, le=2, description="How much the body sways. 0 stands like a statue.")
    rate: float = Field(30, ge=5, le=500, description="Frames a second.")
    seed: int = Field(0, ge=0, lt=2**32, description="Chooses the variations and the sway.")

    def process(self) -> Performance:
        random = np.random.default_rng(self.seed)
        paces, sizes = 1 + self.variation * random.uniform(-1, 1, (2, len(self.script)))
        segments, clock = [], self.pause
        for name, pace in zip(self.script, paces):
            segments.append(Segment(start=clock, end=clock + MOVES[name].seconds / (self.speed * pace), label=name))
            clock = segments[-1].end + self.pause
        times = np.arange(int(clock * self.rate) + 1) / self.rate
        controls = {
            name: at_rest(name) + self.sway * reach * drift(times, len(reach), random) for name, reach in SWAY.items()
        }
        controls["pelvis"] += SOFT_KNEES
        for name, segment, size in zip(self.script, segments, sizes):
            during = (times > segment.start) & (times < segment.end)
            progress = (times[during] - segment.start) / (segment.end - segment.start)
            for control, change in _changes(name, progress).items():
                controls[control][during] += size * change
        scale = self.height / STANDARD_HEIGHT
        motion = pose_body(humanoid(Build().scaled(scale)), times, controls, scale)
        return Performance(motion, Segments.collect([segment.end for segment in segments], segments))


def at_rest(control: str) -> Floats:
    return arm_angles(ARM_AT_REST) if control.endswith("arm") else np.zeros(3)


def drift(times: Floats, channels: int, random: np.random.Generator) -> Floats:
    """Return slow wandering curves (time, channel) between -1 and 1."""
    hertz, phases = random.uniform(*SWAY_HERTZ, (2, 1, channels)), random.random((2, 1, channels))
    return np.sin(2 * np.pi * (hertz * times[:, np.newaxis] + phases)).mean(axis=0)


def _changes(name: MoveName, progress: Floats) -> dict[str, Floats]:
    """Return how far a move takes each of its controls from rest, at shares of its time."""
    changes = {}
    for control, keys in MOVES[name].controls.items():
        shares, poses = zip(*keys)
        if control.endswith("arm"):
            values = np.array([arm_angles(pose) for pose in poses]) - at_rest(control)
        else:
            values = np.radians(poses) if control in ("hips", "back", "head") else np.array(poses)
        # Two keys of rest at each end make the move start and stop smoothly.
        changes[control] = PchipInterpolator([-1, 0, *shares, 1, 2], np.pad(values, ((2, 2), (0, 0))))(progress)
    return changes
