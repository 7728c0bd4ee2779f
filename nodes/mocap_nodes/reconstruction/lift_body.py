"""Body points in space from one camera, frame by frame. `limb_fit` places the limbs, and the rest hang on those."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Camera, Keypoints, Points
from mocap_core.arrays import Floats
from mocap_core.body import FOOT_PARTS, LIMB_POINTS, SIDES
from mocap_core.humanoid import STANDARD_HEIGHT, Build, humanoid
from mocap_nodes.reconstruction.limb_fit import LimbFit
from mocap_nodes.reconstruction.sight_lines import sight_lines, view_axes

POINT_ERROR_METRES = 0.015
GUESS_ERROR_METRES = 0.3
LEAST_TRUST = 0.1
HIDDEN_CONFIDENCE = 0.4
HIDING_SECONDS = 0.4
UPRIGHT_SECONDS = 3.0
DISTANCE_SECONDS = 0.2
FORGET_SECONDS = 0.5

_FACE = ("nose", "eye", "ear")
_PARENTS = dict.fromkeys(FOOT_PARTS, "ankle") | dict.fromkeys(("index", "pinky", "thumb"), "wrist")
_SHOULDERS, _HIPS, _KNEES, _ANKLES = (
    [LIMB_POINTS.index(f"{side}_{part}") for side in SIDES] for part in ("shoulder", "hip", "knee", "ankle")
)


class LiftBody(Node):
    """Place one camera's body points in space, as the frames arrive, from their pixels and a network's 3D guess.

    The performer's height gives their distance. Legs that are out of sight are made to stand.
    """

    height: float = Field(1.7, ge=0.5, le=2.5, description="The performer's height, in metres.")

    def open(self) -> None:
        self._build = Build().scaled(self.height / STANDARD_HEIGHT)
        self._fit, self._legs, self._distance = LimbFit(self._build), _StandingLegs(self._build), _SteadyDistance()
        self._time = -math.inf
        self._found = self._legless = 0

    def process(
        self,
        keypoints: Keypoints,
        points: Annotated[Points, "The detector's 3D guess at the same points."],
        camera: Camera,
        time: float,
    ) -> Points:
        names = keypoints.names
        if points.names != names or not set(LIMB_POINTS) <= set(names):
            raise InputError("The keypoints and the points must be a whole body's. Link both from a detect_body node.")
        limbs = [names.index(name) for name in LIMB_POINTS]
        lines = sight_lines(camera, keypoints.positions)
        seen = np.isfinite(lines[:, 0])
        trunk = [limbs[row] for row in _SHOULDERS + _HIPS if seen[limbs[row]]]
        close_up = len(trunk) < 2
        anchors = [row for row, name in enumerate(names) if seen[row] and name.endswith(_FACE)] if close_up else trunk
        if len(anchors) < 2 + close_up or not np.isfinite(points.positions).all():
            unknown = np.full((len(names), 3), np.nan)
            return Points(names=names, positions=unknown, uncertainty=unknown[:, 0])
        step, self._time = time - self._time, time
        sight = _unit(lines[anchors].sum(axis=0))
        guess = points.positions @ view_axes(camera, sight)
        doubt = np.zeros(len(names)) if points.uncertainty is None else points.uncertainty
        trust = np.where(seen, np.maximum(keypoints.confidence, LEAST_TRUST), 0.0)
        trust[limbs] = self._legs.judge(trust[limbs], step)
        if close_up:
            shoulders = [limbs[row] for row in _SHOULDERS]
            places = guess[shoulders] + _shift_onto(lines[anchors], guess[anchors])
            lines[shoulders], trust[shoulders] = places / np.linalg.norm(places, axis=1, keepdims=True), 1.0
        fitted = self._fit.solve(time, lines[limbs], trust[limbs], guess[limbs], doubt[limbs], sight)

        parents = np.array([_parent_weights(name) for name in names])
        positions = parents @ fitted + guess - parents @ guess[limbs]
        on_line = lines * np.sum(positions * lines, axis=1, keepdims=True)
        positions = np.where((trust > HIDDEN_CONFIDENCE)[:, None], on_line, positions)
        positions[limbs] = fitted
        uncertainty = np.where(seen, POINT_ERROR_METRES / np.maximum(trust, LEAST_TRUST), GUESS_ERROR_METRES)
        uncertainty[self._legs.stand(names, positions, step)] = GUESS_ERROR_METRES
        distance = float(fitted[_SHOULDERS + _HIPS].mean(axis=0) @ sight)
        positions += sight * (self._distance.follow(distance, step) - distance) + camera.position
        self._found += 1
        self._legless += bool(self._legs.hidden[1] > 0.5)
        return Points(names=names, positions=positions, uncertainty=uncertainty)

    def finish(self) -> None:
        if not self._found:
            raise InputError(
                "No person was found in the video. Check that it is the right one, that it is upright and well lit, "
                "and that the performer's head is in it. They should fill a quarter of its height or more."
            )
        if self._legless > 0.1 * self._found:
            share = self._legless / self._found
            self.context.warn(f"The feet are out of sight in {share:.0%} of the take. There the legs are made up.")


def _parent_weights(name: str) -> list[float]:
    """Return the share of each limb point in the place on which a point hangs. The face hangs between the shoulders."""
    side, _, part = name.partition("_")
    parents = [f"{side}_{_PARENTS[part]}"] if part in _PARENTS else ["left_shoulder", "right_shoulder"]
    return [(limb in parents) / len(parents) for limb in LIMB_POINTS]


def _shift_onto(lines: Floats, points: Floats) -> Floats:
    """Return the shift that brings points (point, 3) nearest to their sight lines."""
    off_line = np.eye(3) - lines[:, :, None] * lines[:, None, :]
    return np.asarray(np.linalg.lstsq(off_line.reshape(-1, 3), -(off_line @ points[:, :, None]).ravel())[0], np.float64)


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)


class _SteadyDistance:
    """A critically damped alpha-beta filter. Size in the picture is a noisy measure of distance."""

    def __init__(self) -> None:
        self._distance = self._speed = 0.0

    def follow(self, distance: float, step: float) -> float:
        if step > FORGET_SECONDS:
            self._distance, self._speed = distance, 0.0
            return distance
        kept = math.exp(-step / DISTANCE_SECONDS / 2)
        miss = distance - self._distance - self._speed * step
        self._distance += self._speed * step + (1 - kept**2) * miss
        self._speed += (1 - kept) ** 2 * miss / step
        return self._distance


class _StandingLegs:
    """Replaces the network's guess at legs that it cannot see, which is usually a crouch, with straight ones."""

    def __init__(self, build: Build) -> None:
        skeleton = humanoid(build)
        rest = skeleton.site_positions(*skeleton.rest_pose().world())
        self._rest = {site.name: place for site, place in zip(skeleton.sites, rest)}
        self._up = np.zeros(3)
        self.hidden = np.zeros(2)
        """From 0 to 1, for the knees and for the ankles."""

    def judge(self, trust: Floats, step: float) -> Floats:
        """Note what is hidden, and return the limb points' trust with none left for that."""
        # One leg often hides the other, and the network guesses that one well.
        hidden = np.maximum.accumulate(trust[[_KNEES, _ANKLES]].max(axis=1) < HIDDEN_CONFIDENCE)
        self.hidden += np.clip(hidden - self.hidden, -step / HIDING_SECONDS, step / HIDING_SECONDS)
        trust = trust.copy()
        trust[[_KNEES, _ANKLES]] *= 1 - self.hidden[:, None]
        return trust

    def stand(self, names: tuple[str, ...], positions: Floats, step: float) -> list[int]:
        """Move the hidden points of `positions`, and return the rows of those that are now mostly made up."""
        seen = dict(zip(names, positions.copy()))
        torso = sum(seen[f"{side}_shoulder"] - seen[f"{side}_hip"] for side in SIDES)
        self._up += (1 - math.exp(-step / UPRIGHT_SECONDS)) * (torso - self._up)
        if not self.hidden.any():
            return []
        up = _unit(self._up)
        forward = _unit(np.cross(seen["left_hip"] - seen["right_hip"], up))
        axes = np.array([np.cross(up, forward), up, forward])
        made_up = []
        for side in SIDES:
            for part, parent in (("knee", "hip"), ("ankle", "knee"), *((part, "ankle") for part in FOOT_PARTS)):
                name, above, share = f"{side}_{part}", f"{side}_{parent}", self.hidden[int(part != "knee")]
                if name in seen:
                    standing = (self._rest[name] - self._rest[above]) @ axes
                    bone = share * standing + (1 - share) * (seen[name] - seen[above])
                    positions[names.index(name)] = positions[names.index(above)] + bone
                    made_up += [names.index(name)] if share > 0.5 else []
        return made_up
