"""Optical markers, in."""

from typing import Literal

from pydantic import Field, FilePath

from graph_engine import Node
from mocap_core import PointTracks
from mocap_core.formats.c3d import read_c3d


class ReadC3d(Node):
    """Read the marker tracks of a C3D file, in metres with Y up.

    What a model computed, such as joint angles and virtual bone points, is left out.
    """

    path: FilePath = Field(description="The C3D file.")
    unit: Literal["auto", "m", "cm", "mm", "in"] = Field(
        "auto", description="The file's unit of length. `auto` takes the one that the file states."
    )
    up: Literal["auto", "x", "y", "z", "-x", "-y", "-z"] = Field(
        "auto", description="The file's upward axis. `auto` takes the one that it states, or else the markers' longest."
    )

    def process(self) -> PointTracks:
        return read_c3d(self.path, self.context.warn, self.context.note, self.unit, self.up)
