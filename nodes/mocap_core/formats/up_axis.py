"""Which axis of a file points up, and the turn that makes it Y."""

from typing import cast

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.formats.units import BODY_POINTS, Spatial
from mocap_core.rotations import identity, multiply, rotate
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks

FRAMES_JUDGED = 200
MOST_STRAYS = 2
FLOOR_METRES = (-0.1, 0.25)
"""Where a body's lowest point is, if zero is the floor."""
STANDING_METRES = 0.8
"""The least height of a body that stands or sits."""
SLENDER = 1.5
"""How much taller than deep a standing body is, at least."""


def judge_up(take: PointTracks | Motion, stated: str | None, usual: str) -> str:
    """Return the upward axis of a take in metres: the one along which a body stands on the floor.

    Where no body shows it, it is the axis that the file states, or else the one that is usual in its format.
    """
    positions = _some_positions(take)
    if stated and stated[0] == "-" and np.nansum(np.sign(positions[..., "xyz".index(stated[1])])) > 0:
        stated = stated[1]  # Some systems state the screen's sense, which is downward.
    positions = positions[np.isfinite(positions[..., 0]).sum(axis=1) >= BODY_POINTS]
    if not len(positions) or stated not in (None, "y", "z"):
        return stated or usual
    # The outermost points may be ghosts, which lie anywhere.
    ordered, counts = np.sort(positions, axis=1), np.isfinite(positions[..., 0]).sum(axis=1)
    frames, strays = np.arange(len(counts)), np.minimum(counts // BODY_POINTS, MOST_STRAYS)
    lowest, highest = ordered[frames, strays], ordered[frames, counts - 1 - strays]
    low, middle = np.quantile(lowest, (0.1, 0.5), axis=0)
    size = dict(zip("yz", np.quantile(highest - lowest, 0.75, axis=0)[1:]))
    grounded = [axis for axis, fits in zip("yz", ((low > FLOOR_METRES[0]) & (middle < FLOOR_METRES[1]))[1:]) if fits]
    if stated in grounded:
        return stated
    if standing := [axis for axis in grounded if size[axis] > STANDING_METRES]:
        return max(standing, key=size.__getitem__)
    if stated:
        return stated
    short, long = sorted(size, key=size.__getitem__)
    if size[long] > max(STANDING_METRES, SLENDER * size[short]):
        # A long body with no floor under it stands. With a floor beside it, it may lie.
        if not grounded:
            return long
        if isinstance(take, Motion) and (rest := _rest_sizes(take))[2] > 2 * rest[1]:
            return "z"
    return usual


def rest_is_upright(motion: Motion, up: str) -> bool:
    """Tell whether a skeleton rests with Y up, though its motion has another axis up."""
    return up[-1] != "y" and bool((sizes := _rest_sizes(motion))[1] > SLENDER * sizes["xyz".index(up[-1])])


def to_y_up(up: str) -> Floats:
    """Return the rotation matrix that makes an axis Y. It keeps X where it can."""
    upward = np.eye(3)["xyz".index(up[-1])] * (-1 if up[0] == "-" else 1)
    across = np.eye(3)[1 if up[-1] == "x" else 0]
    return np.array([across, upward, np.cross(across, upward)])


def turned(take: Spatial, matrix: Floats, keep_rest: bool = False) -> Spatial:
    """Return a take in turned axes. A skeleton's rest pose turns too, unless `keep_rest` leaves it to the roots."""
    if np.array_equal(matrix, np.eye(3)):
        return take
    if isinstance(take, Motion):
        return cast(Spatial, (_turned_roots if keep_rest else _turned_motion)(take, matrix))
    return cast(Spatial, take.replace(positions=take.positions @ matrix.T))


def _turned_motion(motion: Motion, matrix: Floats) -> Motion:
    skeleton = motion.skeleton
    sites = tuple(site._replace(offset=tuple((matrix @ site.offset).tolist())) for site in skeleton.sites)
    offsets, tips = skeleton.offsets @ matrix.T, skeleton.tips @ matrix.T
    return motion.replace(
        skeleton=skeleton.replace(offsets=offsets, tips=tips, sites=sites, limits=None),
        translations=motion.translations @ matrix.T,
        rotations=np.concatenate([motion.rotations[..., :3] @ matrix.T, motion.rotations[..., 3:]], axis=-1),
    )


def _turned_roots(motion: Motion, matrix: Floats) -> Motion:
    from scipy.spatial.transform import Rotation

    translations, rotations = motion.translations.copy(), motion.rotations.copy()
    roots = np.array(motion.skeleton.parents) < 0
    translations[:, roots] = translations[:, roots] @ matrix.T
    rotations[:, roots] = multiply(Rotation.from_matrix(matrix).as_quat(), rotations[:, roots])
    return motion.replace(translations=translations, rotations=rotations)


def _some_positions(take: PointTracks | Motion) -> Floats:
    some = slice(None, None, len(take.times) // FRAMES_JUDGED + 1)
    if isinstance(take, PointTracks):
        return take.positions[some]
    positions = _places(take.skeleton.parents, take.translations[some], take.rotations[some])
    # A root that stays at the origin is no part of the body.
    return positions[:, positions.any(axis=(0, 2))]


def _rest_sizes(motion: Motion) -> Floats:
    parents, offsets = motion.skeleton.parents, motion.skeleton.offsets
    return np.ptp(_places(parents, offsets, identity(len(parents))), axis=0)


def _places(parents: tuple[int, ...], translations: Floats, rotations: Floats) -> Floats:
    """Forward kinematics with no kernel, since loading one takes longer than converting a short take."""
    places, turns = translations.copy(), rotations.copy()
    for joint, parent in enumerate(parents):
        if parent >= 0:
            above = turns[..., parent, :]
            places[..., joint, :] = places[..., parent, :] + rotate(above, places[..., joint, :])
            turns[..., joint, :] = multiply(above, turns[..., joint, :])
    return places
