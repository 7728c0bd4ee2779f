"""Which joint of a humanoid skeleton plays which part, told from the joints' names and from the shape of the tree.

Names settle the hands, the feet and the head, on which rigs agree. The rest follows from the tree, because one rig's
`LeftShoulder` is a clavicle and another's is an upper arm.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, pairwise
from os.path import commonprefix

import numpy as np

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.body import SIDES
from mocap_core.humanoid import FINGERS
from mocap_core.types.motion import Skeleton

ARM = ("upper_arm", "forearm", "hand")
LEG = ("thigh", "shin", "foot")
ROLES = ("hips", "head", *(f"{side}_{part}" for side in SIDES for part in ("clavicle", *ARM, *LEG, "toes")))
DETAILS = tuple(f"{side}_{part}" for side in SIDES for part in (*FINGERS, "eye"))
"""Further roles. A finger's is played by its first joint."""

LIMB_POINT_ROLES = {
    f"{side}_{point}": f"{side}_{part}"
    for point, part in zip(("shoulder", "elbow", "wrist", "hip", "knee", "ankle"), ARM + LEG)
    for side in SIDES
}
"""The role of the joint at each limb point."""

_WORDS = {
    "hips": ("hips", "hip", "pelvis"),
    "head": ("head",),
    "hand": ("hand", "wrist"),
    "foot": ("foot", "ankle"),
    "toes": ("toe", "toes", "toebase", "ball", "forefoot", "foot"),
    "eye": ("eye",),
}
# 3ds Max numbers its fingers, from the thumb.
_FINGER_NAMES = dict(
    zip(FINGERS, ("thumb|finger0", "index|finger1", "mid|finger2", "ring|finger3", "pinky|little|small|finger4"))
)
_HELPERS = frozenset({"twist", "roll", "ik", "pole", "target", "end", "nub", "tip"})
_SECOND_HALF = re.compile(r"(arm|thigh|shin)\.[LR]\.\d{3}$")
"""Rigify splits each long bone, to spread its twist."""
_SIDE_WORDS = {"left": "left", "l": "left", "right": "right", "r": "right"}
_REMEDY = "Name its joints under `roles`, such as left_hand: Wrist_L."


@dataclass(frozen=True)
class Roles:
    """The joints of a humanoid, as indices into its skeleton."""

    joints: Mapping[str, int]
    """By the names in `ROLES`. Clavicles and toes may be absent."""
    spine: tuple[int, ...]
    """Upwards, from above where the legs branch off. The last is the chest."""
    neck: tuple[int, ...]
    """Upwards, between the chest and the head. There may be none."""
    details: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """By the names in `DETAILS`: an eye's joint, or a finger's two or three from the knuckle. Any may be absent."""


def find_roles(skeleton: Skeleton, overrides: Mapping[str, str] | None = None) -> Roles:
    """Recognise a humanoid, or raise InputError. `overrides` gives a joint's name for any of `ROLES` or `DETAILS`."""
    tree = _Tree(skeleton.names, skeleton.parents)
    given = {}
    for role, name in (overrides or {}).items():
        if role not in ROLES + DETAILS:
            raise InputError(f"There is no role called '{role}'. {suggest(role, ROLES + DETAILS)}")
        if name not in tree.names:
            raise InputError(f"The skeleton has no joint '{name}' to be its {role}. {suggest(name, tree.names)}")
        given[role] = tree.names.index(name)
    details = {role: given.pop(role) for role in DETAILS if role in given}
    joints = tree.by_name(given)
    needed = ("head", *LIMB_POINT_ROLES.values())
    if any(role not in joints for role in needed):
        joints = _by_shape(skeleton, tree) | joints
    if missing := [role for role in needed if role not in joints]:
        raise InputError(f"The skeleton is not a known humanoid: no joint seems to be {', '.join(missing)}. {_REMEDY}")
    roles = tree.complete(joints, details)
    tree.check(roles)
    return roles


@lru_cache(maxsize=64)
def limb_joints(names: tuple[str, ...], parents: tuple[int, ...]) -> Mapping[str, int]:
    """Return the joint at each limb point, such as `left_elbow`, that names reveal. A part of a body will do."""
    joints = _Tree(names, parents).by_name({})
    return {point: joints[role] for point, role in LIMB_POINT_ROLES.items() if role in joints}


