"""The humanoid as a marker model: where each landmark lies on it, and how much people and placements differ.

Places are in metres to the left, up and forward, on the left side of someone 1.75 m tall in a T-pose with palms down.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mocap_core import Site, Skeleton
from mocap_core.arrays import Floats
from mocap_core.humanoid import Build, Vector, humanoid
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.marker_chain import matrices
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, Mount, measures_of


class Place(NamedTuple):
    """A landmark rides on `joint`, at `offset` from `anchor`: a joint, or the middle of a left and right pair."""

    joint: str
    anchor: str
    offset: Vector
    doubt_mm: Vector
    weight: float = 1.0


_SURE, _NEAR, _LOOSE, _ANYWHERE = (5, 5, 5), (10, 10, 10), (20, 20, 20), (100, 100, 100)
_MIDLINE, _FOOT = (6, 25, 20), (5, 12, 20)
_ON_PELVIS = Place("Hips", "UpLeg", (0, 0, 0), (6, 6, 6))
_PLACES = {
    **dict.fromkeys(("asis", "psis", "sacrum"), _ON_PELVIS),
    "front_waist": Place("Hips", "UpLeg", (0.12, 0.08, 0.07), _LOOSE),
    "back_waist": Place("Hips", "UpLeg", (0.07, 0.11, -0.11), _LOOSE),
    "c7": Place("Spine2", "Shoulder", (0, 0.09, -0.07), _MIDLINE),
    "mid_back": Place("Spine2", "Shoulder", (0, -0.16, -0.115), (6, 40, 20), 0.7),
    "jugular_notch": Place("Spine2", "Shoulder", (0, 0.02, 0.065), _MIDLINE),
    "xiphoid": Place("Spine2", "Shoulder", (0, -0.14, 0.115), _MIDLINE),
    "front_head": Place("Head", "Head", (0.06, 0.09, 0.085), (12, 15, 15)),
    "back_head": Place("Head", "Head", (0.06, 0.08, -0.075), (12, 15, 15)),
    "temple": Place("Head", "Head", (0.075, 0.08, 0.05), (12, 15, 15)),
    "ear": Place("Head", "Head", (0.075, 0.04, 0), _NEAR),
    "nose": Place("Head", "Head", (0, 0.03, 0.11), (6, 15, 15)),
    "head_top": Place("Head", "Head", (0, 0.18, 0), (6, 20, 20)),
    "acromion": Place("Shoulder", "Arm", (0, 0.05, 0), (8, 8, 8)),
    "lateral_elbow": Place("Arm", "ForeArm", (0, 0.043, 0), _SURE),
    "medial_elbow": Place("Arm", "ForeArm", (0, -0.043, 0), _SURE),
    "radial_wrist": Place("Hand", "Hand", (0, 0.008, 0.038), (5, 8, 5)),
    "ulnar_wrist": Place("Hand", "Hand", (0, 0.008, -0.038), (5, 8, 5)),
    "wrist_top": Place("Hand", "Hand", (0, 0.025, 0), _SURE),
    "hand_top": Place("Hand", "Hand", (0.075, 0.025, 0.01), (20, 8, 10)),
    "index_knuckle": Place("Hand", "Hand", (0.08, 0.022, 0.025), (20, 8, 10)),
    "little_knuckle": Place("Hand", "Hand", (0.072, 0.02, -0.03), (20, 8, 10)),
    "trochanter": Place("UpLeg", "UpLeg", (0.095, -0.01, -0.01), (25, 20, 20), 0.4),
    "lateral_knee": Place("UpLeg", "Leg", (0.06, 0, 0), _SURE),
    "medial_knee": Place("UpLeg", "Leg", (-0.06, 0, 0), _SURE),
    "lateral_ankle": Place("Leg", "Foot", (0.042, -0.005, -0.01), _SURE),
    "medial_ankle": Place("Leg", "Foot", (-0.042, 0.005, 0.01), _SURE),
    "heel": Place("Foot", "Foot", (0, -0.035, -0.068), _FOOT),
    "toe": Place("Foot", "Foot", (0, -0.03, 0.135), (5, 12, 30)),
    "toe_tip": Place("Foot", "Foot", (-0.005, -0.04, 0.18), (10, 12, 30), 0.5),
    "first_metatarsal": Place("Foot", "Foot", (-0.04, -0.04, 0.135), (10, 12, 20)),
    "fifth_metatarsal": Place("Foot", "Foot", (0.055, -0.045, 0.105), (10, 12, 20)),
    **{
        centre: Place(joint, joint, (0, 0, 0), (0, 0, 0))
        for centre, joint in zip(
            ("shoulder", "elbow", "wrist", "hip", "knee", "ankle"), ("Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot")
        )
    },
    "pelvis": Place("Hips", "UpLeg", (0, 0.08, 0), _ANYWHERE),
    "chest": Place("Spine2", "Shoulder", (0, -0.05, 0), _ANYWHERE, 0.5),
    "head": Place("Head", "Head", (0, 0.08, 0), _ANYWHERE),
    "upper_arm": Place("Arm", "Arm", (0.15, 0.04, 0), _ANYWHERE, 0.5),
    "forearm": Place("ForeArm", "ForeArm", (0.12, 0.03, 0), _ANYWHERE, 0.5),
    "hand": Place("Hand", "Hand", (0.06, 0.02, 0), _ANYWHERE),
    "thigh": Place("UpLeg", "UpLeg", (0.06, -0.25, 0), _ANYWHERE, 0.5),
    "shin": Place("Leg", "Leg", (0.05, -0.2, 0), _ANYWHERE, 0.7),
    "foot": Place("Foot", "Foot", (0, -0.02, 0.08), _ANYWHERE),
}
# A joint's centre stays midway between its two markers, however wide the joint is and however their line is tilted.
_PAIRS = (
    ("lateral_elbow", "medial_elbow", (4, 6, 8)),
    ("radial_wrist", "ulnar_wrist", (4, 0, 10)),
    ("lateral_knee", "medial_knee", (6, 3, 6)),
    ("lateral_ankle", "medial_ankle", (4, 4, 6)),
)
_SLIP_METRES = {"Arm": 0.01, "ForeArm": 0.02, "UpLeg": 0.008, "Leg": 0.004}
_JOINT_SLIP_METRES = 0.005

# Each measure's usual value and standard deviation, as shares of the standard build or of the whole size.
_PELVIS_METRES = {"pelvis_width": (0.24, 0.03), "pelvis_depth": (0.16, 0.03)}
_SHIFT_METRES = {"hips_apart": 0.012, "hips_down": 0.008, "hips_back": 0.008}
_PROPORTIONS = {"shoulder_width": 0.08, "torso": 0.07, "neck": 0.12}
_LIMBS = ("upper_arm", "forearm", "thigh", "shin")
LIMB_SHARE, ASYMMETRY_SHARE, SIZE_SHARE = 0.05, 0.03, 0.08
PELVIC_TILT = np.radians(10)
"""How far the plane of the iliac spines leans forward in someone who stands."""
MARKER_HEIGHT_METRES = 0.009

# Radians. Knees and elbows may give a little sideways, as real ones do.
_RANGES = {
    **dict.fromkeys(("Spine", "Spine1", "Spine2"), (0.12, 0.12, 0.1)),
    **dict.fromkeys(("Neck", "Head"), (0.25, 0.3, 0.2)),
    "Shoulder": (1, 0.15, 0.2),
    "Arm": (0.8, 0.8, 1),
    "ForeArm": (0.01, 1.5, 0.06),
    "Hand": (0.8, 0.2, 0.4),
    "UpLeg": (1, 0.25, 0.4),
    "Leg": (1, 0.08, 0.04),
    "Foot": (0.4, 0.15, 0.15),
}
OVERSTRETCH, HANGING_ARM = np.radians(15), np.radians(75)


def place_of(landmark: str) -> tuple[str, Place]:
    """Return `Left`, `Right` or nothing, and the place of a landmark or a segment."""
    side, _, part = landmark.partition("_")
    return (side.title(), _PLACES[part]) if side in ("left", "right") else ("", _PLACES[landmark])


def body_model(landmarks: Mapping[str, str], size: float, *, symmetric: bool = True) -> MarkerModel:
    """Return a humanoid of `size` times the standard height, with a marker at each landmark or on each segment."""
    skeleton = _body(landmarks, size, {})
    measures, joints = measures_of(skeleton), len(skeleton.names)
    changes = [{"size": SIZE_SHARE}, *({name: share} for name, share in _PROPORTIONS.items())]
    changes += [{name: metres} for name, (_, metres) in _PELVIS_METRES.items()]
    changes += [{name: metres} for name, metres in _SHIFT_METRES.items()]
    changes += [{f"Left{limb}": LIMB_SHARE, f"Right{limb}": LIMB_SHARE} for limb in _LIMBS]
    changes += [{f"Left{limb}": ASYMMETRY_SHARE, f"Right{limb}": -ASYMMETRY_SHARE} for limb in _LIMBS if not symmetric]
    causes = [measures_of(_body(landmarks, size, change)) - measures for change in changes]
    for moves in _placements(list(landmarks.values())):
        causes.append(np.zeros_like(measures))
        for marker, move in moves.items():
            causes[-1][3 * joints + marker] = size * move / 1000
    usual_pose = np.zeros((joints, 3))
    usual_pose[[skeleton.names.index(f"{side}Arm") for side in ("Left", "Right")], 2] = -HANGING_ARM, HANGING_ARM
    return MarkerModel(
        skeleton=skeleton.replace(limits=_limits(skeleton)),
        mounts=tuple(_mount(skeleton, site, *place_of(landmarks[site.name])) for site in skeleton.sites),
        hinges=np.zeros((joints, 3)),
        usual_pose=usual_pose,
        usual_range=np.array([_RANGES.get(_unsided(name), (1, 1, 1)) for name in skeleton.names], dtype=float),
        doubt=np.stack([cause for cause in causes if cause.any()], axis=2),
    )


def mount_on(skeleton: Skeleton, joint: int, weight: float) -> Mount:
    """Return the mount of a marker somewhere on a humanoid's segment. On a limb it slides round the bone."""
    if slip := _SLIP_METRES.get(_unsided(skeleton.names[joint])):
        return Mount(weight, slip, tuple(unit(skeleton.offsets[skeleton.parents.index(joint)]).tolist()))
    return Mount(weight)


