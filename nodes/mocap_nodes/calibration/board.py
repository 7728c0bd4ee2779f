"""A printed calibration board: a checkerboard, or a ChArUco board (Garrido-Jurado et al. 2014)."""

from typing import Literal

import cv2
import numpy as np
from pydantic import Field, field_validator

from graph_engine import Data, Node
from graph_engine.errors import suggest
from graph_engine.preview import Table
from mocap_core.arrays import Floats, Ints

Kind = Literal["charuco", "checkerboard"]

DICTIONARIES = tuple(name for name in dir(cv2.aruco) if name.startswith("DICT_") and name.isupper())


class Board(Data):
    """The layout of a calibration board."""

    pin_colour = "#b9a6e8"

    kind: Kind
    columns: int
    """Squares across."""
    rows: int
    square: float
    """A square's side in metres."""
    dictionary: str = "DICT_4X4_250"
    marker: float = 0.75
    """A marker's side over a square's."""
    inverted: bool = False
    """Black and white are exchanged."""
    white_first: bool = False
    """The top left square holds a marker, as it did before OpenCV 4.6 on boards with an even number of rows."""

    def corners(self) -> Floats:
        """Return the inner corners (corner, 3) row by row, from the board's middle: x right, y down, z inwards."""
        down, across = np.indices((self.rows - 1, self.columns - 1)).reshape(2, -1) + 1
        return self.square * np.column_stack([across - self.columns / 2, down - self.rows / 2, 0 * down])

    def symmetries(self, by_colour: bool = True) -> Ints:
        """Return the orders (order, corner) in which a camera may list the corners, since it cannot tell them apart."""
        grid = np.arange((self.rows - 1) * (self.columns - 1)).reshape(self.rows - 1, -1)
        if self.kind == "charuco" or (by_colour and (self.rows + self.columns) % 2):
            return grid.reshape(1, -1)
        return np.array([np.rot90(grid, turns).ravel() for turns in range(0, 4, 1 if self.rows == self.columns else 2)])

    def for_opencv(self) -> cv2.aruco.CharucoBoard:
        """Return the ChArUco board, with squares of side 1."""
        board = cv2.aruco.CharucoBoard((self.columns, self.rows), 1, self.marker, markers_of(self.dictionary))
        board.setLegacyPattern(self.white_first)
        return board

    def words(self) -> str:
        """Describe it for a message."""
        if self.kind == "checkerboard":
            return f"a checkerboard of {self.columns}x{self.rows} squares"
        return f"a ChArUco board of {self.columns}x{self.rows} squares with {self.dictionary} markers"

    def preview(self) -> Table:
        return Table(("board", "square"), ((self.words(), f"{1000 * self.square:g} mm"),))


class BoardNode(Node):
    """The parameters that describe a board."""

    board: Kind = Field("charuco", description="A ChArUco board need not be wholly in view, as a checkerboard must.")
    columns: int = Field(7, ge=3, le=40, description="Squares across.")
    rows: int = Field(5, ge=3, le=40, description="Squares down.")
    dictionary: str = Field("DICT_4X4_250", description="OpenCV's name for a ChArUco board's markers.")

    @field_validator("dictionary")
    @classmethod
    def _known(cls, name: str) -> str:
        full = "DICT_" + name.strip().upper().removeprefix("DICT_")
        if full not in DICTIONARIES:
            raise ValueError(f"OpenCV has no such markers. {suggest(full, DICTIONARIES)}")
        return full

    def _board(self, square: float) -> Board:
        return Board(kind=self.board, columns=self.columns, rows=self.rows, square=square, dictionary=self.dictionary)


def markers_of(dictionary: str) -> cv2.aruco.Dictionary:
    """Return the markers that have one of the names in `DICTIONARIES`."""
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, dictionary))
