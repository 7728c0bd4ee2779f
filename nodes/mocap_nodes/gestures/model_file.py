"""gestures.npz: a model as plain arrays. Opening one runs no code from it."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FilePath

from graph_engine import Data, InputError, Node
from mocap_nodes.gestures.descriptors import outline_of, placing_of, traits_of, windows_at
from mocap_nodes.gestures.features import TRAVEL
from mocap_nodes.gestures.model import GestureModel
from mocap_nodes.gestures.states import STATES

MARK, FORMAT = "kinegraph_gestures", 1
"""The name of the array that holds the format's version, and that version. The other names are the model's fields.

Raise the version, and migrate older files, when a field or anything in `descriptors` or `states` changes its meaning.
"""
MOST_BYTES = 2**30
MOST_ARRAYS = 100
MOST_LABELS = 1000
LONGEST_SECONDS = 86_400.0


class WriteModel(Node):
    """Save learnt gestures as a file of plain arrays."""

    file: str = Field("gestures.npz", min_length=1, description="The file's name in the output folder.")

    def process(self, model: GestureModel) -> None:
        save_model(self.context.output(self.file), model)


class ReadModel(Node):
    """Open gestures that were learnt and saved before."""

    path: FilePath = Field(description="The model, such as the gestures.npz that learn_gestures writes.")

    def process(self) -> GestureModel:
        return load_model(self.path)


def save_model(path: Path, model: GestureModel) -> None:
    """Write a model. The same one always gives the same bytes."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, values in [(MARK, np.array(FORMAT)), *_arrays(model, "")]:
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type, entry.create_system = zipfile.ZIP_DEFLATED, 0
            with archive.open(entry, "w") as file:
                np.lib.format.write_array(file, values, version=(1, 0), allow_pickle=False)


def load_model(path: Path) -> GestureModel:
    """Read a model, and refuse any file that the spotter could not work with."""
    try:
        with zipfile.ZipFile(path) as archive:
            fields = _fields(path, archive)
        model = GestureModel.model_validate(fields)
        model.check()
        if _is_sound(model):
            return model
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, TypeError, LookupError):
        pass
    raise InputError(f"{path} is damaged, or is no gesture model. Run learn_gestures to make it again.")


def _arrays(data: Data, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in data:
        if isinstance(value, Data):
            yield from _arrays(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, np.array(value, dtype=str if isinstance(value, tuple) else None, order="C")


def _fields(path: Path, archive: zipfile.ZipFile) -> dict[str, Any]:
    """Return the arrays as nested fields."""
    entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
    if MARK not in entries:
        raise InputError(f"{path} is not a Kinegraph gesture model. Give the gestures.npz that learn_gestures writes.")
    if len(entries) > MOST_ARRAYS or sum(entry.file_size for entry in entries.values()) > MOST_BYTES:
        raise InputError(f"{path} unpacks to more than a model may: {MOST_BYTES >> 20} MB. Learn from fewer examples.")
    version = _read(archive, entries.pop(MARK)).item()
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, but this Kinegraph reads up to {FORMAT}. Upgrade Kinegraph.")
    if version != FORMAT:
        raise ValueError(version)
    fields: dict[str, Any] = {}
    for name, entry in entries.items():
        *owners, field = name.split(".")
        owner, values = fields, _read(archive, entry)
        for key in owners:
            owner = owner.setdefault(key, {}) if isinstance(owner, dict) else owner[key]
        owner[field] = values.tolist() if values.dtype.kind == "U" or not values.ndim else values
    return fields


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> NDArray[Any]:
    """Read one array, once its header is known to claim no more than the entry holds."""
    with archive.open(entry) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if dtype.kind not in "biufU" or math.prod(shape) * max(dtype.itemsize, 1) > entry.file_size:
            raise ValueError(entry.filename)
    with archive.open(entry) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _is_sound(model: GestureModel) -> bool:
    """Tell whether the parts fit each other, and every number is one that learning could have given."""
    examples, features, forest = model.examples, model.examples.features, model.forest
    shape = len(features.names), 3 if features.source == "points" else 1
    seconds = np.array([model.pause, model.hold, *model.durations])
    is_cloud = features.on_body.any() and not features.torso
    checks = (
        examples.states.shape == (len(model.durations), STATES, *shape) and examples.states.size > 0,
        not np.isinf(examples.states).any() and (examples.sizes > 0).all() and (examples.limits >= 0).all(),
        ((seconds >= 0) & (seconds <= LONGEST_SECONDS)).all() and 0 < model.threshold <= model.ceiling,
        examples.neighbours >= 1 and len(features.torso) in (0, 2, 4),
        features.source == "points" or not (features.torso or features.on_body.any()),
        not is_cloud or features.names[-1] == TRAVEL,
    )
    if forest is None or not all(checks):
        return all(checks)
    labels = len(forest.labels)
    if forest.usual.shape != shape or not 0 < labels <= MOST_LABELS or set(forest.labels) != set(examples.labels):
        return False
    traits = traits_of(np.zeros((1, *shape)), features)
    outline, window = outline_of(traits), windows_at(traits, np.zeros(1, dtype=np.int64))
    return (
        0.001 <= forest.tick <= 1
        and 0 < forest.idle_weight <= 1
        and all(np.isfinite(values).all() for values in (forest.lengths, forest.usual))
        and forest.successors.shape == (1 + labels, labels)
        and bool(((forest.successors > 0) & (forest.successors <= labels)).all())
        and forest.window_trees.fit(window.size, 1 + 2 * labels)
        and forest.outline_trees.fit(outline.size, 1 + labels)
        and forest.window_linear.fit(window.size, 1 + 2 * labels)
        and forest.outline_linear.fit(placing_of(outline).size, 1 + labels)
    )
