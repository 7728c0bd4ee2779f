"""A skeleton with its markers, from joints that were found in a range-of-motion take (Silaghi and others 1998)."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import PointTracks, Site, Skeleton
from mocap_core.arrays import Floats
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.find_joints import Linkage
from mocap_nodes.kinematics.fitting.frames import fitting_frames
from mocap_nodes.kinematics.fitting.global_fit import fit_model
from mocap_nodes.kinematics.fitting.marker_chain import MarkerChain, Seen, turned
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, Mount, measures_of, tracks_of
from mocap_nodes.kinematics.fitting.poses import find_poses

DOUBT_METRES = 0.03
AXIS_DOUBT = 0.2
SIZE_SHARE, BONE_SHARE = 0.3, 0.15
FREE_RANGE = 5.0
"""Radians: so wide that a joint is drawn to rest only where no marker shows it."""
SLIP_METRES = 0.003
TEMPLATE_FRAMES = 40
_HUMANOID_JOINTS = {"neck": "Head"}


class BuildSkeleton(Node):
    """Turn found joints into a skeleton with the markers on it, ready for `fit_markers`.

    With a template, its bones' lengths and its poses are fitted to the joints. Without, the skeleton is the joints'
    own tree, at rest in the take's most usual pose.
    """

    symmetric: bool = Field(True, description="Give a template's left and right bones the same lengths.")
    joints: dict[str, str] = Field(
        {}, description="The template's joint for each found one, where their names and its sites do not say."
    )

    def process(
        self,
        markers: Annotated[PointTracks, "The take in which the joints were found."],
        linkage: Linkage,
        template: Annotated[Skeleton | None, "A skeleton to size, such as that of `make_skeleton`."] = None,
    ) -> MarkerModel:
        if len(markers.times) != len(linkage.centres):
            raise InputError("The markers are not those in which the joints were found. Link the same take.")
        tracks = tracks_of(markers, [name for group in linkage.groups.groups for name in group])
        frame = _usual_frame(np.concatenate([tracks, linkage.centres], axis=1))
        if template is None:
            model, bones = _own_tree(linkage, frame, tracks[frame]), list(range(len(linkage.names)))
            local = tracks[frame] - linkage.centres[frame, _owners(linkage)]
        else:
            matches = self._match(linkage, template)
            model, pose = _fit_template(template, linkage, matches, frame, self.symmetric)
            bones, placed = _bones(linkage, matches, MarkerChain(model)), MarkerChain(model).place(pose)
            carriers = np.array(bones)[_owners(linkage)]
            local = turned(placed.turns[0, carriers].swapaxes(1, 2), tracks[frame] - placed.origins[0, carriers])
            bare = model.skeleton.replace(sites=())
            model = model.replace(skeleton=bare, mounts=(), doubt=model.doubt[: 3 * len(bare.names)])
        names = [name for group in linkage.groups.groups for name in group]
        sites = [
            Site(name, bones[group], tuple(at.tolist())) for name, group, at in zip(names, _owners(linkage), local)
        ]
        mounts = [_mount(name, group, linkage, model.skeleton, bones) for name, group in zip(names, _owners(linkage))]
        model = model.with_markers(sites, mounts, DOUBT_METRES)
        return model if template else _pinned(model)

    def _match(self, linkage: Linkage, template: Skeleton) -> dict[int, int]:
        """Return the template's joint for each group's joint that has one."""
        known = {name: template.names.index(own) for name, own in _HUMANOID_JOINTS.items() if own in template.names}
        known |= {site.name: site.joint for site in template.sites if not any(site.offset)}
        known |= {name: joint for joint, name in enumerate(template.names)}
        for found, name in self.joints.items():
            for word, words in ((found, linkage.names), (name, template.names)):
                if word not in words:
                    raise InputError(f"`joints` names '{word}', which is no joint. {suggest(word, words)}")
            known[found] = template.names.index(name)
        matches = {group: known[name] for group, name in enumerate(linkage.names) if group and name in known}
        if len(matches) < 3:
            raise InputError(
                f"The joints that were found do not make the template's body: {', '.join(linkage.names[1:])}. "
                "Bend every joint in the take, correct the groups, or pair the joints under `joints`."
            )
        return matches


def _owners(linkage: Linkage) -> list[int]:
    return [index for index, group in enumerate(linkage.groups.groups) for _ in group]


def _usual_frame(points: Floats) -> int:
    """Return the frame, of those that show everything, whose shape is nearest to the median."""
    whole = np.flatnonzero(np.isfinite(points).all(axis=(1, 2)))
    if not len(whole):
        raise InputError("No frame shows every marker at once. Fill the gaps first, with filters.fill_gaps.")
    shapes = np.linalg.norm(points[whole] - points[whole].mean(axis=1, keepdims=True), axis=2)
    return int(whole[np.argmin(np.abs(shapes - np.median(shapes, axis=0)).sum(axis=1))])


def _own_tree(linkage: Linkage, frame: int, markers: Floats) -> MarkerModel:
    centres, hinges, count = linkage.centres[frame], np.nan_to_num(linkage.axes[frame]), len(linkage.names)
    offsets, tips = centres - np.vstack([centres, np.zeros(3)])[list(linkage.parents)], np.full((count, 3), np.nan)
    for end in set(range(count)) - set(linkage.parents):
        tips[end] = 2 * (markers[np.equal(_owners(linkage), end)].mean(axis=0) - centres[end])
    doubt = np.zeros((3 * count, 3, count, 5))
    for joint in range(1, count):
        if not hinges[joint].any():
            doubt[joint, :, joint, :3] = DOUBT_METRES * np.eye(3)
            continue
        # No movement shows where along its axis a hinge is, so it keeps its place there even as the axis tilts.
        bones = linkage.centres[:, joint] - linkage.centres[:, linkage.parents[joint]]
        along = np.nanmedian(np.sum(bones * linkage.axes[:, joint], axis=1))
        offsets[joint] += (along - offsets[joint] @ hinges[joint]) * hinges[joint]
        across = np.linalg.svd(hinges[joint, None])[2][1:].T
        doubt[joint, :, joint, :2] = DOUBT_METRES * across
        doubt[2 * count + joint, :, joint, 2:4] = AXIS_DOUBT * across
        doubt[joint, :, joint, 2:4] = -AXIS_DOUBT * np.outer(hinges[joint], offsets[joint] @ across)
    skeleton = Skeleton(names=linkage.names, parents=linkage.parents, offsets=offsets, tips=tips)
    return _bare_model(skeleton, hinges, np.full((count, 3), FREE_RANGE), doubt.reshape(3 * count, 3, -1))


def _pinned(model: MarkerModel) -> MarkerModel:
    """Forbid a segment's markers to turn all together in a way that its joint could undo, which nothing would show."""
    doubt, joints = model.doubt.copy(), len(model.hinges)
    for joint, hinge in enumerate(model.hinges):
        rows = [3 * joints + index for index, site in enumerate(model.skeleton.sites) if site.joint == joint]
        places = model.measures()[rows]
        moves = [np.cross(axis, places) for axis in ([hinge] if hinge.any() else np.eye(3))]
        moves += [np.tile(axis, (len(rows), 1)) for axis in np.eye(3) if not joint]
        fields, own = np.reshape(moves, (len(moves), -1)), doubt[rows].reshape(3 * len(rows), -1)
        doubt[rows] -= (np.linalg.pinv(fields) @ fields @ own).reshape(len(rows), 3, -1)
    return model.replace(doubt=doubt)