def side_of(name: str) -> str:
    """Return "left", "right" or "", as a joint's name tells."""
    return _read_name(name)[0]


class _Tree:
    def __init__(self, names: tuple[str, ...], parents: tuple[int, ...]) -> None:
        self.names = names
        self.paths: list[tuple[int, ...]] = []
        for joint, parent in enumerate(parents):
            self.paths.append((*self.paths[parent], joint) if parent >= 0 else (joint,))
        read = [_read_name(name) for name in names]
        self.sides, self.words = [side for side, _ in read], [words for _, words in read]

    def fork(self, *joints: int) -> int:
        """Return the last joint that carries all of these, or -1."""
        return max(set.intersection(*(set(self.paths[joint]) for joint in joints)), default=-1)

    def between(self, above: int, below: int) -> tuple[int, ...]:
        return tuple(joint for joint in self.paths[below][:-1] if joint > above)

    def is_helper(self, joint: int) -> bool:
        return not _HELPERS.isdisjoint(self.words[joint]) or bool(_SECOND_HALF.search(self.names[joint]))

    def named(self, part: str, side: str) -> list[int]:
        """Return the joints whose names end in a word for the part, nearest the root first."""
        found = [
            joint
            for joint, words in enumerate(self.words)
            if self.sides[joint] == side
            and not self.is_helper(joint)
            and any("".join(words[start:]) in _WORDS[part] for start in range(len(words)))
        ]
        return sorted(found, key=lambda joint: len(self.paths[joint]))

    def by_name(self, given: dict[str, int]) -> dict[str, int]:
        """Find the head and the limbs' ends, and climb from each end to the limb's two long bones."""
        joints = dict(zip(["head"], self.named("head", ""))) | given
        for side in SIDES:
            for limb in (ARM, LEG):
                found = [joint for joint in self.named(limb[-1], side) if len(self.paths[joint]) > 2]
                for role in (f"{side}_{part}" for part in reversed(limb)):
                    if role in joints or found:
                        joint = joints.setdefault(role, found[0] if found else -1)
                        found = [above for above in self.paths[joint][-2::-1] if not self.is_helper(above)]
        return joints

    def complete(self, joints: dict[str, int], details: Mapping[str, int]) -> Roles:
        """Add what lies between the limbs and the head."""
        head = joints["head"]
        crotch = self.fork(head, joints["left_thigh"], joints["right_thigh"])
        called_hips = [joint for joint in self.named("hips", "") if crotch >= 0 and joint in self.paths[crotch]]
        joints.setdefault("hips", called_hips[-1] if called_hips else crotch)
        chest = self.fork(head, joints["left_upper_arm"], joints["right_upper_arm"])
        for side in SIDES:
            for clavicle in self.between(chest, joints[f"{side}_upper_arm"])[:1]:
                joints.setdefault(f"{side}_clavicle", clavicle)
            foot = joints[f"{side}_foot"]
            children = [joint for joint, path in enumerate(self.paths) if path[-2:-1] == (foot,)]
            for toes in [joint for joint in self.named("toes", side) if foot in self.paths[joint][:-1]] + children:
                joints.setdefault(f"{side}_toes", toes)
        back = self.between(crotch, head)
        spine = tuple(joint for joint in back if joint <= chest and "neck" not in self.words[joint])
        return Roles(joints, spine, back[len(spine) :], self.details(joints, details))

    def below(self, above: int) -> list[int]:
        """Return the joints that hang from one, nearest first and with no helpers."""
        found = [joint for joint, path in enumerate(self.paths) if above in path[:-1] and not self.is_helper(joint)]
        return sorted(found, key=lambda joint: len(self.paths[joint]))

    def details(self, joints: Mapping[str, int], given: Mapping[str, int]) -> dict[str, tuple[int, ...]]:
        """Find the eyes and the fingers. A finger of one joint is a rig's stand-in for them all, and is left out."""
        found: dict[str, tuple[int, ...]] = {}
        for side in SIDES:
            for eye in [joint for joint in self.named("eye", side) if joints["head"] in self.paths[joint]][:1]:
                found[f"{side}_eye"] = (eye,)
            hand = joints[f"{side}_hand"]
            carried = self.below(hand)
            prefix = commonprefix([self.names[joint] for joint in (hand, *carried)])  # noqa: RUF071 - not paths
            names = {joint: self.names[joint].removeprefix(prefix).lower() for joint in carried}
            for finger, pattern in _FINGER_NAMES.items():
                named = [joint for joint, name in names.items() if re.search(pattern, name)]
                chain = [joint for joint in named if not re.search("inhand|carpal", names[joint])]
                # A fourth joint is a metacarpal if the next is numbered 1, and else a fingertip.
                skip = len(chain) > 3 and not re.search(r"\d", names[chain[0]]) and "1" in names[chain[1]]
                if finger == "thumb" and len(named) == 3:  # VRM calls the thumb's first joint a metacarpal.
                    chain = named
                if len(chain) > 1:
                    found[f"{side}_{finger}"] = tuple(chain[skip:][:3])
        for role, joint in given.items():
            found[role] = (joint, *self.below(joint))[: 1 if role.endswith("eye") else 3]
        return found

    def check(self, roles: Roles) -> None:
        joints = roles.joints
        chains = [["hips", "head"]]
        for side in SIDES:
            for limb in (("clavicle", *ARM), (*LEG, "toes")):
                chains.append(["hips", *(role for part in limb if (role := f"{side}_{part}") in joints)])
        taken = dict.fromkeys(roles.spine + roles.neck, "spine")
        for role, joint in (*joints.items(), *((role, chain[0]) for role, chain in roles.details.items())):
            if taken.setdefault(joint, role) != role:
                raise InputError(f"The joint '{self.names[joint]}' cannot be both {taken[joint]} and {role}. {_REMEDY}")
        for chain in chains:
            for above, below in pairwise(chain):
                if joints[above] not in self.paths[joints[below]]:
                    name = self.names[joints[below]]
                    raise InputError(f"The skeleton's {below}, '{name}', does not hang from its {above}. {_REMEDY}")


