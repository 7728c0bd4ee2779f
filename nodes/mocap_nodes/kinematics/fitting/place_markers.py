"""Puts named markers on the humanoid, at their anatomical landmarks, as the start of a global fit."""

from collections.abc import Mapping
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field, FilePath

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks, Site
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.formats.takes import AnyTake, Hints, Unit, Up, read_take
from mocap_core.humanoid import STANDARD_HEIGHT
from mocap_core.landmarks import SEGMENTS, find_landmarks
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fit_skeleton import PLAUSIBLE_HEIGHT_METRES
from mocap_nodes.kinematics.fitting.body_model import body_model, mount_on, place_of
from mocap_nodes.kinematics.fitting.frames import fitting_frames, seen_in, well_seen
from mocap_nodes.kinematics.fitting.global_fit import fit_model
from mocap_nodes.kinematics.fitting.marker_chain import MarkerChain, Placed, Seen, matrices, turned
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, split_measures, tracks_of
from mocap_nodes.kinematics.fitting.poses import find_poses

SIZING_FRAMES = 20
SAMPLED_FRAMES = 80
LEAST_SHARE_SEEN = 0.1
RIDING_METRES = 0.025
"""A marker with an unknown name rides on the segment in whose frame it moves least, if by less than this."""
REACH_METRES = 0.25
STRAY_WEIGHT, STRAY_DOUBT_METRES = 0.5, 0.05
UNEVEN_METRES = 0.04
"""Misplaced markers make limbs differ by less than this."""
LOWEST_SHARE = 0.25
MOST_LEVELLING = np.radians(30)

_UP = np.array([0.0, 1.0, 0.0])
_REMEDY = "Say where markers are under `places`, such as PV1: left_asis, or use the ready graph `gym_to_bvh`."
_PARTS = {"head": ("Head",), "chest": ("Spine2", "LeftShoulder", "RightShoulder", "LeftArm", "RightArm")} | {
    f"{side} arm": tuple(side.title() + joint for joint in ("Arm", "ForeArm", "Hand")) for side in SIDES
}


class ReadStaticTrial(Node):
    """Read the markers of a standing trial, if there is one. With no path, its readers go without."""

    path: FilePath | None = Field(None, description="A C3D, TRC or CSV of the performer standing, feet flat.")
    unit: Unit = "auto"
    up: Up = "auto"

    def process(self) -> PointTracks | None:
        if self.path is None:
            return None
        take = read_take(self.path, Hints(unit=self.unit, up=self.up, columns="points"), self.context.warn)
        if not isinstance(take, PointTracks):
            raise InputError(f"{self.path} holds no markers. Give the static trial as C3D, TRC or CSV.")
        return take


class PlaceMarkers(Node):
    """Put a take's markers on a T-pose humanoid by their names, and size it to them, ready for `fit_markers`.

    The common gait and full-body sets are known, and so are body points from cameras. A marker with an unknown name
    goes on the segment that it moves with. The pelvis and both legs are needed.
    """

    places: dict[str, str] = Field(
        {},
        description="Landmarks or segments by marker, for other sets, such as PV1: left_asis or M7: right_thigh. "
        "An empty place leaves a marker out.",
    )
    symmetric: bool = Field(
        True, description="Give left and right bones the same lengths, unless limbs differ by over 4 cm."
    )
    required: bool = Field(True, description="Fail if the take shows no body. Otherwise give no model, and warn.")

    def process(
        self,
        markers: Annotated[PointTracks | AnyTake, "Labelled markers."],
        static: Annotated[PointTracks | None, "A standing trial with the same markers, and perhaps more."] = None,
    ) -> MarkerModel | None:
        take = markers.take if isinstance(markers, AnyTake) else markers
        if isinstance(take, Motion) and not self.required:
            return None
        if not isinstance(take, PointTracks):
            raise InputError("The take holds no markers. Give a C3D, a TRC or a CSV of points.")
        names = _shown(take)
        if static is not None and len(set(names) & set(_shown(static))) < len(names) / 2:
            raise InputError("The static trial has few of the take's marker names. Give one of the same session.")
        every = list(dict.fromkeys(names + (_shown(static) if static else [])))
        places = find_landmarks(every, self.places)
        landmarks = {name: place for name, place in places.items() if place}
        if lacking := _lacking({name: place for name, place in landmarks.items() if name in names}):
            complaint = f"Too few markers with known names are on the {', '.join(lacking)} to fit a skeleton."
            if self.required:
                raise InputError(f"{complaint} {_REMEDY}")
            self.context.warn(f"{complaint} {_REMEDY}")
            return None
        model = place_markers(take, static, landmarks, [name for name in names if name not in places], self.symmetric)
        self._tell(model, names, places)
        return model

    def _tell(self, model: MarkerModel, names: list[str], places: Mapping[str, str]) -> None:
        joints = {site.name: model.skeleton.names[site.joint] for site in model.skeleton.sites}
        if guessed := [f"{name} on {joint}" for name, joint in joints.items() if name not in places]:
            self.context.note(f"Placed by how they move: {', '.join(guessed)}.")
        if strays := [name for name in names if name not in joints and name not in places]:
            self.context.note(f"Left out, since they move with no segment: {', '.join(strays)}.")
        if self.symmetric and (difference := _unevenness(model)) > UNEVEN_METRES:
            self.context.warn(
                f"A left and a right limb differ by {1000 * difference:.0f} mm, so each has its own lengths."
            )
        marked = {joints[name] for name in names if name in joints}
        if bare := [part for part, own in _PARTS.items() if marked.isdisjoint(own)]:
            self.context.warn(f"No marker is on the {', '.join(bare)}. Those parts keep a standing pose.")