def _bare_model(skeleton: Skeleton, hinges: Floats, ranges: Floats, doubt: Floats) -> MarkerModel:
    return MarkerModel(
        skeleton=skeleton,
        mounts=(),
        hinges=hinges,
        usual_pose=np.zeros_like(hinges),
        usual_range=ranges,
        doubt=doubt[:, :, doubt.any(axis=(0, 1))],
    )


def _fit_template(
    template: Skeleton, linkage: Linkage, matches: Mapping[int, int], frame: int, symmetric: bool
) -> tuple[MarkerModel, Floats]:
    """Return the template with a factor fitted to each bone's length, and its pose in one frame."""
    skeleton, count = template.replace(sites=()), len(template.names)
    measures = measures_of(skeleton)
    factors: dict[object, Floats] = {}
    for joint, name in enumerate(skeleton.names[1:], 1):
        twin = skeleton.names.index(mirrored) if (mirrored := _mirrored(name)) in skeleton.names else joint
        factors.setdefault(min(joint, twin) if symmetric else joint, np.zeros_like(measures))[joint] = measures[joint]
    doubt = np.stack([SIZE_SHARE * measures, *(BONE_SHARE * factor for factor in factors.values())], axis=2)
    ranges = np.full((count, 3), FREE_RANGE)
    if skeleton.limits is not None:
        ranges = np.clip(np.ptp(skeleton.limits, axis=1) / 3, 0.01, FREE_RANGE)
    sites = [Site(linkage.names[group], joint, (0.0, 0.0, 0.0)) for group, joint in matches.items()]
    errors = np.clip(linkage.errors[list(matches)], 0.01, 0.1)
    model = _bare_model(skeleton, np.zeros((count, 3)), ranges, doubt)
    model = model.with_markers(sites, [Mount(float(errors.min() / error)) for error in errors], 0.0)
    model = model.replace(doubt=model.doubt[:, :, model.doubt.any(axis=(0, 1))])
    points = PointTracks(
        times=np.arange(len(linkage.centres), dtype=float), names=linkage.names, positions=linkage.centres
    )
    fit = fit_model(model, fitting_frames(model, points, None, TEMPLATE_FRAMES)[0])
    seen = Seen(linkage.centres[None, frame, list(matches)], (fit.noise * errors / errors.min())[None])
    return fit.model.replace(doubt=model.doubt), find_poses(MarkerChain(fit.model), seen)


