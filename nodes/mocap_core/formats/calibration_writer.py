"""Writes cameras in Anipose's TOML layout, in metres."""

import json
from collections.abc import Mapping

import numpy as np
import scipy

from mocap_core.types.cameras import Camera


def calibration_text(cameras: Mapping[str, Camera]) -> str:
    """Return the file's text."""
    tables = []
    # Anipose sorts the tables as text, which would put cam_10 before cam_2.
    digits = len(str(len(cameras) - 1))
    for index, (name, camera) in enumerate(cameras.items()):
        count = 4 if camera.fisheye else 8 if camera.distortion[5:].any() else 5
        values: dict[str, object] = {
            "name": name.encode(errors="replace").decode(),
            "size": camera.size,
            "matrix": camera.matrix.tolist(),
            "distortions": np.append(camera.distortion, np.zeros(count))[:count].tolist(),
            "rotation": scipy.spatial.transform.Rotation.from_matrix(np.array(camera.rotation)).as_rotvec().tolist(),
            "translation": camera.translation.tolist(),
            "fisheye": camera.fisheye,
        }
        if camera.quarter_turns:
            values["rotation_count"] = camera.quarter_turns
        tables.append(_table(f"cam_{index:0{digits}}", values))
    return "\n".join([*tables, _table("metadata", {"program": "Kinegraph", "format": 1, "unit": "m"})])


def _table(key: str, values: Mapping[str, object]) -> str:
    """JSON spells these values as TOML does, but for one control character."""
    lines = [f"{name} = {json.dumps(value, ensure_ascii=False, allow_nan=False)}" for name, value in values.items()]
    return "\n".join([f"[{key}]", *lines, ""]).replace("\x7f", "\\u007f")