def place_markers(
    take: PointTracks, static: PointTracks | None, landmarks: Mapping[str, str], others: list[str], symmetric: bool
) -> MarkerModel:
    """Return a humanoid that roughly fits the landmarks, and carries those `others` that move with it."""
    size = _size(take, landmarks)
    for alike in (False, True):
        model = body_model(landmarks, size, symmetric=alike)
        fit = fit_model(model, fitting_frames(model, take, static, SIZING_FRAMES)[0])
        if not symmetric or _unevenness(fit.model) > UNEVEN_METRES:
            break
    model = fit.model.replace(doubt=model.doubt)
    frames, placed = _sample(model, take, SAMPLED_FRAMES, fit.noise)
    spine = placed.origins[:, model.skeleton.names.index("Spine")] - placed.origins[:, 0]
    if static is None and np.max(unit(spine) @ _UP) < 0.5:
        raise InputError("The performer is never upright. Set the reader's `up` axis, or give a static trial.")
    sites = _riders(model, placed, others, tracks_of(take, others)[frames])
    mounts = [mount_on(model.skeleton, site.joint, STRAY_WEIGHT) for site in sites]
    standing = placed if static is None else _sample(model, static, 5, fit.noise)[1]
    return _levelled(model.with_markers(sites, mounts, STRAY_DOUBT_METRES), standing)


def _unevenness(model: MarkerModel) -> float:
    """Return the greatest difference in length between a left limb and its right twin."""
    lengths = model.lengths()
    limbs = (("Leg", "Foot"), ("ForeArm", "Hand"))
    return max(abs(sum(lengths[f"Left{end}"].metres - lengths[f"Right{end}"].metres for end in limb)) for limb in limbs)


def _shown(take: PointTracks) -> list[str]:
    counts = np.isfinite(take.positions[..., 0]).sum(axis=0)
    return [name for name, count in zip(take.names, counts) if count > LEAST_SHARE_SEEN * counts.max()]


def _lacking(landmarks: Mapping[str, str]) -> list[str]:
    known = [place_of(place) for place in landmarks.values() if place not in SEGMENTS]
    centres = {"left_hip", "right_hip"} <= set(landmarks.values())
    lacking = [] if centres or sum(place.joint == "Hips" for _, place in known) >= 3 else ["pelvis"]
    return lacking + [
        f"{side} foot" for side in SIDES if not any(own == side.title() and at.anchor == "Foot" for own, at in known)
    ]


def _size(take: PointTracks, landmarks: Mapping[str, str]) -> float:
    """Compare the legs with the standard body's: bone by bone if the knees are marked, since they may be bent."""
    known = {name: landmarks[name] for name in _shown(take) if name in landmarks and landmarks[name] not in SEGMENTS}
    known = {name: place for name, place in known.items() if place_of(place)[1].anchor in ("UpLeg", "Leg", "Foot")}
    skeleton = body_model(known, 1.0).skeleton
    rest, tracks = skeleton.site_positions(*skeleton.rest_pose().world()), tracks_of(take, list(known))
    ratios, (least, most) = [], (0.3, 0.6) if any("knee" in place for place in known.values()) else (0.6, np.inf)
    for first, second in combinations(range(len(rest)), 2):
        distances = np.linalg.norm(tracks[:, first] - tracks[:, second], axis=1)
        one_side = rest[first, 0] * rest[second, 0] >= 0
        if one_side and least < abs(rest[first, 1] - rest[second, 1]) < most and np.isfinite(distances).any():
            ratios.append(np.nanpercentile(distances, 80) / np.linalg.norm(rest[first] - rest[second]))
    if not ratios:
        raise InputError("No frame shows enough of a leg to size it. Fill the gaps, or give another take.")
    size = float(np.median(ratios))
    if not PLAUSIBLE_HEIGHT_METRES[0] < size * STANDARD_HEIGHT < PLAUSIBLE_HEIGHT_METRES[1]:
        raise InputError(f"The performer comes out {size * STANDARD_HEIGHT:.3g} m tall. Set the reader's `unit`.")
    return size


