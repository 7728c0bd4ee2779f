"""A simulated person in an exercise class. Each exercise goes from rest to one pose and back, and faces +Z."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Segment, Segments
from mocap_core.humanoid import STANDARD_HEIGHT, Build, humanoid
from mocap_nodes.simulation.perform_script import SOFT_KNEES, SWAY, Performance, at_rest, drift
from mocap_nodes.simulation.posing import arm_angles, pose_body

Exercise = Literal["left_raise", "right_raise", "fan", "squat", "jumping_jack", "side_bend", "stand", "away"]

_OVERHEAD, _AHEAD = (0.45, 1, 0.1, 0.1, 1, 0.25), (0.25, 0.15, 1, 0.1, 0.6, 1)
_FURTHEST: dict[Exercise, dict[str, tuple[float, ...]]] = {
    "left_raise": {"left_arm": _OVERHEAD, "back": (0, 0, 6)},
    "right_raise": {"right_arm": _OVERHEAD, "back": (0, 0, -6)},
    "fan": {"left_arm": _OVERHEAD, "right_arm": _OVERHEAD},
    "squat": {"pelvis": (0, -0.33, -0.18), "hips": (26, 0, 0), "left_arm": _AHEAD, "right_arm": _AHEAD},
    "jumping_jack": {
        "left_arm": _OVERHEAD,
        "right_arm": _OVERHEAD,
        "left_foot": (0.25, 0, 0),
        "right_foot": (-0.25, 0, 0),
    },
    "side_bend": {"back": (0, 0, -32), "hips": (0, 0, -6), "pelvis": (-0.05, 0, 0)},
}
"""The far end of each exercise, in the controls and units of `moves`."""


class PerformExercises(Node):
    """Animate a simulated person who does aerobic exercises, stands idle, or is out of the room."""

    script: tuple[Exercise, ...] = Field(
        ("left_raise", "right_raise", "fan", "squat", "jumping_jack", "side_bend"),
        min_length=1,
        max_length=1000,
        description="What the person does in each cycle.",
    )
    repeats: int = Field(1, ge=1, le=100, description="How many cycles each item of the script lasts.")
    cycle: float = Field(2.0, ge=0.5, le=10, description="Seconds for one repetition.")
    pause: float = Field(0.0, ge=0, le=60, description="Seconds of standing before each.")
    height: float = Field(STANDARD_HEIGHT, ge=0.8, le=2.4, description="The person's stature, in metres.")
    variation: float = Field(
        0.1, ge=0, le=0.15, description="The share by which limb lengths, and each repetition's reach, may vary."
    )
    rate: float = Field(30, ge=5, le=500, description="Frames a second.")
    seed: int = Field(0, ge=0, lt=2**32, description="Chooses the build, the variations and the sway.")

    def process(self) -> Performance:
        random = np.random.default_rng(self.seed)
        script, period = [name for name in self.script for _ in range(self.repeats)], self.pause + self.cycle
        # Half a second at the end lets the last repetition be seen to finish.
        times = np.arange(int((len(script) * period + 0.5) * self.rate) + 1) / self.rate
        slots = np.minimum(times // period, len(script) - 1).astype(int)
        progress = np.clip((times - slots * period - self.pause) / self.cycle, 0, 1)
        controls = {name: at_rest(name) + sway * drift(times, len(sway), random) for name, sway in SWAY.items()}
        controls["pelvis"] += SOFT_KNEES
        segments = []
        for slot, name in enumerate(script):
            during = slots == slot
            for control, pose in _FURTHEST.get(name, {}).items():
                if control.endswith("arm"):
                    change = arm_angles(pose) - at_rest(control)
                else:
                    change = np.radians(pose) if control in ("hips", "back") else np.array(pose)
                reach, haste = 1 + self.variation * random.uniform(-1, 1, 2)
                controls[control][during] += np.outer(np.sin(np.pi * progress[during] ** haste) ** 2, reach * change)
            if name in _FURTHEST:
                segments.append(Segment(start=slot * period + self.pause, end=(slot + 1) * period, label=name))
        build = self._build(random)
        motion = pose_body(humanoid(build), times, controls, self.height / STANDARD_HEIGHT)
        away = np.array([name == "away" for name in script])[slots]
        motion = motion.replace(translations=np.where(away[:, None, None], np.nan, motion.translations))
        return Performance(motion, Segments.collect([segment.end for segment in segments], segments))

    def _build(self, random: np.random.Generator) -> Build:
        usual, (arms, trunk, breadth) = Build(), 1 + self.variation * random.uniform(-1, 1, 3)
        build = replace(
            usual,
            upper_arm=(arms * usual.upper_arm[0],) * 2,
            forearm=(arms * usual.forearm[0],) * 2,
            torso=trunk * usual.torso,
            shoulder_width=breadth * usual.shoulder_width,
            hip_width=breadth * usual.hip_width,
        )
        return build.scaled(self.height / build.height)
