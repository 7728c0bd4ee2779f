"""Depth warping (Unzueta 2009, algorithm 15): the depth of a hand, foot or head from where it shows beside the trunk.

For each of the five, the examples are put on the performer's spot, seen through the camera, and triangulated. Depth is
linear within a facet. Far points round the examples carry the hull's depth outwards, so it is continuous everywhere.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.spatial import Delaunay

from graph_engine import InputError, Node
from mocap_core import Camera, Keypoints, Points, PointTracks, Skeleton
from mocap_core.arrays import Floats, kernel
from mocap_core.lenses import undistort
from mocap_core.roles import find_roles

NAMES = ("pelvis", "head", "left_wrist", "right_wrist", "left_ankle", "right_ankle")
_WRISTS, _ANKLES = slice(2, 4), slice(4, 6)
_AHEAD, _FORWARD = ("pelvis_forward", "head_forward"), np.array([0, 0, 0.1])
SHOULDER_SHARE = 0.7
"""The wrists' depth counts from the shoulders, which lean forward by this share of what the head does."""
FAR = 10.0
"""Metres from the pelvis to the far points."""
_FAR_POINTS = FAR * np.array([(math.cos(turn), math.sin(turn)) for turn in np.arange(8) * math.pi / 4])


class WarpDepth(Node):
    """Lift pelvis, head, wrists and ankles from one camera into space, with depths read from example poses.

    The performer's rear foot stays on the plane Z = 0. They face +Z, which two more points tell the IK:
    `pelvis_forward` and `head_forward`.
    """

    merge: float = Field(
        0.03, gt=0, le=1, description="Examples that show within a square of this side are averaged, in metres."
    )

    def open(self) -> None:
        self._surfaces: list[Floats] | None = None

    def process(
        self,
        keypoints: Annotated[Keypoints, "Named pelvis, head, left_wrist, right_wrist, left_ankle and right_ankle."],
        camera: Camera,
        skeleton: Annotated[Skeleton, "The performer's, to which the examples are scaled."],
        examples: Annotated[
            PointTracks | None, "The same six points of someone who faces +Z. Unlinked, depth is constant."
        ] = None,
    ) -> Points:
        if self._surfaces is None:
            if camera.position[2] <= 0:
                raise InputError(
                    "The camera is not on the +Z side of the stage. Link that of tracking.find_start_pose."
                )
            self._eye = camera.position
            self._surfaces = learn_surfaces(examples, skeleton, self._eye, self.merge) if examples else []
        rays = undistort(camera, keypoints.positions[_rows(keypoints.names, "keypoints")])
        rays = rays @ camera.rotation[:2] + camera.rotation[2]
        rays /= rays[:, 2:]
        depths = np.zeros(len(NAMES))
        if self._surfaces:
            places = beside_trunk((self._eye - rays * self._eye[2])[:, :2]).tolist()
            depths[1:] = [depth_at(surface, *place) for surface, place in zip(self._surfaces, places[1:])]
            depths[_WRISTS] += SHOULDER_SHARE * depths[1]
            depths -= depths[_ANKLES].min()
        points = self._eye + rays * (depths - self._eye[2])[:, None]
        return Points(names=(*NAMES, *_AHEAD), positions=np.vstack([points, points[:2] + _FORWARD]))


def beside_trunk(places: Floats) -> Floats:
    """Return the six points (..., 6, 2) as seen from the pelvis. The wrists' frame leans with the trunk."""
    local = (places - places[..., :1, :]) @ np.array([1, 1j])
    lean = np.angle(local[..., 1:2] * -1j)
    local[..., _WRISTS] *= np.exp(-1j * np.where(np.isnan(lean), 0, lean))
    return local[..., None].view(np.float64)


def learn_surfaces(examples: PointTracks, skeleton: Skeleton, eye: Floats, merge: float) -> list[Floats]:
    """Return the facets of each of the five ends, for a skeleton at the origin and a camera at `eye`."""
    poses = examples.positions[:, _rows(examples.names, "examples")]
    poses = poses - poses[:, :1]
    trunks = np.linalg.norm(poses[:, 1], axis=1)
    if not (trunks > 0).any():
        raise InputError("No frame of the examples has both a pelvis and a head, so their size is unknown. Add one.")
    joints, rest = find_roles(skeleton, None).joints, skeleton.rest_pose().world()[0]
    poses *= math.dist(rest[joints["hips"]], rest[joints["head"]]) / np.median(trunks[trunks > 0])
    offsets = poses - (0, -rest[joints["hips"], 1], 0) - eye
    offsets[..., 2] -= np.nan_to_num(poses[:, _ANKLES, 2]).min(axis=1, keepdims=True)
    places = beside_trunk((eye - offsets * eye[2] / offsets[..., 2:])[..., :2])
    poses[:, _WRISTS, 2] -= SHOULDER_SHARE * np.nan_to_num(poses[:, 1:2, 2])
    return [triangulate_depths(places[:, end], poses[:, end, 2], merge) for end in range(1, len(NAMES))]


def triangulate_depths(places: Floats, depths: Floats, merge: float) -> Floats:
    """Return facets (facet, corner, 3) of x, y and depth that cover the plane, through the known examples."""
    known = np.column_stack([places, depths])
    known = known[np.isfinite(known).all(axis=1) & (np.linalg.norm(places, axis=1) < FAR / 2)]
    if not len(known):
        known = np.zeros((1, 3))
    cells = np.unique(np.rint(known[:, :2] / merge), axis=0, return_inverse=True)[1].ravel()
    corners = np.column_stack([np.bincount(cells, column) / np.bincount(cells) for column in known.T])
    mesh = Delaunay(np.vstack([corners[:, :2], _FAR_POINTS]))
    starts, neighbours = mesh.vertex_neighbor_vertices
    far = []
    for index, point in enumerate(_FAR_POINTS, len(corners)):
        hull = [other for other in neighbours[starts[index] : starts[index + 1]] if other < len(corners)]
        far.append((*point, corners[hull or slice(None), 2].mean()))
    return np.vstack([corners, far])[mesh.simplices]


@kernel
def depth_at(facets: Floats, x: float, y: float) -> float:
    """Return the depth of the facet that holds a place, or 0 if the place is unknown or beyond them all."""
    for facet in facets:
        x1, y1 = facet[1, 0] - facet[0, 0], facet[1, 1] - facet[0, 1]
        x2, y2 = facet[2, 0] - facet[0, 0], facet[2, 1] - facet[0, 1]
        across, up, area = x - facet[0, 0], y - facet[0, 1], x1 * y2 - x2 * y1
        first, second = (across * y2 - up * x2) / area, (up * x1 - across * y1) / area
        if first >= -1e-9 and second >= -1e-9 and first + second <= 1 + 1e-9:
            return facet[0, 2] + first * (facet[1, 2] - facet[0, 2]) + second * (facet[2, 2] - facet[0, 2])
    return 0.0


def _rows(names: tuple[str, ...], port: str) -> list[int]:
    if missing := [name for name in NAMES if name not in names]:
        raise InputError(f"The input `{port}` has no point called {', '.join(missing)}. It needs {', '.join(NAMES)}.")
    return [names.index(name) for name in NAMES]
