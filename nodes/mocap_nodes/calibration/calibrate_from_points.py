"""A camera from one picture of a measured frame: Tsai's (1987) closed form, refined as by Zhuang, Pan and Xiao (2008).

Levenberg-Marquardt frees the focal length, distortion and distance, then all but the principal point, then all eleven.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from graph_engine import InputError, Node
from mocap_core import Camera, Keypoints, Points, Video
from mocap_core.arrays import Floats
from mocap_core.lenses import project

Distortion = Literal["opencv", "tsai", "none"]

FEWEST_POINTS = 7
LEAST_THICKNESS = 0.03
"""The points' spread out of their best plane, over their greatest spread within it."""
DOUBTFUL_MISS, WRONG_MISS = 0.005, 0.03
"""RMS misses, over the points' RMS distance from their middle in the picture."""

_TURN, _SHIFT, _DISTANCE, _FOCAL, _BEND, _X_SCALE, _CENTRE = slice(0, 3), slice(3, 6), 5, 6, 7, 8, slice(9, 11)
_STAGES = ([_DISTANCE, _FOCAL, _BEND], list(range(9)), list(range(11)))


class CalibrateFromPoints(Node):
    """Find a camera's lens and place from one picture of seven or more measured points that are not in one plane."""

    distortion: Distortion = Field(
        "opencv",
        description="The one radial term takes ideal points to distorted ones (`opencv`), or the reverse (`tsai`).",
    )
    size: tuple[int, int] | None = Field(None, description="Width and height in pixels, if no video is linked.")

    def process(
        self,
        points: Annotated[Points, "The measured points. Their axes become the world's."],
        keypoints: Annotated[Keypoints, "Where this camera sees them, by name."],
        video: Annotated[Video | None, "Gives the picture's size."] = None,
    ) -> Camera:
        size, view = video.size if video else self.size, self.context.lane or "The camera"
        if size is None or min(size) < 1:
            raise InputError("The picture's size is unknown. Link the video, or set this node's size.")
        seen = np.isfinite(keypoints.positions).all(axis=1) & (keypoints.confidence > 0)
        measured = {name: place for name, place in zip(points.names, points.positions) if np.isfinite(place).all()}
        used = [index for index, name in enumerate(keypoints.names) if seen[index] and name in measured]
        names = [keypoints.names[index] for index in used]
        world, pixels = np.array([measured[name] for name in names]), keypoints.positions[used]
        try:
            camera = calibrate(world, pixels, size, keypoints.confidence[used], self.distortion)
        except ValueError as error:
            raise InputError(f"{view} cannot be calibrated: {error}.") from None
        misses = np.linalg.norm(project(camera, world) - pixels, axis=1)
        rms, extent = np.sqrt(np.mean(misses**2)), np.sqrt(pixels.var(axis=0).sum())
        verdict = f"{view} misses its {len(names)} points by {rms:.2f} px RMS"
        if not rms <= DOUBTFUL_MISS * extent:
            odd = odd_point(world, pixels, size)
            verdict += f". Check the measurement and the click of {'each' if odd is None else repr(names[odd])}."
            if not rms <= WRONG_MISS * extent:
                raise InputError(verdict)
            self.context.warn(verdict)
        else:
            self.context.note(f"{verdict}, with a focal length of {camera.matrix[1, 1]:.0f} px.")
        return camera


def calibrate(
    world: Floats, pixels: Floats, size: tuple[int, int], weights: Floats | None = None, model: Distortion = "opencv"
) -> Camera:
    """Return the camera that shows points (point, 3) at pixels (point, 2). A ValueError says why there is none."""
    if len(world) < FEWEST_POINTS:
        raise ValueError(f"it sees {len(world)} of the measured points. Give it at least {FEWEST_POINTS}")
    spreads = np.linalg.svd(world - world.mean(axis=0), compute_uv=False)
    if spreads[2] <= LEAST_THICKNESS * spreads[0]:
        raise ValueError("the points that it sees lie in one plane. Add points in front of that plane or behind it")
    centre = (np.array(size) - 1) / 2
    # The closed form divides by the origin's height in the picture, so the origin moves to where that is greatest.
    origin = world[np.argmax(abs(pixels[:, 1] - centre[1]))]
    local, gains = world - origin, np.ones((len(world), 1)) if weights is None else weights[:, np.newaxis]
    state = np.concatenate([closed_form(local, pixels - centre), centre])

    def misses(values: Floats, free: list[int]) -> Floats:
        state[free] = values
        return (gains * (_show(state, local, model) - pixels)).ravel()

    for stage in _STAGES:
        free = [index for index in stage if index != _BEND or model != "none"]
        state[free] = least_squares(misses, state[free], method="lm", x_scale="jac", args=(free,), max_nfev=2000).x
    rotation, focal = Rotation.from_rotvec(state[_TURN]).as_matrix(), state[_FOCAL]
    if not (focal > 0 and state[_X_SCALE] > 0 and np.all(local @ rotation[2] + state[_DISTANCE] > 0)):
        raise ValueError(
            "the points fit only in a mirror. Measure them along right-handed axes, check that each click is on the "
            "point that it names, and switch off the camera's mirroring"
        )
    focals = np.array([state[_X_SCALE] * focal, focal])
    reach = float(np.linalg.norm((centre + abs(state[_CENTRE] - centre)) / focals))
    return Camera(
        size=size,
        matrix=np.vstack([np.column_stack([np.diag(focals), state[_CENTRE]]), [0, 0, 1]]),
        distortion=_as_opencv(state[_BEND], reach) if model == "tsai" else np.array([state[_BEND], 0, 0, 0, 0]),
        rotation=rotation,
        translation=state[_SHIFT] - rotation @ origin,
    )