def _mount(skeleton: Skeleton, site: Site, side: str, place: Place) -> Mount:
    if place.doubt_mm == _ANYWHERE:
        return mount_on(skeleton, site.joint, place.weight)
    if place.joint != place.anchor and place.anchor in ("Arm", "ForeArm", "Leg"):
        return Mount(place.weight, _JOINT_SLIP_METRES, centre=skeleton.names.index(side + place.anchor))
    return Mount(place.weight)


def _body(landmarks: Mapping[str, str], size: float, change: Mapping[str, float]) -> Skeleton:
    size *= 1 + change.get("size", 0)
    width, depth = (size * usual + change.get(name, 0) for name, (usual, _) in _PELVIS_METRES.items())
    build = Build().scaled(size)
    shares = {name: getattr(build, name) * (1 + change.get(name, 0)) for name in _PROPORTIONS}
    for limb in _LIMBS:
        shares[limb] = tuple(getattr(build, limb)[0] * (1 + change.get(side + limb, 0)) for side in ("Left", "Right"))
    # The hips' centres follow the regression of Harrington and others (2007).
    skeleton = humanoid(replace(build, hip_width=2 * (0.33 * width + 0.0073) + change.get("hips_apart", 0), **shares))
    up, ahead = 0.3 * width + 0.0109 + change.get("hips_down", 0), 0.24 * depth + 0.0099 + change.get("hips_back", 0)
    behind = ahead - depth - MARKER_HEIGHT_METRES
    spines = {"asis": (width / 2, up, ahead + MARKER_HEIGHT_METRES), "psis": (0.19 * width, up, behind)}
    tilt, rest = matrices(np.array([PELVIC_TILT, 0, 0])), skeleton.rest_pose().world()[0]
    sites = []
    for marker, landmark in landmarks.items():
        side, place = place_of(landmark)
        offset = size * np.array(place.offset)
        if place is _ON_PELVIS:
            offset = tilt @ spines.get(landmark.partition("_")[2], (0, up, behind))
        own = side if side + place.joint in skeleton.names else ""
        joint = skeleton.names.index(own + place.joint)
        anchors = [name for name in skeleton.names if (name if own else _unsided(name)) == own + place.anchor]
        anchor = np.mean([rest[skeleton.names.index(name)] for name in anchors], axis=0)
        sites.append(Site(marker, joint, tuple((anchor - rest[joint] + offset * _mirror(side)).tolist())))
    return skeleton.replace(sites=tuple(sites))


