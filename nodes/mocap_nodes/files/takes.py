"""Takes of points, poses or sensor values, and their labels."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import Field, FilePath

from graph_engine import InputError, Node
from graph_engine.registry import installed
from mocap_core import Motion, PointTracks, Segments, Signal
from mocap_core.formats.bvh_writer import write_bvh
from mocap_core.formats.gltf import write_glb
from mocap_core.formats.labels_csv import read_labels_csv
from mocap_core.formats.take_csv import Kind, write_take_csv
from mocap_core.formats.takes import AnyTake, Columns, Fps, Hints, Recording, Unit, Up, read_take
from mocap_core.formats.trc import write_trc


class _TakeFile(Node):
    path: FilePath = Field(description="The take: a BVH, TRC or CSV file, or one in a plugin's format.")
    fps: Fps = None
    unit: Unit = "auto"
    up: Up = "auto"

    def _read(self, columns: Kind) -> Recording:
        return read_take(self.path, Hints(self.fps, self.unit, self.up, columns), self.context.warn)


class ReadTake(_TakeFile):
    """Read whatever a BVH, TRC or CSV file holds: poses, points or sensor values."""

    columns: Columns = "auto"

    def process(self) -> AnyTake:
        take = self._read(self.columns)
        return AnyTake(times=take.times, take=take)


class ReadPoints(_TakeFile):
    """Read 3D points: the markers of a TRC, the NAME_x, NAME_y, NAME_z columns of a CSV, or the joints of a BVH."""

    def process(self) -> PointTracks:
        take = self._read("points")
        if isinstance(take, Signal):
            raise InputError(f"{self.path} holds no points. Read it with files.read_signal.")
        return _joints(take) if isinstance(take, Motion) else take


class ReadSignal(Node):
    """Read sensor values from a CSV with a named column for each channel."""

    path: FilePath = Field(description="The CSV file.")
    fps: Fps = None

    def process(self) -> Signal:
        take = read_take(self.path, Hints(self.fps, columns="channels"), self.context.warn)
        if not isinstance(take, Signal):
            raise InputError(f"{self.path} holds no sensor channels. Read it with files.read_points.")
        return take


class ReadSegments(Node):
    """Read labelled stretches from a CSV with the columns start, end and label, in seconds."""

    path: FilePath = Field(description="The CSV file.")

    def process(self) -> Segments:
        items = sorted(read_labels_csv(self.path), key=lambda item: item.end)
        times: list[float] = []
        for item in items:
            # Two labels may end together, but a stream's times must rise.
            times.append(max(item.end, math.nextafter(times[-1], math.inf)) if times else item.end)
        return Segments.collect(times, items)


class WriteTake(Node):
    """Write poses, points or sensor values in the format that the file's extension names.

    It knows .csv, .trc, .bvh and .glb, and the formats of plugins. A format for points gets a skeleton's joints.
    """

    file: str = Field("take.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, take: Recording | AnyTake) -> None:
        held, name, warn = take.take if isinstance(take, AnyTake) else take, Path(self.file), self.context.warn
        writers: list[tuple[str, Any, Callable[[Path, Any], object]]] = [
            (".csv", PointTracks | Signal, write_take_csv),
            (".trc", PointTracks, lambda path, points: write_trc(path, points, name.name)),
            (".bvh", Motion, lambda path, motion: write_bvh(path, motion, warn)),
            (".glb", Motion, lambda path, motion: write_glb(path, motion, warn)),
            *((suffix, own.type, own.write) for own in installed().formats() if own.write for suffix in own.suffixes),
        ]
        forms = [held, _joints(held)] if isinstance(held, Motion) else [held]
        able = [(suffix, form, write) for form in forms for suffix, kind, write in writers if isinstance(form, kind)]
        for suffix, form, write in able:
            if suffix == name.suffix.lower():
                write(self.context.output(self.file), form)
                return
        choices = ", ".join(dict.fromkeys(suffix for suffix, _, _ in able))
        raise InputError(f"{self.file} cannot hold {type(held).__name__}. Give a name that ends in {choices}.")


def _joints(motion: Motion) -> PointTracks:
    return PointTracks(times=motion.times, names=motion.skeleton.names, positions=motion.world()[0])
