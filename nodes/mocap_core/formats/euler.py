"""Euler angles as curves that an animator can edit and a player can interpolate."""

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.rotations import unit

ORDERS = ("ZXY", "ZYX", "YXZ", "XYZ", "YZX", "XZY")
"""Intrinsic, as BVH lists its channels. The commonest come first."""
SAFE_SINE = np.sin(np.radians(70))
"""Beyond this middle angle, the outer two move over three times as fast as the joint does."""
LOCKED_COSINE = 1e-6


def euler_curves(rotations: Floats) -> list[tuple[str, Floats]]:
    """Return an axis order and continuous angles (time, 3) in radians for each joint of quaternions (time, joint, 4).

    Joints share one order as far as they can. One that would come near gimbal lock in it gets its smoothest order.
    """
    joints = range(rotations.shape[1])
    safe = np.array([_safe_orders(rotation_matrices(rotations[:, joint])) for joint in joints])
    shared = int(safe.sum(axis=0).argmax())
    curves = []
    for joint in joints:
        matrices = rotation_matrices(rotations[:, joint])
        orders = ORDERS[shared : shared + 1] if safe[joint, shared] else ORDERS
        options = ((order, continuous_angles(matrices, order)) for order in orders)
        curves.append(min(options, key=lambda option: _roughness(option[1])))
    return curves


def continuous_angles(matrices: Floats, order: str) -> Floats:
    """Return angles (time, 3) for rotation matrices (time, 3, 3), each frame's as near as can be to the last's."""
    i, j, k = map("XYZ".index, order)
    sign = 1.0 if (j - i) % 3 == 1 else -1.0
    cosine = np.hypot(matrices[:, i, i], matrices[:, i, j])
    middle = np.arctan2(sign * matrices[:, i, k], cosine)
    last = np.arctan2(-sign * matrices[:, i, j], matrices[:, i, i])
    # In gimbal lock the last angle is free: it keeps a neighbour's value, and the first makes up the rest.
    free = np.flatnonzero(cosine > LOCKED_COSINE)
    last = last[free[np.searchsorted(free, np.arange(len(last))).clip(max=len(free) - 1)]] if len(free) else 0 * last
    axis = matrices[:, :, j] * np.cos(last)[:, np.newaxis] + sign * matrices[:, :, i] * np.sin(last)[:, np.newaxis]
    angles = np.column_stack([np.arctan2(sign * axis[:, k], axis[:, j]), middle, last])
    # Every rotation has a second set of angles. Change over whenever that is the shorter step.
    twins = np.pi + angles * (1, -1, 1)
    changes = _distance(twins[1:], angles[:-1]) < _distance(angles[1:], angles[:-1])
    on_twin = np.concatenate([[0], np.cumsum(changes) % 2]).astype(bool)
    return np.unwrap(np.where(on_twin[:, np.newaxis], twins, angles), axis=0)


def from_euler(order: str, angles: Floats) -> Floats:
    """Return the quaternions (..., 4) of angles (..., axis) in radians about one to three different moving axes."""
    i, j, k = map("XYZ".index, whole_order(order))
    sign = 1.0 if (j - i) % 3 == 1 else -1.0
    halves = np.moveaxis(angles, -1, 0) / 2
    sin_i, sin_j, sin_k = (*np.sin(halves), 0.0, 0.0)[:3]
    cos_i, cos_j, cos_k = (*np.cos(halves), 1.0, 1.0)[:3]
    cos_cos, cos_sin, sin_cos, sin_sin = cos_i * cos_j, cos_i * sin_j, sin_i * cos_j, sin_i * sin_j
    signed = sign * sin_k
    quaternions = np.empty((*angles.shape[:-1], 4))
    quaternions[..., i] = sin_cos * cos_k + cos_sin * signed
    quaternions[..., j] = cos_sin * cos_k - sin_cos * signed
    quaternions[..., k] = cos_cos * sin_k + sign * sin_sin * cos_k
    quaternions[..., 3] = cos_cos * cos_k - sin_sin * signed
    return quaternions


def from_fixed_axes(order: str, angles: Floats) -> Floats:
    """Return the quaternions of angles about axes that stay as they are, as Acclaim gives them."""
    return from_euler(order[::-1], angles[..., ::-1])


def whole_order(order: str) -> str:
    """Return an order with the axes that it lacks at its end."""
    return "".join(dict.fromkeys(order + "ZXY"))


def rotation_matrices(quaternions: Floats) -> Floats:
    """Return (time, 3, 3) for quaternions (time, 4) of any length but zero."""
    x, y, z, w = np.sqrt(2) * unit(quaternions).T
    rows = (
        (1 - y * y - z * z, x * y - z * w, x * z + y * w),
        (x * y + z * w, 1 - x * x - z * z, y * z - x * w),
        (x * z - y * w, y * z + x * w, 1 - x * x - y * y),
    )
    return np.array(rows).transpose(2, 0, 1)


def _safe_orders(matrices: Floats) -> list[bool]:
    """An order is safe if its middle angle keeps away from a right angle."""
    sines = np.abs(matrices).max(axis=0)
    return [sines["XYZ".index(order[0]), "XYZ".index(order[2])] < SAFE_SINE for order in ORDERS]


def _distance(angles: Floats, others: Floats) -> Floats:
    return np.abs((angles - others + np.pi) % (2 * np.pi) - np.pi).sum(axis=-1)


def _roughness(angles: Floats) -> float:
    """Rounded, so that orders that are equally smooth are decided by preference and not by noise."""
    return round(float(np.square(np.diff(angles, axis=0)).sum()), 9)