def _placements(landmarks: list[str]) -> Iterator[dict[int, Floats]]:
    """Yield independent errors of placement, each as the millimetres by which it moves some markers."""
    for marker, landmark in enumerate(landmarks):
        yield from ({marker: move} for move in np.diag(place_of(landmark)[1].doubt_mm))
    for outer, inner, doubt in _PAIRS:
        signs = {f"{side}_{part}": sign for side in ("left", "right") for part, sign in ((outer, 1), (inner, -1))}
        for move in np.diag(doubt):
            yield {
                marker: signs[landmark] * move * _mirror(place_of(landmark)[0])
                for marker, landmark in enumerate(landmarks)
                if landmark in signs
            }


def _limits(skeleton: Skeleton) -> Floats:
    """Markers need no limits but those that keep a knee or an elbow from bending the wrong way."""
    assert skeleton.limits is not None
    limits = np.where(np.ptp(skeleton.limits, axis=1, keepdims=True) > 0, [[-np.pi], [np.pi]], 0.0)
    for joint, name in enumerate(skeleton.names):
        if _unsided(name) in ("Leg", "ForeArm"):
            limits[joint] = skeleton.limits[joint] + [[-OVERSTRETCH], [OVERSTRETCH]]
            limits[joint, :, 0] *= _unsided(name) == "Leg"  # The hand carries the forearm's roll.
    return limits


def _mirror(side: str) -> Floats:
    return np.array([-1.0 if side == "Right" else 1.0, 1.0, 1.0])


def _unsided(joint: str) -> str:
    return joint.removeprefix("Left").removeprefix("Right")
