"""Readers and measures that share no code with the product."""

import bvhio
import numpy as np

BVH_JOINTS = {
    f"{side.lower()}_{point}": side + joint
    for side in ("Left", "Right")
    for point, joint in (
        ("shoulder", "Arm"),
        ("elbow", "ForeArm"),
        ("wrist", "Hand"),
        ("hip", "UpLeg"),
        ("knee", "Leg"),
        ("ankle", "Foot"),
    )
}
LIMBS = tuple(BVH_JOINTS)
POSE2SIM_LIMBS = tuple(name[0].upper() + name.partition("_")[2].capitalize() for name in LIMBS)


def read_trc(path, names):
    """Return the named markers of a TRC file as (frame, marker, 3)."""
    lines = path.read_text(encoding="utf-8").splitlines()
    markers = [name for name in lines[3].split("\t")[2:] if name]
    rows = [line.split("\t")[2 : 2 + 3 * len(markers)] for line in lines[5:] if line.strip()]
    values = np.array([[float(cell or "nan") for cell in row] for row in rows]).reshape(len(rows), -1, 3)
    return values[:, [markers.index(name) for name in names]]


def read_bvh_joints(path, names, frames=None):
    """Return the named joints' world positions as (frame, joint, 3), in the file's units, according to bvhio."""
    root = bvhio.readAsHierarchy(str(path))
    joints = {joint.Name: joint for joint, _, _ in root.layout()}
    positions = []
    for frame in frames or range(root.getKeyframeRange()[1] + 1):
        root.loadPose(frame)
        positions.append([list(joints[name].PositionWorld) for name in names])
    return np.array(positions)


def errors_mm(found, truth, align=False):
    """Return the distances between points in metres, as millimetres, after one rigid alignment if asked."""
    found, truth = found.reshape(-1, 3), truth.reshape(-1, 3)
    if align:
        found, truth = found - found.mean(axis=0), truth - truth.mean(axis=0)
        left, _, right = np.linalg.svd(found.T @ truth)
        found = found @ (left * [1, 1, np.linalg.det(left @ right)] @ right)
    return 1000 * np.linalg.norm(found - truth, axis=1)
