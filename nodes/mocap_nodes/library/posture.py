"""A humanoid's movement as numbers that depend on no skeleton, unit, frame rate, place or heading.

The channels come in the five levels of Zhuang, Pan and Xiao (2008): the root; hips and chest; knees, neck and
shoulders; ankles, head and elbows; wrists. A joint is told by the direction of the bone that it turns. All are scaled
so that the distance between two frames is a weighted root mean square of angles, in degrees.

Indexes store these numbers, so any change to them needs a new version in `index_file`.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from graph_engine import InputError
from graph_engine.preview import Figure
from mocap_core import Motion, Skeleton
from mocap_core.arrays import Floats, Ints
from mocap_core.body import SIDES
from mocap_core.formats.frames import without_gaps
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.roles import find_roles
from mocap_core.rotations import inverse, rotate, unit
from mocap_core.t_pose import t_pose

RoleNames = Annotated[
    dict[str, str],
    Field(description="Joints' names for any roles that are not recognised, such as left_foot: Ankle_L."),
]

RATE = 30
"""Frames a second."""
BLOCK_FRAMES = 1024
MOST_STRETCH = 60
"""Frames made for each one recorded, beyond which a long take is mostly pauses."""
SMOOTHING_SECONDS = 0.05
FLOOR_SECONDS = 2.0
"""The floor is the lowest that an ankle gets within this time, before or after."""

_ROOT = {"height": 2.0, "leftward": 0.6, "upward": 0.6, "forward": 0.6, "turning": 0.1}
"""The radians that one leg's length counts as, or one leg's length a second, or one radian a second."""
_BONES = (
    ("left_thigh", "right_thigh", "trunk"),
    ("left_shin", "right_shin", "neck", "left_upper_arm", "right_upper_arm"),
    ("left_foot", "right_foot", "head", "left_forearm", "right_forearm"),
    ("left_hand", "right_hand"),
)
BONES = tuple(bone for level in _BONES for bone in level)
_EDGES = np.cumsum([0, len(_ROOT), *(3 * len(level) for level in _BONES)]).tolist()
LEVELS = tuple(map(slice, _EDGES, _EDGES[1:]))
"""Each level's channels."""
CHANNELS = _EDGES[-1]
_WEIGHTS = 0.5 ** np.arange(len(LEVELS))
_SHARES = _WEIGHTS * [1, *map(len, _BONES)]
_SCALES = np.degrees(np.sqrt(np.repeat(_WEIGHTS, np.diff(_EDGES)) / _SHARES.sum()))
_ARM_GAINS = np.array([2.0 if bone.endswith("arm") else 1.0 for bone in BONES])
_BONE_WEIGHTS = np.repeat(_WEIGHTS[1:], list(map(len, _BONES)))
_GAINS = np.append(np.ones(len(_ROOT)), _ARM_GAINS.repeat(3)) * np.sqrt(
    _SHARES.sum() / (1 + _BONE_WEIGHTS @ _ARM_GAINS**2)
)
_NEXT = {"thigh": "shin", "shin": "foot", "upper_arm": "forearm", "forearm": "hand"}
_T_POSE_AIMS = {"left_hand": (1, 0, 0), "right_hand": (-1, 0, 0)} | dict.fromkeys(
    ("left_foot", "right_foot", "head"), (0, 0, 1)
)


def describe_motion(motion: Motion, roles: Mapping[str, str], warn: Callable[[str], None]) -> Floats:
    """Return (frame, channel) at `RATE`, from the take's first time."""
    if len(motion.times) < 2:
        raise InputError("The take has only one frame, so it holds no movement. Give a longer one.")
    body = Body(motion := without_gaps(motion, warn), roles)
    count = max(2, int((motion.times[-1] - motion.times[0]) * RATE + 1.01))
    if count > max(MOST_STRETCH * len(motion.times), 600 * RATE):
        raise InputError("The take's frames are seconds apart. Check its frame rate, or split it at its pauses.")
    places = np.interp(motion.times[0] + np.arange(count) / RATE, motion.times, np.arange(len(motion.times)))
    values, roots = np.empty((count, CHANNELS)), np.empty((count, 3, 3))
    for block in (slice(start, start + BLOCK_FRAMES) for start in range(0, count, BLOCK_FRAMES)):
        vectors = body.sample(places[block])
        roots[block] = vectors[:, :3]
        values[block, len(_ROOT) :] = _facing(unit(vectors[:, 3:]), _heading(vectors[:, 2])).reshape(len(vectors), -1)
    values[:, : len(_ROOT)] = _root_channels(*roots.swapaxes(0, 1))
    values *= _SCALES
    return values


