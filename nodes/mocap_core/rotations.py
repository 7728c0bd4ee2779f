"""Unit quaternions (x, y, z, w) over any leading axes. For Euler angles and matrices, use SciPy's `Rotation`."""

import numpy as np

from mocap_core.arrays import Floats


def identity(*shape: int) -> Floats:
    """Return writable quaternions of shape (*shape, 4) that do not rotate."""
    quaternions = np.zeros((*shape, 4))
    quaternions[..., 3] = 1.0
    return quaternions


def rotate(quaternions: Floats, vectors: Floats) -> Floats:
    """Rotate vectors (..., 3). The two arguments broadcast."""
    axis = quaternions[..., :3]
    twice = 2.0 * np.cross(axis, vectors)
    return vectors + quaternions[..., 3:] * twice + np.cross(axis, twice)


def from_rotation_vectors(vectors: Floats) -> Floats:
    """Return the quaternions of rotation vectors (..., 3): axes whose length is the angle."""
    half = np.linalg.norm(vectors, axis=-1, keepdims=True) / 2
    return np.concatenate([vectors * np.sinc(half / np.pi) / 2, np.cos(half)], axis=-1)


def make_continuous(quaternions: Floats) -> Floats:
    """Choose signs along the first axis so that neighbours are close, since q and -q are the same rotation."""
    flips = np.sum(quaternions[1:] * quaternions[:-1], axis=-1, keepdims=True) < 0
    signs = np.cumprod(np.where(flips, -1.0, 1.0), axis=0)
    return np.concatenate([quaternions[:1], quaternions[1:] * signs])
