"""A skeleton with its markers, from joints that were found in a range-of-motion take (Silaghi and others 1998)."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import PointTracks, Site, Skeleton
from mocap_core.rotations import unit
from mocap_nodes.kinematics.fitting.find_joints import Linkage
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, Mount, bare_model
from mocap_nodes.kinematics.fitting.template import carrying_bones, fit_template
from mocap_nodes.kinematics.fitting.usual_pose import UsualPose, usual_pose

DOUBT_METRES = 0.03
AXIS_DOUBT = 0.2
SLIP_METRES = 0.003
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
        groups = {name: index for index, group in enumerate(linkage.groups.groups) for name in group}
        usual = usual_pose(markers, linkage)
        if template is None:
            sites = [
                Site(name, group, tuple((usual.markers[name] - usual.centres[group]).tolist()))
                for name, group in groups.items()
            ]
            model, bones = _own_tree(linkage, usual, sites), {group: group for group in groups.values()}
        else:
            matches = self._match(linkage, template)
            bones = carrying_bones(template, linkage, matches)
            carriers = {name: bones[group] for name, group in groups.items() if group in bones}
            model, sites = fit_template(template, markers, linkage, matches, carriers, usual, self.symmetric)
            if strays := [name for name in groups if name not in carriers]:
                self.context.warn(
                    f"These markers are beyond joints that the template lacks, and are left out: {', '.join(strays)}. "
                    "Pair those joints under `joints`, or correct the groups."
                )
        mounts = [_mount(site, groups[site.name], linkage, model.skeleton, bones) for site in sites]
        # A template's offsets already settle the frame of a bone that has another beyond it.
        loose = set(bones.values()) - ({bones[parent] for parent in _parents(linkage, bones)} if template else set())
        return _pinned(model.with_markers(sites, mounts, DOUBT_METRES), loose)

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
        matches = {group: known[name] for group, name in enumerate(linkage.names) if group and known.get(name)}
        if len(matches) < 3:
            raise InputError(
                f"The joints that were found do not make the template's body: {', '.join(linkage.names[1:])}. "
                "Put three markers on each segment and bend every joint, correct the groups, or pair the joints "
                "under `joints`."
            )
        return matches


def _parents(linkage: Linkage, bones: Mapping[int, int]) -> list[int]:
    return [linkage.parents[group] for group in bones if group]


def _own_tree(linkage: Linkage, usual: UsualPose, sites: list[Site]) -> MarkerModel:
    centres, hinges, count = usual.centres, usual.axes, len(linkage.names)
    offsets, tips = centres - np.vstack([centres, np.zeros(3)])[list(linkage.parents)], np.full((count, 3), np.nan)
    for end in set(range(count)) - set(linkage.parents):
        tips[end] = 2 * np.mean([site.offset for site in sites if site.joint == end], axis=0)
    doubt = np.zeros((3 * count, 3, count, 4))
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
        doubt[2 * count + joint, :, joint, 2:] = AXIS_DOUBT * across
        doubt[joint, :, joint, 2:] = -AXIS_DOUBT * np.outer(hinges[joint], offsets[joint] @ across)
    skeleton = Skeleton(names=linkage.names, parents=linkage.parents, offsets=offsets, tips=tips)
    return bare_model(skeleton, hinges, doubt.reshape(3 * count, 3, -1))


def _pinned(model: MarkerModel, joints: set[int]) -> MarkerModel:
    """Forbid the markers on these joints to move all together in a way that the joint could undo unseen."""
    doubt, first = model.doubt.copy(), 3 * len(model.hinges)
    for joint in joints:
        rows = [first + index for index, site in enumerate(model.skeleton.sites) if site.joint == joint]
        places, hinge = model.measures()[rows], model.hinges[joint]
        moves = [np.cross(axis, places) for axis in ([hinge] if hinge.any() else np.eye(3))]
        moves += [np.tile(axis, (len(rows), 1)) for axis in np.eye(3) if not joint]
        fields, own = np.reshape(moves, (len(moves), -1)), doubt[rows].reshape(3 * len(rows), -1)
        doubt[rows] -= (np.linalg.pinv(fields) @ fields @ own).reshape(len(rows), 3, -1)
    return model.replace(doubt=doubt)


def _mount(site: Site, group: int, linkage: Linkage, skeleton: Skeleton, bones: Mapping[int, int]) -> Mount:
    """A marker that two groups share is on a sphere round their joint, and one on a limb on a circle round the bone."""
    weight = linkage.weights.get(site.name, 1.0)
    for other, bone in bones.items():
        if site.name in linkage.groups.shared[other]:
            if other == linkage.parents[group]:
                return Mount(weight, SLIP_METRES)
            if skeleton.parents[bone] == site.joint:
                return Mount(weight, SLIP_METRES, centre=bone)
    if site.joint and skeleton.parents.count(site.joint) == 1:
        return Mount(weight, SLIP_METRES, tuple(unit(skeleton.offsets[skeleton.parents.index(site.joint)]).tolist()))
    return Mount(weight)
