"""The two files that a user writes for combined actions: example poses of each limb, and rules over their labels."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, FilePath

from graph_engine import Data, InputError, Node, Shape, read_text
from graph_engine.errors import suggest
from graph_engine.preview import Table
from mocap_core import PointTracks
from mocap_core.arrays import Floats
from mocap_core.humanoid import humanoid
from mocap_core.roles import find_roles

FORMAT = 1
MOST_BYTES = 2**22
LONGEST_REACH = 1.5

LIMBS = {
    "trunk": ("hips", "head", "head"),
    "left_arm": ("left_upper_arm", "left_hand", "left_wrist"),
    "right_arm": ("right_upper_arm", "right_hand", "right_wrist"),
    "left_leg": ("left_thigh", "left_foot", "left_ankle"),
    "right_leg": ("right_thigh", "right_foot", "right_ankle"),
}
"""The roles of the joints at each limb's root and end, and the name of the point at its end."""
_GROUPS = {"arms": ("left_arm", "right_arm"), "legs": ("left_leg", "right_leg"), **{limb: (limb,) for limb in LIMBS}}


class LimbPoses(Data):
    """Labelled example poses of single limbs."""

    limbs: Annotated[tuple[str, ...], Shape("example")]
    labels: Annotated[tuple[str, ...], Shape("example")]
    reaches: Annotated[Floats, Shape("example", 3)]
    """From the limb's root to its end, over its length: to the body's left, up and forward."""

    def preview(self) -> Table:
        rows = zip(self.limbs, self.labels, self.reaches)
        return Table(("limb", "label", "reach"), tuple((limb, label, str(at.round(2))) for limb, label, at in rows))


class Actions(Data):
    """Rules that name what several limbs do together."""

    rules: dict[str, dict[str, tuple[str, ...]]]
    """For each action, the limbs that it names, each with the labels of which it must have one."""
    origin: str
    """The file's name, for messages."""

    def require_labels(self, choices: dict[str, tuple[str, ...]]) -> None:
        """Refuse a rule that asks for a label which its limb can never have."""
        for action, rule in self.rules.items():
            for limb, labels in rule.items():
                for label in labels:
                    if label not in (known := choices.get(limb, ())):
                        raise InputError(
                            f"{self.origin}: '{action}' needs the {limb} to be '{label}', but that limb has no "
                            f"example of it. {suggest(label, known)}"
                        )

    def preview(self) -> Table:
        rows = ((name, *(" or ".join(rule.get(limb, ())) for limb in LIMBS)) for name, rule in self.rules.items())
        return Table(("action", *LIMBS), tuple(rows))


class PosesRead(NamedTuple):
    limb_poses: LimbPoses
    examples: Annotated[PointTracks, "The same poses on a standard body, one a frame, for reconstruction.warp_depth."]


class ReadLimbPoses(Node):
    """Read labelled example poses of the trunk, the arms and the legs from a JSON file."""

    path: FilePath | None = Field(None, description="The JSON file. Empty takes Kinegraph's own poses.")

    def process(self) -> PosesRead:
        poses = read_limb_poses(self.path or Path(__file__).with_name("limb_poses.json"))
        return PosesRead(poses, on_standard_body(poses))


class ReadActions(Node):
    """Read rules that name actions by the labels of limbs from a JSON file."""

    path: FilePath | None = Field(None, description="The JSON file. Empty takes Kinegraph's own six actions.")

    def process(self) -> Actions:
        return read_actions(self.path or Path(__file__).with_name("actions.json"))


