"""The labelled take that gives a graph's markers their names, if the user has one."""

from typing import Annotated

from pydantic import Field, FilePath

from graph_engine import InputError, Node
from mocap_core import PointTracks
from mocap_core.formats.takes import Hints, Unit, Up, read_take


class ReadTemplate(Node):
    """Read labelled markers to name others after. With no file it gives nothing, and tracks keep their numbers."""

    path: FilePath | None = Field(None, description="A C3D, TRC or CSV of labelled markers, such as a static trial.")
    unit: Unit = "auto"
    up: Up = "auto"

    def process(self) -> Annotated[PointTracks | None, "The labelled markers."]:
        if self.path is None:
            return None
        take = read_take(self.path, Hints(None, self.unit, self.up, "points"), self.context.warn)
        if not isinstance(take, PointTracks):
            raise InputError(f"{self.path} holds no markers. Give a C3D, TRC or CSV of labelled points.")
        return take
