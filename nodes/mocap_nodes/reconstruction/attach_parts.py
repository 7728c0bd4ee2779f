"""Joins what the hand and face networks saw to a body in space."""

from typing import Annotated

import numpy as np

from graph_engine import InputError, Node
from mocap_core import Camera, Points
from mocap_core.body import SIDES
from mocap_nodes.reconstruction.sight_lines import view_axes

FINGER_ERROR_METRES = 0.005


class AttachParts(Node):
    """Add detected fingers to a body's points at its wrists, and turn its head as the detected face is turned."""

    def process(
        self,
        points: Annotated[Points, "The body, in the camera's world."],
        camera: Camera,
        hands: Annotated[Points | None, "From detect_hands."] = None,
        head: Annotated[Points | None, "From detect_head."] = None,
    ) -> Points:
        places = dict(zip(points.names, points.positions))
        errors = {} if points.uncertainty is None else dict(zip(points.names, points.uncertainty))
        parts = [(hands, side, (f"{side}_wrist",)) for side in SIDES] + [(head, "", ("left_ear", "right_ear"))]
        for part, prefix, anchors in parts:
            if part is None:
                continue
            if not set(anchors) <= set(places):
                raise InputError(f"The body has no {' and '.join(anchors)}. Link the points of a lift_body node.")
            anchor = np.mean([places[name] for name in anchors], axis=0)
            moved = anchor + part.positions @ view_axes(camera, anchor - camera.position)
            for name, place, known in zip(part.names, moved, np.isfinite(moved[:, 0])):
                if name.startswith(prefix) and (known or name not in places):
                    places[name] = place
        return Points(
            names=tuple(places),
            positions=np.array(list(places.values())),
            uncertainty=np.array([errors.get(name, FINGER_ERROR_METRES) for name in places]) if errors else None,
        )