def read_limb_poses(path: Path) -> LimbPoses:
    """Read example poses. In the file a reach is outward, up and forward, so both sides can share it."""
    examples = []
    for group, poses in _read(path, "one or more limbs, such as arms", tuple(_GROUPS)).items():
        for label, reaches in _entries(poses, f"{path}, in '{group}'", 'labels, such as "up": [[0, 1, 0]]').items():
            if not (isinstance(reaches, list) and reaches and all(map(_is_reach, reaches))):
                raise InputError(
                    f"{path}, in '{group}': '{label}' must be a list of reaches, such as [[0, 1, 0]]. Each is outward, "
                    f"up and forward, in lengths of the limb, and no longer than {LONGEST_REACH}."
                )
            for limb in _GROUPS[group]:
                side = -1 if limb.startswith("right") else 1
                examples += [(limb, label, (side * outward, up, forward)) for outward, up, forward in reaches]
    limbs, labels, places = zip(*examples)
    return LimbPoses(limbs=limbs, labels=labels, reaches=np.array(places, np.float64))


def read_actions(path: Path) -> Actions:
    """Read rules."""
    rules: dict[str, dict[str, tuple[str, ...]]] = {}
    actions = _read(path, '"actions"', ("actions",))["actions"]
    for action, rule in _entries(actions, f"{path}, in 'actions'", "one or more named rules").items():
        place, rules[action] = f"{path}, in '{action}'", {}
        for limb, wanted in _entries(rule, place, 'limbs with labels, such as "trunk": "up"', tuple(LIMBS)).items():
            labels = wanted if isinstance(wanted, list) else [wanted]
            if not labels or not all(isinstance(label, str) for label in labels):
                raise InputError(f"{place}: give '{limb}' a label in quotes, or a list of them.")
            rules[action][limb] = tuple(label.strip() for label in labels)
    return Actions(rules=rules, origin=str(path))


def on_standard_body(poses: LimbPoses) -> PointTracks:
    """Return a frame for each example, with the pelvis, the head and that limb's end. The other ends are NaN."""
    skeleton = humanoid()
    rest = skeleton.rest_pose().world()[0]
    at = {role: rest[joint] for role, joint in find_roles(skeleton).joints.items()}
    names = ("pelvis", *(point for _, _, point in LIMBS.values()))
    positions = np.full((len(poses.limbs), len(names), 3), np.nan)
    positions[:, :2] = at["hips"], at["head"]
    for frame, limb, reach in zip(positions, poses.limbs, poses.reaches):
        root, end, point = LIMBS[limb]
        frame[names.index(point)] = at[root] + reach * math.dist(at[root], at[end])
    return PointTracks(times=np.arange(float(len(positions))), names=names, positions=positions)


def _read(path: Path, wanted: str, keys: tuple[str, ...]) -> dict[str, Any]:
    """Return what a file holds beside its format number."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key.strip() in entries:
                raise InputError(f"{path} has '{key}' twice in one place. Join the two, or rename one.")
            entries[key.strip()] = value
        return entries

    try:
        # Whole numbers are read as floats, since Python refuses very long ones.
        raw = json.loads(read_text(path, most_bytes=MOST_BYTES), object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. It must be JSON.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Check that it is the right file.") from None
    number = raw.pop("format", None) if isinstance(raw, dict) else None
    if not isinstance(number, float) or not number >= 1:
        raise InputError(f'{path} has no format number. Begin it with {{"format": {FORMAT}, and then give {wanted}.')
    if number > FORMAT:
        raise InputError(f"{path} has format {number:g}, and this Kinegraph reads up to {FORMAT}. Upgrade Kinegraph.")
    return _entries(raw, str(path), wanted, keys)


def _entries(value: object, place: str, wanted: str, keys: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(value, dict) or not value or "" in value:
        raise InputError(f"{place}: expected {wanted}, between braces.")
    for key in value:
        if keys and key not in keys:
            raise InputError(f"{place}: '{key}' has no meaning there. {suggest(key, keys)}")
    return value


def _is_reach(value: object) -> bool:
    numbers = isinstance(value, list) and len(value) == 3 and all(isinstance(part, float) for part in value)
    return numbers and isinstance(value, list) and math.hypot(*value) <= LONGEST_REACH
