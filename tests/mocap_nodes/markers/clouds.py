"""Labelled takes turned into the shuffled, gappy clouds that cameras give, and scores for what is made of them."""

import numpy as np

from mocap_core import Cloud, PointTracks
from mocap_core.rotations import rotate
from mocap_nodes.files.animation import ReadBvh
from mocap_nodes.files.takes import ReadPoints
from mocap_nodes.markers.join_tracks import JoinTracks
from mocap_nodes.markers.label_markers import LabelMarkers
from mocap_nodes.markers.pieces import LinkedClouds
from mocap_nodes.markers.track_points import TrackPoints
from tests.mocap_nodes.simulation.stage import opened

BONES = {"Hips": 4, "Spine1": 4, "Head": 4} | {
    side + bone: count
    for side in ("Left", "Right")
    for bone, count in (("Arm", 2), ("ForeArm", 2), ("Hand", 2), ("UpLeg", 3), ("Leg", 2), ("Foot", 3))
}


def read_markers(path):
    return ReadPoints(path=path).process()


def wear_markers(path, seed, frames=slice(2, None, 2)):
    """Put 40 markers in spirals round the bones of a CMU clip, at 60 Hz."""
    motion, random = ReadBvh(path=path).process(), np.random.default_rng(seed)
    skeleton, tracks = motion.skeleton, []
    positions, rotations = (own[frames] for own in motion.world())
    for name, count in BONES.items():
        joint = skeleton.names.index(name)
        bone = skeleton.offsets[joint + 1] if skeleton.parents[joint + 1] == joint else np.array([0, 0.1, 0])
        aside = np.cross(bone + 1e-3, random.normal(size=3))
        for index in range(count):
            aside = np.cross(bone + 1e-3, aside)
            radius = 0.12 if count == 4 else 0.05
            offset = bone * (index + 0.5) / count + radius * aside / np.linalg.norm(aside)
            tracks.append(positions[:, joint] + rotate(rotations[:, joint], offset))
    return PointTracks(times=motion.times[frames], names=tuple(map(str, range(40))), positions=np.stack(tracks, axis=1))


def strip(take, seed, noise=0.001, dropouts=0.02, ghosts=2, gaps=0, longest=5):
    """Return each frame's cloud and its points' markers, with -1 for a ghost. `gaps` are cut in each marker."""
    random = np.random.default_rng(seed)
    shown = np.isfinite(take.positions[..., 0]) & (random.random(take.positions.shape[:2]) >= dropouts)
    for marker in np.repeat(np.arange(len(take.names)), gaps):
        start = random.integers(len(shown))
        shown[start : start + random.integers(1, longest + 1), marker] = False
    clouds, truth = [], []
    for positions, own in zip(take.positions, shown):
        points = positions[own] + random.normal(0, noise, (own.sum(), 3))
        false = random.uniform(points.min(axis=0), points.max(axis=0), (ghosts, 3)) if own.any() else np.empty((0, 3))
        order = random.permutation(len(points) + len(false))
        clouds.append(Cloud(positions=np.vstack([points, false])[order]))
        truth.append(np.append(np.flatnonzero(own), np.full(len(false), -1))[order])
    return clouds, truth


def link(times, clouds, **parameters):
    node = opened(TrackPoints(**parameters))
    linked = [own for time, cloud in zip(times, clouds) for _, own in node.process(cloud, time)]
    return LinkedClouds.collect(times, linked + [own for _, own in node.finish()])


def link_scores(linked, truth):
    """Return the share of true links that were made, and the share of the links made that are true."""
    true = made = right = 0
    for frame in range(1, len(truth)):
        _, earlier, later = np.intersect1d(
            *(own.numbers for own in linked.items[frame - 1 : frame + 1]), return_indices=True
        )
        true += (np.intersect1d(truth[frame - 1], truth[frame]) >= 0).sum()
        made += len(later)
        right += ((truth[frame - 1][earlier] == truth[frame][later]) & (truth[frame][later] >= 0)).sum()
    return right / true, right / made


def owners_of(tracks, clouds, truth, markers):
    """Return the track (frame, marker) that got each true point: -1 if none did, and -2 where it was hidden."""
    owners = np.full((len(truth), markers + 1), -2)
    for row, positions, cloud, own in zip(owners, tracks.positions, clouds, truth):
        same = cloud.positions[:, None, 0] == positions[:, 0]
        row[own] = np.where(same.any(axis=1), same.argmax(axis=1), -1)
    return owners[:, :-1]


def joined_share(owners, longest=5):
    """Return the share of the gaps of up to `longest` frames that have one track on both sides."""
    joined = []
    for own in owners.T:
        frames = np.flatnonzero(own != -2)
        gaps = (np.diff(frames) > 1) & (np.diff(frames) <= longest + 1)
        before, after = own[frames[:-1][gaps]], own[frames[1:][gaps]]
        joined += list((before == after) & (before >= 0))
    return np.mean(joined)


def relabel(take, template, seed):
    """Strip a real take and cut gaps of up to 0.5 s. Return the shares of its points named rightly and wrongly."""
    longest, gaps = round(0.5 / np.median(np.diff(take.times))), max(1, round(np.ptp(take.times) / 3))
    clouds, truth = strip(take, seed, noise=1e-5, dropouts=0.005, ghosts=1, gaps=gaps, longest=longest)
    named = LabelMarkers().process(JoinTracks().process(link(take.times, clouds)), template)
    owners = owners_of(named, clouds, truth, len(take.names))
    wanted = np.array([named.names.index(name) if name in named.names else -3 for name in take.names])
    right, count = (owners == wanted).sum(), ((owners != -2) & np.isin(take.names, template.names)).sum()
    return right / count, (np.isfinite(named.positions[..., 0]).sum() - right) / count


def frames_of(take, frames):
    return take.replace(times=take.times[frames], positions=take.positions[frames], uncertainty=None)


def static_trial(data):
    """The Plug-in Gait static trial, with its left wrist put right.

    In this file LWRA is 17 mm nearer the elbow than LWRB. In the walk, and on the right in both, it is 13 mm further.
    """
    take = read_markers(data / "markers/c3d_gait/vicon_pig_static.c3d")
    return take.replace(names=tuple({"LWRA": "LWRB", "LWRB": "LWRA"}.get(name, name) for name in take.names))
