"""The standard marker suit: a coloured hood and fifteen patches on grey (Zhuang, Pan and Xiao 2008, figure 4.2)."""

from typing import NamedTuple


class SuitMarker(NamedTuple):
    """One marker, on a person 1.75 m tall."""

    colour: str
    parent: str | None
    """The next marker towards the pelvis."""
    standing: tuple[float, float]
    """Metres to the performer's left and above the floor, with the arms hanging a little way out."""
    depth: float = 0.0
    """Metres from the patch back to its bone."""
    drop: float = 0.0
    """Metres further along the limb to the joint, where the patch cannot lie on the joint itself."""


# Neighbours on the body are far apart on the colour wheel.
SUIT = {
    "pelvis": SuitMarker("#1ef0bb", None, (0, 1.07), 0.085),
    "chest": SuitMarker("#f01e87", "pelvis", (0, 1.29), 0.108),
    "neck": SuitMarker("#87f01e", "chest", (0, 1.43), 0.108),
    "head": SuitMarker("#f01e38", "neck", (0, 1.65)),
    "left_shoulder": SuitMarker("#1e87f0", "neck", (0.18, 1.43), 0.06),
    "right_shoulder": SuitMarker("#f0521e", "neck", (-0.18, 1.43), 0.06),
    "left_elbow": SuitMarker("#f0f01e", "left_shoulder", (0.26, 1.15), 0.045),
    "right_elbow": SuitMarker("#bb1ef0", "right_shoulder", (-0.26, 1.15), 0.045),
    "left_wrist": SuitMarker("#f01ed6", "left_elbow", (0.31, 0.91), 0.04),
    "right_wrist": SuitMarker("#1ef01e", "right_elbow", (-0.31, 0.91), 0.04),
    "left_hip": SuitMarker("#f0a11e", "pelvis", (0.09, 0.91), 0.085),
    "right_hip": SuitMarker("#1e38f0", "pelvis", (-0.09, 0.91), 0.085),
    "left_knee": SuitMarker("#1ed6f0", "left_hip", (0.11, 0.49), 0.056),
    "right_knee": SuitMarker("#1ef06d", "right_hip", (-0.11, 0.49), 0.056),
    "left_ankle": SuitMarker("#6d1ef0", "left_knee", (0.13, 0.13), 0.045, 0.055),
    "right_ankle": SuitMarker("#f0f01e", "right_knee", (-0.13, 0.13), 0.045, 0.055),
}
"""The yellow is used twice, far apart, since fifteen hues are as many as video keeps distinct."""

LIMB_PATCHES = tuple(name for name in SUIT if name.endswith(("elbow", "wrist", "knee", "ankle")))
"""These turn with the bone that leads to them. The others lie on the trunk."""
