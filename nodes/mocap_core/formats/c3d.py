"""C3D, the binary format of optical marker systems, read through ezc3d."""

import json
import os
import re
import struct
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.frames import distinct_names
from mocap_core.formats.units import METRES, UNIT_NAMES
from mocap_core.types.points import PointTracks

BLOCK_BYTES = 512
SIGNATURE, INTEL, DEC, MIPS = 0x50, 84, 85, 86
USUAL_SPREAD_METRES = 1.2
LEAST_PATIENCE_SECONDS = 15
SLOWEST_BYTES_A_SECOND = 2e5

_MODEL_GROUPS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS", "MODELED_MARKERS")
_MODEL_NAME = re.compile(r"(Angles?|Force|Moment|Power|GRF|CentreOfMass(Floor)?)$")
_REMEDY = "Export it again."


def read_c3d(
    path: Path, warn: Callable[[str], None], note: Callable[[str], None], unit: str = "auto", up: str = "auto"
) -> PointTracks:
    """Read the markers in metres with Y up, and gaps as NaN. Times count from the start of the capture.

    `unit` is a key of `METRES`, and `up` an axis such as `z` or `-y`.
    """
    promised = _check_layout(path)
    positions, header, settings = _decode(path)
    labels = [
        label for more in ("", *map(str, range(2, len(settings)))) for label in _texts(settings, "LABELS" + more)
    ][: positions.shape[1]]
    labels += [""] * (positions.shape[1] - len(labels))
    outputs = _model_outputs(labels, settings)
    kept = [index for index, label in enumerate(labels) if label not in outputs]
    positions = positions[:, kept]
    # Some systems write a gap as the origin, with no flag.
    positions[~np.isfinite(positions).all(axis=2) | (positions == 0).all(axis=2)] = np.nan
    if np.isnan(positions).all():
        raise InputError(f"{path.name} holds no marker positions. Export it again with its trajectories.")
    if not 0 < header["frame_rate"] < 1e6:
        raise InputError(f"{path.name} gives a frame rate of {header['frame_rate']:g} Hz. {_REMEDY}")
    if len(positions) < promised:
        warn(f"{path.name} should have {promised} frames, but ends after {len(positions)}.")

    spread = _spread(positions)
    if unit == "auto":
        unit = "".join(_texts(settings, "UNITS")[:1]).lower()
        if unit not in METRES:
            unit = min(
                ("m", "cm", "mm"), key=lambda name: abs(np.log(spread.max() * METRES[name] / USUAL_SPREAD_METRES))
            )
            warn(
                f"{path.name} gives no known unit, and was read in {UNIT_NAMES[unit]}. If that is wrong, set the unit."
            )
    if up == "auto":
        up = _judge_up(positions, spread, "".join(_texts(settings, "Y_SCREEN")[:1]))
    note(f"Read {len(kept)} markers from {path.name}, in {UNIT_NAMES[unit]} with {up.upper()} up.")
    return PointTracks(
        times=(header["first_frame"] + np.arange(len(positions))) / header["frame_rate"],
        names=tuple(distinct_names(labels[index] or f"point_{index + 1}" for index in kept)),
        positions=METRES[unit] * positions @ _to_y_up(up).T,
    )


def _check_layout(path: Path) -> int:
    """Name the commonest faults, and return the number of frames that the header promises."""
    with path.open("rb") as file:
        header = file.read(BLOCK_BYTES)
        if len(header) < BLOCK_BYTES or header[1] != SIGNATURE or header[0] < 2:
            raise InputError(f"{path.name} is not a C3D file. Choose a .c3d that a capture program exported.")
        file.seek((header[0] - 1) * BLOCK_BYTES + 3)
        processor = int.from_bytes(file.read(1))
    if processor == MIPS:
        raise InputError(f"{path.name} is in the MIPS byte order, which cannot be read. Export it for Intel (PC).")
    first, last, data_block = struct.unpack_from("<HH6xH", header, 6)
    if processor not in (INTEL, DEC) or path.stat().st_size <= (data_block - 1) * BLOCK_BYTES:
        raise InputError(f"{path.name} is cut short or damaged before its first frame. {_REMEDY}")
    return int(last - first + 1)


def _decode(path: Path) -> tuple[Floats, dict[str, float], dict[str, list[str]]]:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-P", str(Path(__file__).with_name("c3d_worker.py")), str(path), folder]
        patience = LEAST_PATIENCE_SECONDS + path.stat().st_size / SLOWEST_BYTES_A_SECOND
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        try:
            subprocess.run(command, capture_output=True, timeout=patience, env=environment, check=True)
        except subprocess.SubprocessError:
            raise InputError(f"{path.name} is damaged: its parameters do not describe its data. {_REMEDY}") from None
        header, settings = json.loads(Path(folder, "settings.json").read_bytes())
        return np.load(Path(folder, "points.npy")), header, settings


def _texts(settings: dict[str, list[str]], name: str) -> list[str]:
    """Return a parameter's strings. Those that are not UTF-8 are taken for Windows-1252."""
    texts = []
    for value in settings.get(name, ()):
        raw = value.encode(errors="surrogateescape")
        try:
            texts.append(raw.decode().strip())
        except UnicodeDecodeError:
            texts.append(raw.decode("cp1252", errors="replace").strip())
    return texts


def _model_outputs(labels: list[str], settings: dict[str, list[str]]) -> set[str]:
    """Return the labels of what a model computed: angles, forces, and the four points that draw each bone's axes."""
    outputs = {label for group in _MODEL_GROUPS for label in _texts(settings, group)}
    outputs |= {label for label in labels if _MODEL_NAME.search(label)}
    for bone in {label[:-1] for label in labels if label.endswith("O")}:
        if (axes := {bone + letter for letter in "OALP"}) <= set(labels):
            outputs |= axes
    return outputs - {""}


def _spread(positions: Floats) -> Floats:
    """Return the usual extent of the markers along each axis."""
    extents = np.fmax.reduce(positions, axis=1) - np.fmin.reduce(positions, axis=1)
    return np.nanmedian(extents, axis=0) + 1e-9


def _judge_up(positions: Floats, spread: Floats, screen: str) -> str:
    """Take the axis that the file shows upward, or else the longest. Files misstate its sign, so floors settle that."""
    letter = screen[-1:].lower()
    axis = "xyz".index(letter) if letter and letter in "xyz" else int(np.argmax(spread))
    return ("-" if np.nanpercentile(positions[..., axis], 90) < 0 else "") + "xyz"[axis]


def _to_y_up(up: str) -> Floats:
    """Return the rotation that makes an axis Y. It keeps X where it can."""
    upward = np.eye(3)["xyz".index(up[-1])] * (-1 if up[0] == "-" else 1)
    across = np.eye(3)[1 if up[-1] == "x" else 0]
    return np.array([across, upward, np.cross(across, upward)])