def whole_body(values: Floats) -> Floats:
    """Return the channels that clips are matched by. Arms lie deep in the tree, but tell actions apart as legs do."""
    return values * _GAINS


def at_level(values: Floats, level: int) -> Floats:
    """Return one level's channels, scaled so that their distances are in degrees too."""
    return values[:, LEVELS[level]] * np.sqrt(_SHARES.sum() / _SHARES[level])


def mirror() -> tuple[Ints, Floats]:
    """Return the order of channels, and their signs, that swap a body's left and right."""
    other = {"left": "right", "right": "left"}
    twins = [BONES.index("_".join(other.get(word, word) for word in bone.split("_"))) for bone in BONES]
    order = np.append(np.arange(len(_ROOT)), len(_ROOT) + 3 * np.array(twins)[:, None] + np.arange(3))
    return order, np.array(
        [-1.0 if name in ("leftward", "turning") else 1.0 for name in _ROOT] + [-1, 1, 1] * len(BONES)
    )


def frames_of(motion: Motion, samples: Ints) -> Ints:
    """Return the motion's frames that are nearest to those of its description."""
    places = np.interp(motion.times[0] + samples / RATE, motion.times, np.arange(len(motion.times)))
    return places.round().astype(np.int64)


class Body:
    """The parts of a motion that every humanoid has."""

    def __init__(self, motion: Motion, roles: Mapping[str, str]) -> None:
        skeleton, self._motion = motion.skeleton, motion
        shape = skeleton.names, skeleton.parents, skeleton.offsets.tobytes(), skeleton.tips.tobytes()
        self._joints, self._aims = _recognise(*shape, tuple(roles.items()))
        bones = self._vectors(np.linspace(0, len(motion.times) - 1, 5).astype(np.int64))[:, 3:]
        legs = [index for index, bone in enumerate(BONES) if bone.endswith(("thigh", "shin"))]
        self._leg = float(np.median(np.linalg.norm(bones[:, legs], axis=2).sum(axis=1))) / 2
        if not 1e-6 < self._leg < 1e6:
            raise InputError("The skeleton's legs have no length. Check the file's offsets.")

    def sample(self, places: Floats) -> Floats:
        """Return `_vectors` at fractions of frames, in lengths of the leg."""
        before = places.astype(np.int64)
        after, share = np.minimum(before + 1, len(self._motion.times) - 1), (places - before)[:, None, None]
        return ((1 - share) * self._vectors(before) + share * self._vectors(after)) / self._leg

    def _vectors(self, frames: Ints) -> Floats:
        """Return (frame, vector, 3): the hips' place, the lower ankle's, the way to the left, and then `BONES`."""
        motion = self._motion
        places, turns = forward_kinematics(
            motion.skeleton.parents, motion.translations[frames], motion.rotations[frames]
        )
        at = {role: places[:, joint] for role, joint in self._joints.items()}
        hips, chest = ((at[f"left_{part}"] + at[f"right_{part}"]) / 2 for part in ("thigh", "upper_arm"))
        left = sum(unit(at[f"left_{part}"] - at[f"right_{part}"]) for part in ("thigh", "thigh", "upper_arm"))
        bones = {"trunk": chest - hips, "neck": at["head"] - chest}
        bones |= {f"{side}_{a}": at[f"{side}_{b}"] - at[f"{side}_{a}"] for side in SIDES for a, b in _NEXT.items()}
        bones |= {role: rotate(turns[:, self._joints[role]], aim) for role, aim in self._aims.items()}
        return np.stack([hips, np.minimum(at["left_foot"], at["right_foot"]), left, *map(bones.__getitem__, BONES)], 1)