def _mirrored(name: str) -> str:
    for left, right in (("Left", "Right"), ("left", "right"), ("L_", "R_"), ("l_", "r_"), ("_L", "_R"), ("_l", "_r")):
        for own, other in ((left, right), (right, left)):
            if own in name:
                return name.replace(own, other)
    return name


def _bones(linkage: Linkage, matches: Mapping[int, int], chain: MarkerChain) -> list[int]:
    """Return the template's joint that carries each group: its own, or else the last above all its children's."""
    bones = dict(matches) | {0: 0}
    for group in reversed(range(len(linkage.names))):
        below = [bones[child] for child, parent in enumerate(linkage.parents) if parent == group and child in bones]
        if group not in bones and below:
            bones[group] = int(np.flatnonzero(chain.carries[chain.parents[below]].all(axis=0)).max())
    for group, parent in enumerate(linkage.parents):
        bones.setdefault(group, bones.get(parent, 0))
    return [bones[group] for group in range(len(linkage.names))]


def _mount(name: str, group: int, linkage: Linkage, skeleton: Skeleton, bones: list[int]) -> Mount:
    """A marker that two groups share is on a sphere round their joint, and one on a limb on a circle round the bone."""
    weight, bone = linkage.weights.get(name, 1.0), bones[group]
    for other, shared in enumerate(linkage.groups.shared):
        if name in shared and other == linkage.parents[group]:
            return Mount(weight, SLIP_METRES)
        if name in shared and linkage.parents[other] == group and skeleton.parents[bones[other]] == bone:
            return Mount(weight, SLIP_METRES, centre=bones[other])
    if bone and skeleton.parents.count(bone) == 1:
        return Mount(weight, SLIP_METRES, tuple(unit(skeleton.offsets[skeleton.parents.index(bone)]).tolist()))
    return Mount(weight)