def _sample(model: MarkerModel, take: PointTracks, most: int, noise: float) -> tuple[np.ndarray, Placed]:
    seen, chain = seen_in(take, model), MarkerChain(model)
    frames = np.flatnonzero(well_seen(seen, 0.8))
    frames = frames[:: -(-len(frames) // most)]
    return frames, chain.place(find_poses(chain, Seen(seen.positions[frames], noise * seen.noise[frames])))


def _riders(model: MarkerModel, placed: Placed, names: list[str], tracks: Floats) -> list[Site]:
    """Put each marker on the segment in whose frame it is stillest. Of two that are alike, the nearer wins."""
    skeleton, marked = model.skeleton, {site.joint for site in model.skeleton.sites}
    # A bare segment is still known from the markers beyond it.
    limbs = {skeleton.parents[bone] for bone in marked if skeleton.names[bone].endswith(("Hand", "Foot"))}
    bones = sorted(
        marked | limbs | {skeleton.names.index("Spine2") for bone in marked if "Arm" in skeleton.names[bone]}
    )
    ends = np.array([skeleton.offsets[np.equal(skeleton.parents, bone)].sum(axis=0) for bone in bones])
    sites = []
    for name, track in zip(names, tracks.swapaxes(0, 1)):
        if (shown := np.isfinite(track[:, 0])).sum() < min(5, len(track)):
            continue
        local = turned(
            placed.turns[shown][:, bones].swapaxes(2, 3), track[shown, None] - placed.origins[shown][:, bones]
        )
        middles = np.median(local, axis=0)
        wander = np.sqrt(np.mean(np.sum((local - middles) ** 2, axis=2), axis=0))
        along = np.clip(np.sum(middles * ends, axis=1) / np.maximum(np.sum(ends**2, axis=1), 1e-9), 0, 1)
        reach = np.linalg.norm(middles - along[:, None] * ends, axis=1)
        best = int(np.argmin(wander + 0.1 * reach))
        if wander[best] < RIDING_METRES and reach[best] < REACH_METRES:
            sites.append(Site(name, bones[best], tuple(middles[best].tolist())))
    return sites


def _levelled(model: MarkerModel, placed: Placed) -> MarkerModel:
    """Turn some markers, so that flat feet, a level gaze and the performer's own stance have no rotation.

    Markers are never stuck on level. A foot is flat when it is lowest. The head and the pelvis are level, on average,
    while the body is most upright.
    """
    skeleton, measures = model.skeleton, model.measures()
    places, bones = split_measures(measures, len(skeleton.names))[3], np.array([site.joint for site in skeleton.sites])
    head, *feet = (skeleton.names.index(name) for name in ("Head", "LeftFoot", "RightFoot"))
    leans = -unit(placed.origins[:, head] - placed.origins[:, feet].mean(axis=1)) @ _UP
    for joint in (0, head, *feet):
        own, ranks, pivot = bones == joint, leans, np.zeros(3)
        if own.sum() < 2:
            continue
        if joint in feet:
            ranks = np.sum(placed.origins[:, joint, 1, None] + placed.turns[:, joint, 1] @ places[own].T, axis=1)
        up = np.median(placed.turns[ranks <= np.quantile(ranks, LOWEST_SHARE), joint, 1], axis=0)
        if not joint:  # The pelvis turns about the line through its hips, which stay where they are.
            up, pivot = up * (0, 1, 1), skeleton.offsets[skeleton.names.index("LeftUpLeg")]
        if (angle := np.arccos(np.clip(unit(up) @ _UP, -1, 1))) < MOST_LEVELLING:
            places[own] = pivot + (places[own] - pivot) @ matrices(angle * unit(np.cross(up, _UP))).T
    return model.with_measures(measures)
