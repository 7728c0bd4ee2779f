"""Runs one node of the pack in a graph, as a user would."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import Graph, Node
from mocap_core import Motion
from mocap_core.humanoid import humanoid


class Outcome(NamedTuple):
    value: object
    warnings: str
    notes: str


def outcome(result, value):
    warnings, notes = (
        " ".join(text for record in result.records for text in getattr(record, kind)) for kind in ("warnings", "notes")
    )
    return Outcome(value, warnings, notes)


def read(node, port, **parameters):
    result = Graph().add("read", node, **parameters).run()
    return outcome(result, result[f"read.{port}"])


def write(node, port, value, path):
    class Give(Node):
        """Give the value."""

        def process(self) -> type(value):
            return value

    source = {"motion": "motion", "points": "point_tracks", "segments": "segments"}[port]
    graph = Graph().add("give", Give).add("write", node, file=path.name).link(f"give.{source}", f"write.{port}")
    return outcome(graph.run(path.parent), path)


def swaying(times, skeleton=None):
    """A motion that is known at any time, in which every joint turns and the root travels."""
    skeleton = skeleton or humanoid()
    times, joints = np.array(times, dtype=float), len(skeleton.names)
    phases = np.random.default_rng(1).uniform(0, 6, (joints, 3))
    vectors = 0.6 * np.sin(2 * times[:, None, None] + phases)
    rotations = Rotation.from_rotvec(vectors.reshape(-1, 3)).as_quat().reshape(len(times), joints, 4)
    translations = np.tile(skeleton.offsets, (len(times), 1, 1))
    translations[:, 0] += np.outer(times, (1.0, 0.1, -0.5))
    return Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations)
