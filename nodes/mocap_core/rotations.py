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
    axis, vectors = quaternions[..., :3], np.asarray(vectors)
    twice = 2.0 * _cross(axis, vectors)
    return vectors + quaternions[..., 3:] * twice + _cross(axis, twice)


def _cross(first: Floats, second: Floats) -> Floats:
    """NumPy's own spends most of a pose's time on checking axes."""
    x, y, z, a, b, c = first[..., 0], first[..., 1], first[..., 2], second[..., 0], second[..., 1], second[..., 2]
    product = np.empty((*np.shape(along := y * c - z * b), 3))
    product[..., 0], product[..., 1], product[..., 2] = along, z * a - x * c, x * b - y * a
    return product


def from_rotation_vectors(vectors: Floats) -> Floats:
    """Return the quaternions of rotation vectors (..., 3): axes whose length is the angle."""
    half = np.linalg.norm(vectors, axis=-1, keepdims=True) / 2
    return np.concatenate([vectors * np.sinc(half / np.pi) / 2, np.cos(half)], axis=-1)


def make_continuous(quaternions: Floats) -> Floats:
    """Choose signs along the first axis so that neighbours are close, since q and -q are the same rotation."""
    flips = np.sum(quaternions[1:] * quaternions[:-1], axis=-1, keepdims=True) < 0
    signs = np.cumprod(np.where(flips, -1.0, 1.0), axis=0)
    return np.concatenate([quaternions[:1], quaternions[1:] * signs])


def multiply(second: Floats, first: Floats) -> Floats:
    """Return the rotations that do `first` and then `second`. The two arguments broadcast."""
    x, y, z, w = (second[..., part] for part in range(4))
    a, b, c, d = (first[..., part] for part in range(4))
    return np.stack(
        [
            w * a + x * d + y * c - z * b,
            w * b - x * c + y * d + z * a,
            w * c + x * b - y * a + z * d,
            w * d - x * a - y * b - z * c,
        ],
        axis=-1,
    )


def inverse(quaternions: Floats) -> Floats:
    """Return the rotations that undo these."""
    return quaternions * np.array([-1.0, -1.0, -1.0, 1.0])


def to_rotation_vectors(quaternions: Floats) -> Floats:
    """Return the rotation vectors (..., 3), none longer than pi."""
    axis, real = quaternions[..., :3], quaternions[..., 3:]
    sine = np.linalg.norm(axis, axis=-1, keepdims=True)
    return axis * np.copysign(2 * np.arctan2(sine, abs(real)) / np.maximum(sine, 1e-300), real)


def difference(start: Floats, end: Floats) -> Floats:
    """Return the rotation vectors (..., 3) that, done after `start`, give `end`."""
    return to_rotation_vectors(multiply(end, inverse(start)))


def turn(quaternions: Floats, vectors: Floats) -> Floats:
    """Return rotations turned further by rotation vectors. `turn(a, share * difference(a, b))` blends a into b."""
    return multiply(from_rotation_vectors(vectors), quaternions)


def swing(start: Floats, end: Floats) -> Floats:
    """Return the least rotations that take directions (..., 3) to others. Zero or opposite ones give no rotation."""
    real = np.sum(start * end, axis=-1) + np.linalg.norm(start, axis=-1) * np.linalg.norm(end, axis=-1)
    return unit(np.concatenate([np.cross(start, end), real[..., None] + 1e-15], axis=-1))


def average(quaternions: Floats) -> Floats:
    """Return the mean along the first axis of rotations that are near each other."""
    return unit(make_continuous(quaternions).sum(axis=0))


def unit(vectors: Floats) -> Floats:
    """Return vectors or quaternions scaled to a length of one. Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
