"""A mannequin to wear any skeleton: tapered capsules, and for a humanoid a torso, a face, hands and feet."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.formats.meshes import Mesh, capsule, join_meshes, loft, to_pixels
from mocap_core.roles import ARM, LEG, Roles, find_roles, side_of
from mocap_core.rotations import unit
from mocap_core.t_pose import stands_at_rest, t_pose
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion, Skeleton

COLOURS = {
    "middle": (0.62, 0.62, 0.6),
    "left": (0.85, 0.27, 0.05),
    "right": (0.06, 0.3, 0.72),
    "face": (0.02, 0.025, 0.035),
}
"""Linear RGB."""

ADULT_LEG_METRES = 0.845
"""From hip to ankle. The sizes below are metres on a body with such legs."""
_ARM_RADII = (0.052, 0.039, 0.026)
_LEG_RADII = (0.08, 0.054, 0.035)
# Height from the hip joints (0) to the shoulder joints (1), half width, and half depth.
_TORSO = np.array(
    [
        (-0.17, 0.0, 0.0),
        (-0.16, 0.045, 0.04),
        (-0.1, 0.105, 0.078),
        (0.0, 0.145, 0.098),
        (0.12, 0.152, 0.102),
        (0.25, 0.137, 0.094),
        (0.38, 0.126, 0.089),
        (0.52, 0.133, 0.096),
        (0.66, 0.148, 0.108),
        (0.8, 0.16, 0.112),
        (0.93, 0.165, 0.096),
        (1.03, 0.148, 0.072),
        (1.09, 0.085, 0.052),
        (1.12, 0.0, 0.0),
    ]
)

_Parts = Iterator[tuple[str, Mesh]]


def build_figure(subject: Skeleton | Motion) -> dict[str, Mesh]:
    """Return a mesh in the rest pose for each of the `COLOURS` in use.

    A motion tells more than its skeleton: which joints travel too far to have a bone, and how limbs bend.
    """
    motion, skeleton = (subject, subject.skeleton) if isinstance(subject, Motion) else (None, subject)
    detached = _travelling_joints(motion) if motion else set()
    try:
        roles = find_roles(skeleton)
    except InputError:
        return _dress(skeleton, None, detached)
    if stands_at_rest(skeleton, roles):
        return _dress(skeleton, roles, detached)
    turns = Rotation.from_quat(t_pose(skeleton, roles, motion))
    offsets = turns[np.maximum(skeleton.parents, 0)].apply(skeleton.offsets.copy())
    standing = skeleton.replace(offsets=offsets, tips=turns.apply(skeleton.tips.copy()))
    places, rest = standing.rest_pose().world()[0], skeleton.rest_pose().world()[0]

    def at_rest(mesh: Mesh) -> Mesh:
        # Neighbours may lie any way round at rest, so each vertex follows one joint alone.
        owners = np.where(mesh.blend > 0.5, mesh.joints[:, 1], mesh.joints[:, 0])
        back = turns[owners].inv()
        vertices = rest[owners] + back.apply(mesh.vertices - places[owners])
        return mesh._replace(vertices=vertices, normals=back.apply(mesh.normals), blend=mesh.blend.round())

    return {tint: at_rest(mesh) for tint, mesh in _dress(standing, roles, detached).items()}


def mannequin(subject: Skeleton | Motion) -> Character:
    """Return the figure as a character."""
    meshes = build_figure(subject)
    whole = join_meshes(list(meshes.values()))
    colours = np.repeat([COLOURS[tint] for tint in meshes], [len(mesh.vertices) for mesh in meshes.values()], axis=0)
    return Character(
        skeleton=subject.skeleton if isinstance(subject, Motion) else subject,
        vertices=whole.vertices,
        triangles=whole.triangles,
        colours=to_pixels(colours),
        joints=whole.joints,
        weights=np.column_stack([1 - whole.blend, whole.blend]),
    )


def _travelling_joints(motion: Motion) -> set[int]:
    offsets = motion.skeleton.offsets
    travel = np.nan_to_num(np.linalg.norm(motion.translations - offsets, axis=-1)).max(axis=0)
    return set(np.flatnonzero(travel > np.linalg.norm(offsets, axis=-1) / 2).tolist())


def _dress(skeleton: Skeleton, roles: Roles | None, detached: Collection[int]) -> dict[str, Mesh]:
    places = skeleton.rest_pose().world()[0]
    body = _measure_body(skeleton, roles, places) if roles else None
    parts = list(_humanoid(skeleton, places, body)) if body else []
    parts += _bones(skeleton, places, body, detached)
    if not parts:
        parts = [("middle", capsule(place, place, (0.03, 0.03), joint)) for joint, place in enumerate(places)]
    groups = {tint: [mesh for own, mesh in parts if own == tint] for tint in COLOURS}
    return {tint: join_meshes(meshes) for tint, meshes in groups.items() if meshes}


class _Body(NamedTuple):
    spine: list[int]
    """From the hips to the head."""
    arms: dict[str, list[int]]
    """Shoulder, elbow and wrist, by side."""
    legs: dict[str, list[int]]
    axes: Floats
    """Rows for left, up and forward."""
    scale: float


def _ancestry(skeleton: Skeleton, joint: int) -> list[int]:
    """Return the joints from the root down to this one."""
    line = [joint]
    while skeleton.parents[line[-1]] >= 0:
        line.append(skeleton.parents[line[-1]])
    return line[::-1]


def _measure_body(skeleton: Skeleton, roles: Roles, places: Floats) -> _Body | None:
    """Return None for limbs that the humanoid's parts would not fit."""
    arms, legs = ({side: [roles.joints[f"{side}_{part}"] for part in limb] for side in SIDES} for limb in (ARM, LEG))
    limbs, head = [*arms.values(), *legs.values()], _ancestry(skeleton, roles.joints["head"])
    hips, shoulders = (places[[limb[0] for limb in pair.values()]] for pair in (legs, arms))
    lengths = np.linalg.norm(np.diff(places[limbs], axis=1), axis=-1)
    if lengths.min() < 0.3 * lengths.max() or not lengths.any():
        return None
    up = unit(shoulders.mean(axis=0) - hips.mean(axis=0))
    forward = unit(np.cross(hips[0] - hips[1], up))
    axes = np.array([np.cross(up, forward), up, forward])
    if unit(shoulders[0] - shoulders[1]) @ axes[0] < 0.8:
        return None
    return _Body(
        head[head.index(roles.joints["hips"]) :], arms, legs, axes, float(lengths[2:].sum() / 2 / ADULT_LEG_METRES)
    )


