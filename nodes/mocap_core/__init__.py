"""Kinegraph's port types. The submodules hold what several packs share, and are not public unless the docs say so.

Everything is in metres, seconds and radians, right-handed with Y up. Cameras follow OpenCV. NaN means unknown.
"""

from mocap_core.types.cameras import Camera, Clock
from mocap_core.types.characters import Character
from mocap_core.types.images import Blobs, Depth, Image, Mask, Stills, Video
from mocap_core.types.motion import Motion, Pose, Site, Skeleton
from mocap_core.types.points import Cloud, Clouds, Keypoints, KeypointTracks, People, PeopleTracks, Points, PointTracks
from mocap_core.types.segments import Segment, Segments
from mocap_core.types.signals import Sample, Signal

__all__ = [
    "Blobs",
    "Camera",
    "Character",
    "Clock",
    "Cloud",
    "Clouds",
    "Depth",
    "Image",
    "KeypointTracks",
    "Keypoints",
    "Mask",
    "Motion",
    "People",
    "PeopleTracks",
    "PointTracks",
    "Points",
    "Pose",
    "Sample",
    "Segment",
    "Segments",
    "Signal",
    "Site",
    "Skeleton",
    "Stills",
    "Video",
]
