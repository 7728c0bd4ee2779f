"""Smooth, closed, skinned shapes, from which exported figures are put together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats, Ints, Pixels
from mocap_core.rotations import unit

AROUND = 20
"""Vertices in a ring."""
CAP_RINGS = 6
GAMMA = 2.2


class Mesh(NamedTuple):
    """Triangles whose vertices each follow one joint, or a blend of two."""

    vertices: Floats
    normals: Floats
    triangles: Ints
    """(triangle, 3), anticlockwise from outside."""
    joints: Ints
    """(vertex, 2)."""
    blend: Floats
    """(vertex,): the second joint's share."""


def to_pixels(linear: Floats) -> Pixels:
    """Return linear colours from 0 to 1 as a screen's bytes."""
    return np.round(255 * np.clip(linear, 0, 1) ** (1 / GAMMA)).astype(np.uint8)


def vertex_normals(vertices: Floats, triangles: Ints) -> Floats:
    """Return the unit normals of a smooth surface."""
    corners = vertices[triangles]
    normals = np.zeros_like(vertices)
    np.add.at(normals, triangles, np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, np.newaxis])
    # A vertex with no area around it has no normal of its own.
    normals[~normals.any(axis=1)] = 0.0, 1.0, 0.0
    return unit(normals)


def loft(centres: Floats, radii: Floats, first: Floats, second: Floats, joints: Ints, blend: Floats) -> Mesh:
    """Skin a row of ellipses, with radii (ring, 2) along the unit vectors `first` and `second`.

    The end rings are points, which close the shape. `joints` (ring, 2) and `blend` (ring,) are as in `Mesh`.
    """
    angles = np.linspace(0, 2 * np.pi, AROUND, endpoint=False)[:, np.newaxis]
    inner = radii[1:-1, :, np.newaxis, np.newaxis]
    rings = centres[1:-1, np.newaxis] + inner[:, 0] * np.cos(angles) * first + inner[:, 1] * np.sin(angles) * second
    vertices = np.vstack([centres[0], rings.reshape(-1, 3), centres[-1]])
    counts = [1, *[AROUND] * len(rings), 1]
    grid = (np.arange(len(centres) * AROUND) - (AROUND - 1)).clip(0, len(vertices) - 1).reshape(-1, AROUND)
    beside = np.roll(grid, -1, axis=1)
    halves = (grid[1:-1], beside[1:-1], beside[2:]), (grid[:-2], beside[1:-1], grid[1:-1])
    triangles = np.concatenate([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])
    if np.cross(first, second) @ (centres[-1] - centres[0]) < 0:
        triangles = triangles[:, ::-1]
    normals = vertex_normals(vertices, triangles)
    return Mesh(vertices, normals, triangles, np.repeat(joints, counts, axis=0), np.repeat(blend, counts))


def capsule(
    start: Floats, end: Floats, radii: Sequence[float], joint: int, thin: Floats | None = None, thinness: float = 1.0
) -> Mesh:
    """Wrap a ball at each end in one skin that rides on `joint`, squeezed by `thinness` along the direction `thin`."""
    length = np.linalg.norm(end - start)
    along = (end - start) / length if length else np.array([0.0, 1.0, 0.0])
    if thin is None or not np.cross(along, thin).any():
        thin = np.eye(3)[np.abs(along).argmin()]
    second = unit(np.cross(along, thin))
    # The cone between the balls touches them at this angle from the start's pole.
    touch = np.arccos(np.clip((radii[1] - radii[0]) / (length or 1.0), -0.9, 0.9))
    angles = np.concatenate([np.linspace(0, touch, CAP_RINGS), np.linspace(touch, np.pi, CAP_RINGS)])
    balls = np.repeat(radii, CAP_RINGS)
    centres = np.repeat([start, end], CAP_RINGS, axis=0) - np.outer(balls * np.cos(angles), along)
    widths = np.outer(balls * np.sin(angles), (thinness, 1.0))
    return loft(centres, widths, np.cross(second, along), second, np.full((len(angles), 2), joint), 0 * angles)


def join_meshes(meshes: Sequence[Mesh]) -> Mesh:
    """Return one mesh that holds them all."""
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    moved = [mesh._replace(triangles=mesh.triangles + start) for mesh, start in zip(meshes, starts)]
    return Mesh(*map(np.concatenate, zip(*moved)))
