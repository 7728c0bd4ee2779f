"""The marker fit's measures against truth, which the tests and the benchmark share."""

import warnings

import ezc3d
import numpy as np

from mocap_core.rotations import rotate
from mocap_nodes.kinematics.fitting.build_skeleton import BuildSkeleton
from mocap_nodes.kinematics.fitting.find_joints import FindJoints
from mocap_nodes.kinematics.fitting.fit_markers import FitMarkers
from mocap_nodes.kinematics.fitting.group_markers import GroupMarkers
from tests.mocap_nodes.kinematics.fitting.gym import ARM, axis_degrees, centre_errors, perform

VICON_CENTRES = {"UpLeg": "FEP", "Leg": "FEO", "Foot": "TIO", "Arm": "HUP", "ForeArm": "HUO", "Hand": "RAO"}


def fit_gym(markers, groups=None, template=None, **parameters):
    """Run the four nodes, and return the groups, the local joints and the global fit."""
    found = (groups or GroupMarkers()).process(markers)
    joints = FindJoints().process(markers, found)
    model = BuildSkeleton().process(markers, joints.linkage, template)
    return found, joints, FitMarkers(**parameters).process(markers, model)


def joint_names(gym, linkage):
    """Return the found name of each true joint, told by the first marker beyond it."""
    names = {marker: name for name, group in zip(linkage.names, linkage.groups.groups) for marker in group}
    return {joint: names[group[0]] for joint, group in list(gym.groups.items())[1:]}


def score(gym, **parameters):
    """Return whether all groups were found, the local and global centres' errors, and the worst axis and length."""
    groups, joints, fit = fit_gym(gym.markers, **parameters)
    names, skeleton, turns = joint_names(gym, joints.linkage), fit.model.skeleton, fit.motion.world()[1]
    hinges = {joint: skeleton.names.index(names[joint]) for joint in gym.axes}
    return {
        "groups": set(map(frozenset, groups.groups)) == set(map(frozenset, gym.groups.values())),
        "named": all(joint == name for joint, name in names.items()),
        "local": centre_errors(gym, joints.points, names),
        "global": centre_errors(gym, fit.joints, names),
        "local axis": max(axis_degrees(joints.linkage.axes[:, at], gym.axes[joint]) for joint, at in hinges.items()),
        "axis": max(
            axis_degrees(rotate(turns[:, skeleton.parents[at]], fit.model.hinges[at]), gym.axes[joint])
            for joint, at in hinges.items()
        ),
        "length": max(abs(fit.model.lengths()[names[joint]].metres / true - 1) for joint, true in gym.lengths.items()),
    }


def arm_deviations(seed, frames=100):
    """Return a noisy arm's errors over their stated standard errors: of its two lengths, and of its wrist's place."""
    gym = perform(seed, ARM, frames=frames, rest=0, gaps=0)
    with warnings.catch_warnings(action="ignore"):
        _, joints, fit = fit_gym(gym.markers, GroupMarkers(groups=tuple(gym.groups.values())), rigid=True)
    names, lengths = joint_names(gym, joints.linkage), fit.model.lengths()
    wrist = fit.joints.names.index(names["left_wrist"])
    misses = (fit.joints.positions[:, wrist] - gym.centres["left_wrist"]) / fit.joints.uncertainty[:, wrist, None]
    found = [(lengths[names[joint]].metres - true) / lengths[names[joint]].error for joint, true in gym.lengths.items()]
    return found, np.sqrt(np.mean(misses**2))


def vicon_points(path):
    """Return all that a Vicon C3D stores as points, by label, as (time, 3) in the file's own axes and units."""
    file = ezc3d.c3d(str(path))
    return dict(zip(file["parameters"]["POINT"]["LABELS"]["value"], file["data"]["points"][:3].transpose(1, 2, 0)))


def y_up(millimetres):
    return millimetres[..., [0, 2, 1]] * (1e-3, 1e-3, -1e-3)
