"""The whole body's centre of mass, from Dempster's (1955) segment masses."""

import numpy as np

from graph_engine import InputError, Node
from mocap_core import Points

# For each side: the segment's ends, its share of the body's mass, and how far along it its own centre lies.
SEGMENTS = (
    ("hip", "shoulder", 0.289, 0.66),  # Half of the trunk, neck and head.
    ("shoulder", "elbow", 0.028, 0.436),
    ("elbow", "wrist", 0.022, 0.682),  # With the hand.
    ("hip", "knee", 0.100, 0.433),
    ("knee", "ankle", 0.061, 0.606),  # With the foot.
)


class LocateCentreOfMass(Node):
    """Estimate the body's centre of mass from its shoulders, elbows, wrists, hips, knees and ankles."""

    def process(self, points: Points) -> Points:
        at = dict(zip(points.names, points.positions))
        try:
            centre = sum(
                mass * ((1 - along) * at[f"{side}_{start}"] + along * at[f"{side}_{end}"])
                for side in ("left", "right")
                for start, end, mass, along in SEGMENTS
            )
        except KeyError as missing:
            raise InputError(f"There is no point {missing}. Use the points of a whole body.") from None
        return Points(names=("centre_of_mass",), positions=np.array([centre]))
