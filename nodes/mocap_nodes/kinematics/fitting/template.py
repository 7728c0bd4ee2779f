"""Fits a template's lengths and poses to found joints, and puts the markers on it (Silaghi and others 1998)."""

from collections.abc import Mapping

import numpy as np

from mocap_core import PointTracks, Site, Skeleton
from mocap_core.arrays import Floats
from mocap_nodes.kinematics.fitting.find_joints import Linkage
from mocap_nodes.kinematics.fitting.frames import seen_in, varied_frames
from mocap_nodes.kinematics.fitting.global_fit import fit_model
from mocap_nodes.kinematics.fitting.marker_chain import MarkerChain, Placed, Seen, riders
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, Mount, bare_model, measures_of, tracks_of
from mocap_nodes.kinematics.fitting.poses import find_poses
from mocap_nodes.kinematics.fitting.usual_pose import UsualPose

SIZE_SHARE, BONE_SHARE = 0.3, 0.15
FRAMES = 40
ERROR_METRES = (0.01, 0.1)
"""The range over which a joint's error lessens its weight."""
_TWINS = (("Left", "Right"), ("left", "right"), ("L_", "R_"), ("l_", "r_"), ("_L", "_R"), ("_l", "_r"))


def carrying_bones(template: Skeleton, linkage: Linkage, matches: Mapping[int, int]) -> dict[int, int]:
    """Return the template's joint that carries each group: its own, or else the last above all its children's."""
    bones, parents = {**matches, 0: 0}, np.array(template.parents)
    for group in reversed(range(len(linkage.names))):
        below = [bones[child] for child, parent in enumerate(linkage.parents) if parent == group and child in bones]
        if group not in bones and below:
            bones[group] = int(np.flatnonzero(riders(parents)[parents[below]].all(axis=0)).max(initial=0))
    return bones


def fit_template(
    template: Skeleton,
    markers: PointTracks,
    linkage: Linkage,
    matches: Mapping[int, int],
    carriers: Mapping[str, int],
    usual: UsualPose,
    symmetric: bool,
) -> tuple[MarkerModel, list[Site]]:
    """Return the sized template with no markers, and where each marker sits on its carrier.

    `matches` gives the template's joint for found ones. Joints do not show how hands, feet and head are turned, so
    those are taken to be at rest in the usual pose.
    """
    bare = bare_model(template.replace(sites=()), np.zeros_like(template.offsets), _factors(template, symmetric))
    if template.limits is not None:
        # A ball joint held at a limit would drag its centre off, and markers need no limit to find its pose.
        free = np.ptp(template.limits, axis=1, keepdims=True) > 0
        limits = np.where(free & (free.sum(axis=2, keepdims=True) > 1), [[-np.pi], [np.pi]], template.limits)
        bare = bare.replace(skeleton=bare.skeleton.replace(limits=limits))
    errors = np.clip(linkage.errors[list(matches)], *ERROR_METRES)
    centres = [Site(linkage.names[group], joint, (0.0, 0.0, 0.0)) for group, joint in matches.items()]
    model = bare.with_markers(centres, [Mount(float(errors.min() / error)) for error in errors], 0.0)
    seen = seen_in(PointTracks(times=markers.times, names=linkage.names, positions=linkage.centres), model)
    frames = varied_frames(seen, FRAMES)
    fit = fit_model(model, seen.frames(frames))

    below = riders(np.array(template.parents))[list(matches.values())]
    inner = {name: bone for name, bone in carriers.items() if below[:, bone].sum() > (bone in matches.values())}
    sites = _sites(MarkerChain(fit.model).place(fit.poses), tracks_of(markers, list(inner))[frames], inner)
    # A straight limb's joints leave its roll open, but its markers now show that.
    model = fit.model.with_markers(sites, [Mount()] * len(sites), 0.0)
    points = np.array([[*usual.centres[list(matches)], *(usual.markers[name] for name in inner)]])
    chain, ends = MarkerChain(model), {name: bone for name, bone in carriers.items() if name not in inner}
    pose = find_poses(chain, Seen(points, np.full(points.shape[:2], ERROR_METRES[0])))
    sites += _sites(chain.place(pose), np.reshape([usual.markers[name] for name in ends], (1, -1, 3)), ends)
    return bare.replace(skeleton=fit.model.skeleton.replace(sites=())), sites


def _sites(placed: Placed, tracks: Floats, carriers: Mapping[str, int]) -> list[Site]:
    bones = list(carriers.values())
    places = np.nanmedian(np.einsum("fmij,fmi->fmj", placed.turns[:, bones], tracks - placed.origins[:, bones]), axis=0)
    return [Site(name, bone, tuple(place.tolist())) for (name, bone), place in zip(carriers.items(), places)]


def _factors(template: Skeleton, symmetric: bool) -> Floats:
    """Return the doubt of a factor on the whole size, and of one on each bone or each pair of twins."""
    measures = measures_of(template.replace(sites=()))
    factors: dict[int, Floats] = {}
    for joint, name in enumerate(template.names[1:], 1):
        twins = [name.replace(own, other) for pair in _TWINS for own, other in (pair, pair[::-1]) if symmetric]
        first = min(template.names.index(twin) for twin in (name, *twins) if twin in template.names)
        factors.setdefault(first, np.zeros_like(measures))[joint] = BONE_SHARE * measures[joint]
    return np.stack([SIZE_SHARE * measures, *factors.values()], axis=2)
