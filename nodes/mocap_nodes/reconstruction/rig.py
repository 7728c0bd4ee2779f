"""Several cameras as the arrays that the kernels want."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from graph_engine import InputError
from mocap_core import Camera, KeypointTracks, PeopleTracks
from mocap_core.arrays import Floats, readonly
from mocap_core.lenses import lens_of
from mocap_core.rig_start import are_placed


class Rig(NamedTuple):
    """Each array has a row for each camera."""

    lenses: Floats
    poses: Floats
    """(camera, 3, 4): rotation and translation, world to camera."""
    centres: Floats
    focals: Floats
    """Pixels."""

    @classmethod
    def of(cls, cameras: Iterable[Camera]) -> Self:
        """Pack cameras, in order."""
        rows = [
            (lens_of(one), np.column_stack([one.rotation, one.translation]), one.position, one.matrix[0, 0])
            for one in cameras
        ]
        return cls(*(readonly(column) for column in zip(*rows)))


def check_views(names: Mapping[str, tuple[str, ...]], cameras: Mapping[str, Camera]) -> None:
    """Refuse views, given as each one's point names, that have no camera or that do not name the same points."""
    if len(cameras) < 2:
        raise InputError("The calibration has one camera, and 3D needs two or more. Calibrate them together.")
    if not are_placed(cameras):
        raise InputError("The calibration has only lenses. Calibrate the cameras together, so that they have places.")
    if unknown := [view for view in names if view not in cameras]:
        raise InputError(
            f"There are keypoints from {', '.join(unknown)}, but the cameras are {', '.join(cameras)}. "
            "Link the cameras to the node that reads the recordings, so that it names them alike."
        )
    (first, expected), *others = names.items()
    for view, own in others:
        if own != expected:
            raise InputError(f"{first} and {view} have different points. Use one detector for all cameras.")


def check_takes(takes: Mapping[str, KeypointTracks | PeopleTracks], cameras: Mapping[str, Camera]) -> None:
    """Refuse what `check_views` does, and takes whose frames are at different times."""
    check_views({view: take.names for view, take in takes.items()}, cameras)
    first, *others = takes.values()
    if any(not np.array_equal(take.times, first.times) for take in others):
        raise InputError("The cameras' frames are at different times. Put an align_cameras node before this one.")
