"""Measures CesiumMan's feet in a written GLB, with an independent reader."""

from typing import NamedTuple

import numpy as np

from tests.support.gltf_player import play_glb

ANKLES = {"left": "leg_joint_L_3", "right": "leg_joint_R_3"}
TOES = {"left": "leg_joint_L_5", "right": "leg_joint_R_5"}
ANKLE_Z = 0.0
"""Metres. At rest, the heel is behind this and the forefoot before it."""


class Footfalls(NamedTuple):
    """In millimetres. The first three have a value for each contact."""

    slides: np.ndarray
    """How far the toe's joint, or the vertex on which a heel lands, gets from where it landed."""
    skin_slides: np.ndarray
    """The same for the skin of the heel or the forefoot, by whichever vertex is lowest from frame to frame."""
    hovers: np.ndarray
    """How high the lowest vertex gets."""
    sink: float
    """How far any vertex ever goes below the floor."""


def measure_footfalls(path, contacts, start=0.0):
    times, joints, vertices, rest = play_glb(path)
    rows = []
    for contact in contacts.items:
        side, part = contact.label.split("_")
        frames = (times + start > contact.start - 1e-4) & (times + start < contact.end + 1e-4)
        ankle = joints[ANKLES[side]]
        # A foot's vertices are those that stay near its ankle throughout.
        own = np.linalg.norm(vertices[::8] - ankle[::8, None, :3, 3], axis=2).max(axis=0) < 0.2
        skin, behind = vertices[frames][:, own], rest[own, 2] < ANKLE_Z
        hover = skin[..., 1].min(axis=1).max()
        skin = skin[:, behind == (part == "heel")]
        lowest, each = (skin[1:, :, 1] + skin[:-1, :, 1]).argmin(axis=1), np.arange(len(skin) - 1)
        slipped = np.cumsum(np.diff(skin, axis=0)[each, lowest], axis=0)
        point = joints[TOES[side]][frames, :3, 3] if part == "toe" else skin[:, skin[0, :, 1].argmin()]
        farthest = [np.linalg.norm(path[:, ::2], axis=1).max(initial=0) for path in (point - point[0], slipped)]
        rows.append([*farthest, hover])
    return Footfalls(*1000 * np.array(rows).T, -1000 * vertices[..., 1].min())
