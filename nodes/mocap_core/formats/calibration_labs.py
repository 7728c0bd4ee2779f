"""The XML calibrations of Qualisys (.qca.txt) and Vicon (.xcp)."""

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import scipy

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.calibration_tables import Calibration, Table, check_count, numbers

QUALISYS_SUBPIXELS = 64
QUALISYS_FULL_ROWS = 1080
CLOSE_FIT_PIXELS = 0.02
LEAST_SLOPE = 0.9
"""Beyond the radii that the wand reached, a polynomial may bend back. It is fitted up to this share of its slope."""


def qualisys(path: Path, root: Element) -> Calibration:
    """Read the cameras that took part in a Qualisys calibration."""
    cameras = [camera for camera in root.iterfind("cameras/camera") if camera.get("active", "1") != "0"]
    return Calibration("Qualisys", _tables(path, cameras, "serial", _qualisys_table), "mm")


def vicon(path: Path, root: Element) -> Calibration:
    """Read the calibrated cameras of a Vicon system, with Vicon's lens model turned into OpenCV's."""
    cameras = [camera for camera in root.iterfind("Camera") if camera.find("KeyFrames/KeyFrame") is not None]
    return Calibration("Vicon", _tables(path, cameras, "DEVICEID", _vicon_table), "mm")


def _tables(path: Path, cameras: list[Element], key: str, read: Callable[[Element], Table]) -> list[tuple[str, Table]]:
    check_count(path, len(cameras))
    tables = []
    for index, camera in enumerate(cameras):
        name = camera.get(key, "").strip() or f"cam_{index}"
        try:
            tables.append((name, read(camera)))
        except ValueError as error:
            raise InputError(f"{path}, camera {name[:80]}: {error}. Export the calibration again.") from None
    return tables


def _values(camera: Element, child: str, *names: str) -> Floats:
    if (found := camera.find(child)) is None:
        raise ValueError(f"<{child}> is missing")
    return np.concatenate([numbers(found.attrib, name, 1) for name in names])


def _qualisys_table(camera: Element) -> Table:
    model = camera.get("model", "none").lower()
    infrared = model != "none" and not re.search("video|hybrid|210c", model)
    left, top, right, bottom = _values(
        camera, "fov_marker" if infrared else "fov_video", "left", "top", "right", "bottom"
    )
    rows = re.fullmatch(r"([0-9]{3,4})p", camera.get("video_resolution", ""))
    scale = int(rows[1]) / QUALISYS_FULL_ROWS if rows and not infrared else 1.0
    keys = ("focalLengthU", "focalLengthV", "centerPointU", "centerPointV")
    across, down, x, y = scale * (_values(camera, "intrinsic", *keys) / QUALISYS_SUBPIXELS - [0, 0, left, top])
    keys = ("radialDistortion1", "radialDistortion2", "tangentalDistortion1", "tangentalDistortion2")
    third = numbers({"radialDistortion3": "0"} | camera.findall("intrinsic")[0].attrib, "radialDistortion3", 1)
    rotation = _values(camera, "transform", *(f"r{row}{column}" for row in "123" for column in "123")).reshape(3, 3)
    return {
        "size": np.round(scale * np.array([right - left + 1, bottom - top + 1])),
        "matrix": [across, 0, x, 0, down, y, 0, 0, 1],
        "distortions": [*_values(camera, "intrinsic", *keys), *third],
        # A Qualisys camera looks along -z, with y up.
        "rotation": rotation * [[1], [-1], [-1]],
        "position": _values(camera, "transform", "x", "y", "z"),
        "infrared": infrared,
    }


def _vicon_table(camera: Element) -> Table:
    given = {"PIXEL_ASPECT_RATIO": "1"} | camera.attrib | camera.findall("KeyFrames/KeyFrame")[0].attrib
    [focal], [aspect] = numbers(given, "FOCAL_LENGTH", 1), numbers(given, "PIXEL_ASPECT_RATIO", 1)
    size, centre = numbers(given, "SENSOR_SIZE", 2), numbers(given, "PRINCIPAL_POINT", 2)
    quaternion = numbers(given, "ORIENTATION", 4)
    if focal < 1 or not 0.1 < aspect < 10 or abs(np.linalg.norm(quaternion) - 1) > 0.01:
        raise ValueError("FOCAL_LENGTH, PIXEL_ASPECT_RATIO or ORIENTATION has an impossible value")
    if "VICON_RADIAL2" in given:
        model, _, rest = given["VICON_RADIAL2"].strip().partition(" ")
        if model != "Vicon3Parameter":
            raise ValueError(f"the lens model '{model[:40]}' is unknown")
        radial = numbers({"VICON_RADIAL2": rest}, "VICON_RADIAL2", 5)[2:]
    else:
        radial = numbers(given, "VICON_RADIAL", 2, 3)
    corner = float(np.linalg.norm(np.maximum(abs(centre), abs(size - centre)) * [1, aspect]))
    distortion, miss = fit_distortion(radial, focal, corner)
    return {
        "size": size,
        "matrix": [focal, 0, centre[0], 0, focal / aspect, centre[1], 0, 0, 1],
        "distortions": distortion,
        "lens_miss": miss,
        "rotation": scipy.spatial.transform.Rotation.from_quat(quaternion).as_matrix(),
        "position": numbers(given, "POSITION", 3),
        "infrared": given.get("ISDV", "0") == "0" and "video" not in given.get("TYPE", "").lower(),
    }


def fit_distortion(radial: Floats, focal: float, corner: float) -> tuple[Floats, float]:
    """Return OpenCV's coefficients for a Vicon lens, and their worst miss in pixels out to the radius `corner`.

    Vicon's polynomial in pixels takes a radius in the picture to the ideal one, and OpenCV's ratio of polynomials goes
    the other way. The denominator gets only as many terms as the fit needs.
    """
    seen = np.linspace(0, max(corner, 1), 201)[1:]
    gain = np.polyval([*radial[::-1], 1], seen**2)
    slope = np.diff(seen * gain, prepend=0) / seen[0]
    valid = np.logical_and.accumulate((slope > LEAST_SLOPE * np.minimum(gain, 1) ** 6) & (gain > 0.5) & (gain < 5))
    if valid.mean() < 0.5:
        raise ValueError("its radial distortion is absurd")
    seen, ideal = seen[valid] / focal, (seen * gain)[valid] / focal
    powers = ideal[:, None] ** [2, 4, 6]
    fits = []
    for terms in range(4):
        design = np.column_stack([ideal[:, None] * powers, -seen[:, None] * powers[:, :terms]])
        scales = abs(design).max(axis=0) + 1e-300
        above, below = np.split(np.linalg.lstsq(design / scales, seen - ideal)[0] / scales, [3])
        denominator = 1 + powers[:, :terms] @ below
        if denominator.min() > 0.1:
            miss = focal * float(abs(ideal * (1 + powers @ above) / denominator - seen).max())
            fits.append(
                (np.array([above[0], above[1], 0, 0, above[2], *np.pad(below, (0, 3 - terms) if terms else 0)]), miss)
            )
            if miss < CLOSE_FIT_PIXELS:
                break
    return min(fits, key=lambda fit: fit[1])
