"""Vectors and quaternions (x, y, z, w) as tuples, which kernels keep in registers.

Numba's cache does not notice a change here: delete this pack's `__pycache__` after one.
"""

import math
from typing import TypeAlias

from mocap_core.arrays import Floats, inner

Vector: TypeAlias = tuple[float, float, float]
Turn: TypeAlias = tuple[float, float, float, float]

X: Vector = (1.0, 0.0, 0.0)
Y: Vector = (0.0, 1.0, 0.0)
Z: Vector = (0.0, 0.0, 1.0)
ZERO: Vector = (0.0, 0.0, 0.0)
STILL: Turn = (0.0, 0.0, 0.0, 1.0)


@inner
def vector(rows: Floats, row: int) -> Vector:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inner
def turn(rows: Floats, row: int) -> Turn:
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]


@inner
def put(rows: Floats, row: int, values: Vector | Turn) -> None:
    for column in range(len(values)):
        rows[row, column] = values[column]


@inner
def known(a: Vector) -> bool:
    return math.isfinite(a[0] + a[1] + a[2])


@inner
def add(a: Vector, b: Vector, times: float) -> Vector:
    """Return `a + b * times`."""
    return a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def scale(a: Vector, times: float) -> Vector:
    return a[0] * times, a[1] * times, a[2] * times


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inner
def clip(value: float, least: float, most: float) -> float:
    return most if value > most else value if value > least else least


@inner
def unit(a: Vector, otherwise: Vector) -> Vector:
    """Return the direction of `a`, or `otherwise` if it has none."""
    size = length(a)
    return scale(a, 1 / size) if 1e-9 < size < math.inf else otherwise


@inner
def flatten(a: Vector, axis: Vector) -> Vector:
    """Return the part of `a` that is square to a unit axis."""
    return add(a, axis, -dot(a, axis))


@inner
def square_to(axis: Vector, hint: Vector) -> Vector:
    """Return the unit vector nearest to `hint` that is square to a unit axis."""
    nearest = unit(flatten(hint, axis), ZERO)
    return nearest if dot(nearest, nearest) else unit(flatten(X if abs(axis[0]) < 0.7 else Z, axis), X)


@inner
def compose(p: Turn, q: Turn) -> Turn:
    """Return the rotation `q`, followed by `p`."""
    return (
        p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1],
        p[3] * q[1] - p[0] * q[2] + p[1] * q[3] + p[2] * q[0],
        p[3] * q[2] + p[0] * q[1] - p[1] * q[0] + p[2] * q[3],
        p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2],
    )


@inner
def invert(q: Turn) -> Turn:
    return -q[0], -q[1], -q[2], q[3]


@inner
def rotate(q: Turn, a: Vector) -> Vector:
    axis = q[0], q[1], q[2]
    twice = scale(cross(axis, a), 2.0)
    return add(add(a, twice, q[3]), cross(axis, twice), 1.0)


@inner
def normalised(axis: Vector, w: float) -> Turn:
    factor = 1 / math.sqrt(dot(axis, axis) + w * w)
    return axis[0] * factor, axis[1] * factor, axis[2] * factor, w * factor


@inner
def about(axis: Vector, angle: float) -> Turn:
    sine = math.sin(angle / 2)
    return axis[0] * sine, axis[1] * sine, axis[2] * sine, math.cos(angle / 2)


@inner
def swing(start: Vector, end: Vector) -> Turn:
    """Return the least rotation from one direction to another. None if either vector is zero."""
    sizes = math.sqrt(dot(start, start) * dot(end, end))
    if not sizes > 1e-18:
        return STILL
    w = sizes + dot(start, end)
    if w < 1e-12 * sizes:
        return normalised(square_to(unit(start, X), Y), 0.0)
    return normalised(cross(start, end), w)


@inner
def frame(x: Vector, y: Vector) -> Turn:
    """Return the rotation that takes X and Y to two unit vectors that are square to each other."""
    z = cross(x, y)
    trace = x[0] + y[1] + z[2]
    if trace > 0:
        return normalised((y[2] - z[1], z[0] - x[2], x[1] - y[0]), 1 + trace)
    if x[0] > y[1] and x[0] > z[2]:
        return normalised((1 + 2 * x[0] - trace, x[1] + y[0], z[0] + x[2]), y[2] - z[1])
    if y[1] > z[2]:
        return normalised((x[1] + y[0], 1 + 2 * y[1] - trace, y[2] + z[1]), z[0] - x[2])
    return normalised((z[0] + x[2], y[2] + z[1], 1 + 2 * z[2] - trace), x[1] - y[0])


@inner
def reach_round(arm: Vector, goal: Vector, reach: float) -> Turn:
    """Return the least rotation of `arm` about its start that brings its end within `reach` of `goal`, or nearest."""
    near, far = length(arm), length(goal)
    cosine = (near * near + far * far - reach * reach) / (2 * near * far)
    if not dot(arm, goal) < cosine * near * far:
        return STILL
    toward, cosine = scale(goal, 1 / far), clip(cosine, -1.0, 1.0)
    return swing(arm, add(scale(toward, cosine), square_to(toward, arm), math.sqrt(1 - cosine * cosine)))