@lru_cache(maxsize=64)
def _recognise(
    names: tuple[str, ...], parents: tuple[int, ...], offsets: bytes, tips: bytes, roles: tuple[tuple[str, str], ...]
) -> tuple[Mapping[str, int], dict[str, Floats]]:
    """Return the joints by role, and which way the last ones point in their own frames. Takes often share a rig."""
    skeleton = Skeleton(
        names=names,
        parents=parents,
        offsets=np.frombuffer(offsets).reshape(-1, 3),
        tips=np.frombuffer(tips).reshape(-1, 3),
    )
    found = find_roles(skeleton, dict(roles))
    try:
        turns = inverse(t_pose(skeleton, found))
    except ValueError:
        raise InputError("The skeleton's bones have no length. Check the file's offsets.") from None
    return found.joints, {role: rotate(turns[found.joints[role]], np.array(aim)) for role, aim in _T_POSE_AIMS.items()}


def _root_channels(hips: Floats, ankle: Floats, left: Floats) -> Floats:
    heading = np.unwrap(_heading(left))
    rates = np.gradient(np.column_stack([hips, heading]), 1 / RATE, axis=0)
    rates = gaussian_filter1d(rates, SMOOTHING_SECONDS * RATE, axis=0, mode="nearest")
    height = hips[:, 1] - minimum_filter1d(ankle[:, 1], 2 * round(FLOOR_SECONDS * RATE) + 1)
    return np.column_stack([height, _facing(rates[:, None, :3], heading)[:, 0], rates[:, 3]]) * list(_ROOT.values())


def _heading(left: Floats) -> Floats:
    return np.arctan2(-left[:, 2], left[:, 0])


def _facing(vectors: Floats, heading: Floats) -> Floats:
    """Return vectors (frame, vector, 3) as leftward, upward and forward."""
    cosine, sine, (x, y, z) = np.cos(heading)[:, None], np.sin(heading)[:, None], vectors.transpose(2, 0, 1)
    return np.stack([cosine * x - sine * z, y, sine * x + cosine * z], axis=2)


def figure_of(values: Floats) -> Figure:
    """Return an adult who faces +Z in one pose of `whole_body`, so that an index can be drawn with no takes."""
    plain = values / _SCALES / _GAINS
    aim = dict(zip(BONES, unit(plain[len(_ROOT) :].reshape(-1, 3))))
    names, lines = ["hips"], []
    points = [np.array([0.0, 0.08 + 0.84 * plain[0] / _ROOT["height"], 0.0])]

    def grow(parent: int, name: str, bone: Floats) -> int:
        lines.append((parent, len(points)))
        names.append(name)
        points.append(points[parent] + bone)
        return len(points) - 1

    chest = grow(0, "chest", 0.5 * aim["trunk"])
    grow(chest, "head", 0.24 * aim["neck"])
    for side, outward in zip(SIDES, (1, -1)):
        for joint, width, parts in (
            (0, 0.09, {"thigh": 0.42, "shin": 0.42, "foot": 0.15}),
            (chest, 0.18, {"upper_arm": 0.29, "forearm": 0.25, "hand": 0.1}),
        ):
            joint = grow(joint, side, np.array([outward * width, 0, 0]))
            for part, metres in parts.items():
                joint = grow(joint, f"{side}_{part}", metres * aim[f"{side}_{part}"])
    return Figure(np.array(points), tuple(lines), tuple(names))


def only_frames(motion: Motion, frames: Ints | slice) -> Motion:
    """Return some of a motion's frames, at their own times."""
    return motion.replace(**{name: getattr(motion, name)[frames] for name in ("times", "translations", "rotations")})


def roles_in(motion: Motion, roles: Mapping[str, str]) -> dict[str, str]:
    """Return those of the roles whose joints this skeleton has, where one table serves several rigs."""
    return {role: name for role, name in roles.items() if name in motion.skeleton.names}