def _humanoid(skeleton: Skeleton, places: Floats, body: _Body) -> _Parts:
    yield from _trunk(places, body)
    top = places[[arm[0] for arm in body.arms.values()]].mean(axis=0)
    for side in SIDES:
        for limb, radii in ((body.arms[side], _ARM_RADII), (body.legs[side], _LEG_RADII)):
            for bone in (0, 1):
                ends = body.scale * radii[bone], body.scale * radii[bone + 1] * 0.96
                yield side, capsule(places[limb[bone]], places[limb[bone + 1]], ends, limb[bone])
        # This keeps a shrugged shoulder joined to the chest.
        shoulder = body.arms[side][0]
        inner = 0.4 * places[shoulder] + 0.6 * top - 0.015 * body.scale * body.axes[1]
        collar = body.scale * 0.06, body.scale * 0.044
        yield "middle", capsule(inner, places[shoulder], collar, skeleton.parents[shoulder])
        yield from _hand(skeleton, places, body, side)
        yield side, _foot(skeleton, places, body, side)


def _trunk(places: Floats, body: _Body) -> _Parts:
    (left, up, forward), scale = body.axes, body.scale
    hips, shoulders = (places[[limb[0] for limb in pair.values()]] for pair in (body.legs, body.arms))
    bottom, top = hips.mean(axis=0), shoulders.mean(axis=0)
    centres = bottom + _TORSO[:, :1] * (top - bottom)
    breadth = np.clip(np.linalg.norm(shoulders[0] - shoulders[1]) / 0.36, 0.85 * scale, 1.2 * scale)
    # Each ring follows the two spine bones between whose middles it lies.
    heights = (places[body.spine] - bottom) @ up
    trunk = max(1, int(np.count_nonzero(heights[:-1] < 0.9 * (top - bottom) @ up)))
    middles = np.maximum.accumulate((heights[:trunk] + heights[1 : trunk + 1]) / 2)
    along = np.interp((centres - bottom) @ up, middles, np.arange(trunk))
    lower = along.astype(int)
    joints = np.array(body.spine)[np.column_stack([lower, lower + 1])]
    yield "middle", loft(centres, _TORSO[:, 1:] * (breadth, scale), left, forward, joints, along - lower)

    head = body.spine[-1]
    centre = places[head] + scale * 0.015 * forward
    centre += max(scale * 0.05, (top - places[head]) @ up + scale * 0.205) * up
    yield "middle", capsule(top, places[head], (scale * 0.048, scale * 0.042), body.spine[-2])
    yield "middle", capsule(places[head], centre, (scale * 0.042, scale * 0.042), head)
    chin, crown = centre + scale * (0.022 * forward - 0.045 * up), centre + scale * 0.022 * up
    yield "middle", capsule(chin, crown, (scale * 0.068, scale * 0.094), head, left, 0.84)
    eyes = centre + scale * (0.068 * forward + 0.012 * up)
    yield "face", capsule(eyes - scale * 0.03 * left, eyes + scale * 0.03 * left, (scale * 0.032,) * 2, head, up, 0.7)
    bridge, nose = centre + scale * (0.088 * forward - 0.01 * up), centre + scale * (0.098 * forward - 0.034 * up)
    yield "middle", capsule(bridge, nose, (scale * 0.008, scale * 0.013), head)