def closed_form(world: Floats, centred: Floats) -> Floats:
    """Return a rotation vector, translation, focal length, zero distortion and x scale, from centred pixels.

    Radial distortion keeps a point's direction from the centre, so directions give all but depth and focal length.
    """
    x, y = centred[:, :1], centred[:, 1:]
    terms = np.linalg.lstsq(np.hstack([y * world, y, -x * world]), x[:, 0])[0]
    with np.errstate(all="ignore"):
        rows = np.array([terms[:4] / np.linalg.norm(terms[:3]), np.append(terms[4:], 1) / np.linalg.norm(terms[4:])])
    if not np.isfinite(rows).all():
        raise ValueError("its clicks lie on one line. Click each point where the picture shows it")
    x_scale = np.linalg.norm(terms[:3]) / np.linalg.norm(terms[4:])
    rows *= np.sign(np.sum((world @ rows[:, :3].T + rows[:, 3]) * centred)) or 1
    left, _, right = np.linalg.svd(rows[:, :3], full_matrices=False)
    rotation = np.vstack([left @ right, np.cross(*(left @ right))])
    across, ideal = world @ rotation[:2].T + rows[:, 3], centred / [x_scale, 1]
    depths = (ideal * (world @ rotation[2])[:, np.newaxis]).ravel()
    focal, distance = np.linalg.lstsq(np.column_stack([across.ravel(), -ideal.ravel()]), depths)[0]
    return np.array([*Rotation.from_matrix(rotation).as_rotvec(), *rows[:, 3], distance, focal, 0, x_scale])


def odd_point(world: Floats, pixels: Floats, size: tuple[int, int]) -> int | None:
    """Return the point without which the others fit far better, if there is one."""
    misses = np.full(len(world), np.inf)
    for index in range(len(world) if len(world) <= 40 else 0):
        rest = np.arange(len(world)) != index
        try:
            camera = calibrate(world[rest], pixels[rest], size)
        except ValueError:
            continue
        misses[index] = np.nan_to_num(np.std(project(camera, world[rest]) - pixels[rest]), nan=np.inf)
    return int(np.argmin(misses)) if misses.min() < np.median(misses) / 2 else None


def _show(state: Floats, world: Floats, model: Distortion) -> Floats:
    local = Rotation.from_rotvec(state[_TURN]).apply(world) + state[_SHIFT]
    rays = local[:, :2] / local[:, 2:]
    bend = state[_BEND] * np.sum(rays**2, axis=1, keepdims=True)
    gain = _reverse_gain(bend) if model == "tsai" else 1 + bend
    return rays * gain * state[_FOCAL] * [state[_X_SCALE], 1] + state[_CENTRE]


def _reverse_gain(bend: Floats) -> Floats:
    """Solve `gain * (1 + bend * gain**2) = 1` by Newton's method. Below a bend of -4/27 there is no solution."""
    bend, gain = np.maximum(bend, -0.14), np.ones_like(bend)
    for _ in range(8):
        gain = gain - (gain + bend * gain**3 - 1) / (1 + 3 * bend * gain**2)
    return gain


def _as_opencv(bend: float, reach: float) -> Floats:
    """Return the coefficients of OpenCV's rational lens that match Tsai's, out to a distorted radius of `reach`."""
    distorted = np.linspace(0, reach if bend >= 0 else min(reach, 0.5 / np.sqrt(-bend)), 64)
    gain = 1 / (1 + bend * distorted**2)
    powers = (distorted / gain)[:, np.newaxis] ** [2, 4, 6]
    terms = np.linalg.lstsq(np.hstack([powers, -gain[:, np.newaxis] * powers]), gain - 1, rcond=1e-12)[0]
    return np.array([*terms[:2], 0, 0, *terms[2:]])