def _read_name(name: str) -> tuple[str, tuple[str, ...]]:
    """Return a joint's side, or "", and the other words of its name in lower case, with no namespace or numbers."""
    name = re.split("[:|]", name)[-1]
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]
    if re.fullmatch("L[1-5]", name):  # Xsens names the lumbar vertebrae.
        return "", ("spine",)
    # A whole word for a side outranks a letter, which may be part of the character's name.
    for index, word in sorted(enumerate(words), key=lambda item: item[1] not in SIDES):
        for prefix, side in _SIDE_WORDS.items():
            rest = word.removeprefix(prefix)
            if rest != word and (not rest or any(rest in known for known in _WORDS.values())):
                return side, tuple(filter(None, (*words[:index], rest, *words[index + 1 :])))
    return "", tuple(words)


def _by_shape(skeleton: Skeleton, tree: _Tree) -> dict[str, int]:
    """Take the five longest branches for the legs, the arms and the head. Empty if they do not join as a body's do."""
    lengths = np.linalg.norm(skeleton.offsets, axis=1)
    ends: list[int] = []
    unused = lengths * (np.array(skeleton.parents) >= 0)
    while len(ends) < 5 and unused.any():
        ends.append(int(np.argmax([unused[list(path)].sum() for path in tree.paths])))
        unused[list(tree.paths[ends[-1]])] = 0
    if len(ends) < 5:
        return {}
    upper = max(combinations(ends, 3), key=lambda three: tree.fork(*three))
    legs, chest = [end for end in ends if end not in upper], tree.fork(*upper)
    head, *arms = sorted(upper, key=lambda end: lengths[[*tree.between(chest, end), end]].sum())
    if chest in tree.paths[legs[0]] or chest in tree.paths[legs[1]]:
        return {}
    places = skeleton.rest_pose().world()[0]
    # A rest pose faces +Z when Y is up, and -Y when Z is up. Either way its left is along +X.
    joints = {"head": next(joint for joint in tree.paths[head][::-1] if not tree.is_helper(joint) or joint == chest)}
    for parts, pair in ((ARM, arms), (LEG, legs)):
        pair.sort(key=lambda end: (tree.sides[end] != "left", tree.sides[end] == "right", -places[end, 0]))
        for side, end in zip(SIDES, pair):
            limb = [joint for joint in (*tree.between(tree.fork(*pair), end), end) if not tree.is_helper(joint)]
            if len(limb) < 3:
                return {}
            bones = np.linalg.norm(np.diff(places[limb], axis=0), axis=1)
            start = int(np.argmax(bones[:-1] * bones[1:]))
            joints |= {f"{side}_{part}": joint for part, joint in zip(parts, limb[start:])}
    return joints