def _hand(skeleton: Skeleton, places: Floats, body: _Body, side: str) -> _Parts:
    """A mitten with its thumb forward. A hand with fingers of its own gets those from `_bones` instead."""
    _, elbow, wrist = body.arms[side]
    if _has_fingers(skeleton, wrist):
        return
    scale, start, along = body.scale, places[wrist], unit(places[wrist] - places[elbow])
    flat = unit(np.cross(along, body.axes[2]))
    thumb = np.cross(flat, along)
    palm = start + scale * 0.055 * along
    yield side, capsule(palm, start + scale * 0.14 * along, (scale * 0.044, scale * 0.036), wrist, flat, 0.38)
    yield side, capsule(start, palm, (scale * 0.027, scale * 0.034), wrist, flat, 0.62)
    root, tip = start + scale * (0.035 * along + 0.022 * thumb), start + scale * (0.085 * along + 0.072 * thumb)
    yield side, capsule(root, tip, (scale * 0.016, scale * 0.011), wrist)


def _has_fingers(skeleton: Skeleton, wrist: int) -> bool:
    return skeleton.parents.count(wrist) >= 3


def _foot(skeleton: Skeleton, places: Floats, body: _Body, side: str) -> Mesh:
    """A shoe whose sole is level, an ankle's height below the ankle."""
    _, knee, ankle = body.legs[side]
    scale, up = body.scale, unit(places[knee] - places[ankle])
    across = unit(np.cross(up, body.axes[2]))
    forward = np.cross(across, up)
    # Distance before the ankle, half width, and half height.
    rings = scale * np.array(
        [
            (-0.062, 0.0, 0.0),
            (-0.056, 0.02, 0.024),
            (-0.035, 0.033, 0.04),
            (0.01, 0.038, 0.048),
            (0.06, 0.042, 0.036),
            (0.12, 0.047, 0.024),
            (0.165, 0.04, 0.018),
            (0.187, 0.023, 0.013),
            (0.193, 0.0, 0.0),
        ]
    )
    lift = rings[:, 2:].copy()
    lift[[0, -1]] = lift[[1, -2]]
    centres = places[ankle] + rings[:, :1] * forward + (lift - scale * 0.075) * up
    toe = skeleton.parents.index(ankle) if ankle in skeleton.parents else ankle
    bends = rings[:, 0] > max((places[toe] - places[ankle]) @ forward, scale * 0.1)
    return loft(centres, rings[:, 1:], across, up, np.tile([ankle, toe], (len(rings), 1)), bends * float(toe != ankle))


def _bones(skeleton: Skeleton, places: Floats, body: _Body | None, detached: Collection[int]) -> _Parts:
    """Yield a capsule for each bone that the humanoid's parts do not stand for."""
    tints: list[str] = []
    for name, parent in zip(skeleton.names, skeleton.parents):
        side = side_of(name) or "middle"
        tints.append(tints[parent] if side == "middle" and parent >= 0 else side)
    bones = [
        (parent, joint, places[joint])
        for joint, parent in enumerate(skeleton.parents)
        if parent >= 0 and joint not in detached
    ]
    bones += [(joint, joint, places[joint] + tip) for joint, tip in enumerate(skeleton.tips) if np.isfinite(tip).all()]
    lengths = [float(np.linalg.norm(end - places[start])) for start, _, end in bones]
    longest = max(lengths, default=0.0)
    covered = _covered(skeleton, body) if body else set()
    for (start, joint, end), length in zip(bones, lengths):
        if length > 1e-3 * longest and joint not in covered:
            radius = 0.011 * body.scale if body and length < 0.12 * body.scale else 0.11 * (length * longest) ** 0.5
            yield tints[joint], capsule(places[start], end, (radius, 0.72 * radius), start)


def _covered(skeleton: Skeleton, body: _Body) -> set[int]:
    """Return the joints whose bones lie inside the humanoid's parts."""
    ends = {body.spine[-1], *(leg[2] for leg in body.legs.values())}
    wrists = [arm[2] for arm in body.arms.values()]
    covered = {joint for end in (*ends, *wrists) for joint in _ancestry(skeleton, end)}
    ends.update(wrist for wrist in wrists if not _has_fingers(skeleton, wrist))
    for joint, parent in enumerate(skeleton.parents):
        if parent in ends:
            ends.add(joint)
    return covered | ends
