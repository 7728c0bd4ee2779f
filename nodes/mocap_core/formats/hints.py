"""What a file may leave unsaid, as parameters that the nodes which read takes share."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeAlias

from pydantic import Field

Kind: TypeAlias = Literal["auto", "points", "channels"]
UnitChoice: TypeAlias = Literal["auto", "m", "cm", "mm", "in"] | Annotated[float, Field(ge=1e-9, le=1e6)]
UpChoice: TypeAlias = Literal["auto", "x", "y", "z", "-x", "-y", "-z"]

Fps = Annotated[
    float | None,
    Field(ge=0.01, le=1e6, description="Frames a second, for a CSV with no time column, or an AMC that is not at 120."),
]
Unit = Annotated[
    UnitChoice,
    Field(
        description="The file's unit of length, by name or in metres. "
        "`auto` goes by the file's header, or else by the size of a body."
    ),
]
Up = Annotated[
    UpChoice,
    Field(
        description="The file's upward axis, which is turned to be Y. "
        "`auto` goes by the file's header, and by how a body stands on the floor."
    ),
]
Columns = Annotated[Kind, Field(description="What a table's columns hold. `auto` goes by their names.")]


class Hints(NamedTuple):
    """The user's settings for reading one file."""

    fps: float | None = None
    unit: str | float = "auto"
    up: str = "auto"
    columns: Kind = "auto"
    skeleton: Path | None = None
    """The ASF file of an AMC."""
