"""Swapping left and right.

A motion is mirrored as changes from a T-pose whose right side is first made the exact image of its left. So the rest
pose and the joints' axes need not be symmetric, and the skeleton stays as it is.
"""

import re
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Motion, PointTracks, Skeleton
from mocap_core.arrays import Floats
from mocap_core.roles import Roles, find_roles
from mocap_core.rotations import identity, inverse, multiply, rotate, swing, turn, unit
from mocap_core.t_pose import t_pose
from mocap_core.travel import chain_to
from mocap_nodes.editing.find_contacts import ROLES_HELP

_FLIPS = {"x": np.array([-1.0, 1.0, 1.0]), "z": np.array([1.0, 1.0, -1.0])}
_HALF_TURNS = {"x": np.array([0.0, 0.0, 0.0, 1.0]), "z": np.array([0.0, 1.0, 0.0, 0.0])}
_WORDS = {
    change(word): change(other)
    for word, other in (("left", "right"), ("right", "left"), ("l", "r"), ("r", "l"))
    for change in (str.lower, str.title, str.upper)
}
_WORD = re.compile(r"(?<![a-zA-Z])(left|right|LEFT|RIGHT)|Left|Right")
_LETTER = re.compile(r"(?<![a-zA-Z])[lrLR]|(?<=[a-z])[LR]|[LR]$")

Sided = TypeVar("Sided", Motion, PointTracks)


class Mirror(Node):
    """Mirror a humanoid's motion, or points by their left and right names, so that the sides swap parts."""

    enabled: bool = Field(True, description="Whether to change the take at all.")
    axis: Literal["x", "z"] = Field("x", description="The axis of the world that is reversed, about its zero.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, take: Annotated[Sided, "A humanoid, or named points."]) -> Annotated[Sided, "Its image."]:
        if not self.enabled:
            return take
        if isinstance(take, Motion):
            return mirror_motion(take, find_roles(take.skeleton, self.roles), self.axis)
        twins = twins_by_name(take.names)
        if not twins:
            self.context.warn("No two points are named as left and right twins, so the points were only reflected.")
        order = [twins.get(point, point) for point in range(len(take.names))]
        # A point with no twin is now on the other side.
        names = tuple(name if point in twins else _other_side(name) for point, name in enumerate(take.names))
        uncertainty = None if take.uncertainty is None else take.uncertainty[:, order]
        return take.replace(
            names=names, positions=take.positions[:, order] * _FLIPS[self.axis], uncertainty=uncertainty
        )


def twins_by_name(names: tuple[str, ...]) -> dict[int, int]:
    """Return each index's twin, for names such as left_knee, RightArm, LASI, lShldr and foot.R."""
    index = {name: place for place, name in enumerate(names)}
    twins: dict[int, int] = {}
    for place, name in enumerate(names):
        letters = (name[: at.start()] + _WORDS[at[0]] + name[at.end() :] for at in _LETTER.finditer(name))
        for other in (_other_side(name), *letters):
            if other != name and other in index and place not in twins and index[other] not in twins:
                twins |= {place: index[other], index[other]: place}
    return twins


def _other_side(name: str) -> str:
    return _WORD.sub(lambda word: _WORDS[word[0]], name)


def mirror_motion(motion: Motion, roles: Roles, axis: str = "x") -> Motion:
    """Return the mirrored motion on the same skeleton."""
    skeleton, flip = motion.skeleton, _FLIPS[axis]
    parents, twins = np.array(skeleton.parents), _twin_joints(skeleton, roles)
    order = [twins.get(joint, joint) for joint in range(len(parents))]
    upright, turns = _symmetric_t_pose(skeleton, roles, twins), motion.world()[1]
    changes = multiply(turns, inverse(upright))[:, order] * (1, -1, -1, 1)
    mirrored = multiply(_HALF_TURNS[axis], multiply(changes, upright))
    for joint, parent in enumerate(parents):
        # A joint that only one side has follows its parent.
        if joint not in twins and any(above in twins for above in chain_to(skeleton, joint)):
            mirrored[:, joint] = mirrored[:, parent]
    before, after = (np.concatenate([own, identity(len(own), 1)], axis=1)[:, parents] for own in (turns, mirrored))
    kept = skeleton.offsets.copy()
    kept[chain_to(skeleton, roles.joints["hips"])] = 0
    slides = rotate(before, motion.translations - kept)[:, order] * flip
    return motion.replace(
        translations=kept + rotate(inverse(after), slides), rotations=multiply(inverse(after), mirrored)
    )


def _twin_joints(skeleton: Skeleton, roles: Roles) -> dict[int, int]:
    """Pair the joints by role, then by name, then by their places in the tree."""
    twins: dict[int, int] = {}

    def pair(joint: int, other: int) -> None:
        if joint != other and joint not in twins and other not in twins:
            twins.update({joint: other, other: joint})

    for role, joint in roles.joints.items():
        pair(joint, roles.joints.get(_other_side(role), joint))
    for joint, other in twins_by_name(skeleton.names).items():
        pair(joint, other)
    for joint, other in list(twins.items()):
        own, theirs = chain_to(skeleton, joint), chain_to(skeleton, other)
        for above in zip(own, theirs) if len(own) == len(theirs) else ():
            pair(*above)
    for joint in range(len(skeleton.names)):
        if joint in twins:
            own, theirs = (
                [child for child in _children(skeleton, one) if child not in twins] for one in (joint, twins[joint])
            )
            for below in zip(own, theirs) if len(own) == len(theirs) else ():
                pair(*below)
    return twins


def _children(skeleton: Skeleton, joint: int) -> list[int]:
    return [child for child, parent in enumerate(skeleton.parents) if parent == joint]


def _symmetric_t_pose(skeleton: Skeleton, roles: Roles, twins: dict[int, int]) -> Floats:
    """Return world rotations in which the bones of the later of two twins point as the image of the earlier's do."""
    upright = t_pose(skeleton, roles)
    for joint, other in sorted(twins.items()):
        if joint < other:
            continue
        children = [child for child in _children(skeleton, joint) if twins.get(child) in _children(skeleton, other)]
        own, theirs = (
            unit(rotate(upright[one], np.nan_to_num(np.vstack([skeleton.offsets[below], skeleton.tips[one]]))))
            for one, below in ((joint, children), (other, [twins[child] for child in children]))
        )
        theirs = theirs * _FLIPS["x"]
        aim = swing(own.sum(axis=0), theirs.sum(axis=0))
        # A hand's fingers fan out, which settles its roll too.
        along = unit(theirs.sum(axis=0))
        own, theirs = (bones - np.outer(bones @ along, along) for bones in (rotate(aim, own), theirs))
        roll = np.arctan2(np.cross(own, theirs).sum(axis=0) @ along, np.sum(own * theirs) + 1e-6)
        carried = [one for one in range(len(upright)) if joint in chain_to(skeleton, one)]
        upright[carried] = multiply(turn(aim, roll * along), upright[carried])
    return upright
