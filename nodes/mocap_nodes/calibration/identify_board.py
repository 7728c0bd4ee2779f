"""Compares the board that the user described with the one in a few pictures, before any long work starts."""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Each, InputError
from mocap_core.arrays import Pixels
from mocap_nodes.calibration.board import DICTIONARIES, Board, BoardNode, markers_of
from mocap_nodes.calibration.find_board import CHECKER_PIXELS, MARKER_PIXELS, find_checkerboard, shrunk
from mocap_nodes.calibration.footage import Footage, pictures
from mocap_nodes.calibration.marker_layout import Layout, find_layout

SAMPLES = 24
"""Pictures of each camera that are looked at, at most."""
ENOUGH_TO_AGREE, ENOUGH_TO_DIFFER, KEPT_FOR_GUESSES = 3, 8, 4
_FAMILIES = [name for name in DICTIONARIES if not name.endswith(("_50", "_100", "_250"))]


class IdentifyBoard(BoardNode):
    """Check the described board against the pictures, and name the board that they show if it is another.

    It notices an inverted or older ChArUco print. Columns and rows may be exchanged, or count the inner corners.
    """

    square: float = Field(gt=0, le=1, description="A square's side as printed, in metres.")

    def process(self, footage: Each[Footage]) -> Board:
        stated = self._board(self.square)
        readings = [(self.columns + more, self.rows + more) for more in (0, 1)]
        readings += [reading[::-1] for reading in readings]
        search = _Search(footage, stated, readings)
        found = search.charuco() if self.board == "charuco" else search.checkerboard()
        size = found and (found.columns, found.rows)
        if found is None or size not in readings:
            counts = ", ".join(f"{name} {search.hits[name]} of {search.looks[name]}" for name in footage)
            other = found or search.anything()
            if other is None:
                raise InputError(
                    f"No board was found ({counts} pictures looked at). Check that these recordings show "
                    f"{stated.words()}: sharp, well lit, and at least 20 pixels to a square."
                )
            markers = f" dictionary={other.dictionary}" * (other.kind == "charuco")
            raise InputError(
                f"Wrong board: the pictures show {other.words()}, not {stated.words()} ({counts} pictures looked at "
                f"had that). Set board={other.kind} columns={other.columns} rows={other.rows}{markers}, and check "
                "that square is this board's."
            )
        if size != readings[0]:
            why = "are exchanged" if size == readings[2] else "were read as counting its inner corners"
            remark = f"The board has {found.columns}x{found.rows} squares, so columns and rows {why}."
            self.context.note(remark)
            self.context.announce(remark)
        if found.inverted:
            self.context.note("The board is printed inverted, white on black.")
        return found


class _Search:
    def __init__(self, footage: Each[Footage], stated: Board, readings: list[tuple[int, int]]) -> None:
        self._footage, self._stated, self._readings = footage, stated, readings
        self._promising: list[tuple[int, Pixels]] = []
        self.looks: Counter[str] = Counter()
        self.hits: Counter[str] = Counter()

    def _samples(self) -> Iterator[tuple[str, Pixels]]:
        def of(name: str, footage: Footage) -> Iterator[tuple[str, Pixels]]:
            for _, pixels in pictures(footage, -(-footage.frames // SAMPLES)):
                yield name, shrunk(np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), np.uint8), MARKER_PIXELS)[0]

        for moment in zip_longest(*(of(*item) for item in self._footage.items())):
            for name, grey in filter(None, moment):
                self.looks[name] += 1
                yield name, grey

    def _keep(self, promise: int, grey: Pixels) -> None:
        self._promising = sorted([*self._promising, (promise, grey)], key=lambda kept: -kept[0])[:KEPT_FOR_GUESSES]

    def charuco(self) -> Board | None:
        """Return the board that the stated markers lie on."""
        layouts: list[Layout] = []
        for name, grey in self._samples():
            layout, promise = find_layout(grey, self._stated.dictionary, self._stated.columns)
            self._keep(promise, grey)
            if layout:
                layouts.append(layout)
                self.hits[name] += (layout.columns, layout.rows) in self._readings
                board = _board_of(layouts, self._stated)
                if len(layouts) >= ENOUGH_TO_AGREE and (board.columns, board.rows) in self._readings:
                    break
                if len(layouts) >= ENOUGH_TO_DIFFER and board.columns not in dict(self._readings):
                    break
        if not layouts:
            return None
        board, known = _board_of(layouts, self._stated), len(markers_of(self._stated.dictionary).bytesList)
        # A board that has more markers than the dictionary looks as if it ended where the dictionary does.
        cut_short = board.columns * board.rows // 2 >= known and (board.columns, board.rows) not in self._readings
        return None if cut_short or board.columns * board.rows // 2 > known else board

    def checkerboard(self) -> Board | None:
        """Return the largest checkerboard that several pictures show."""
        sizes: Counter[tuple[int, int]] = Counter()
        for name, grey in self._samples():
            size = self._first_shown(grey, self._readings[:2]) or self._any_size(grey)
            self._keep(len(cv2.aruco.ArucoDetector(markers_of("DICT_4X4_50")).detectMarkers(grey)[2]), grey)
            if size:
                size = next((own for own in self._readings if sorted(own) == sorted(size)), size)
                sizes[size] += 1
                self.hits[name] += size in self._readings
                if sizes[size] >= (ENOUGH_TO_AGREE if size in self._readings else ENOUGH_TO_DIFFER):
                    break
        if not sizes:
            return None
        # A partly hidden board looks smaller, so a size counts by its area.
        best = max(sizes, key=lambda size: sizes[size] * size[0] * size[1] * (2 if size in self._readings else 1))
        if best not in self._readings and self._marked():
            return None
        return self._stated.replace(columns=best[0], rows=best[1])

    def _first_shown(self, grey: Pixels, sizes: list[tuple[int, int]]) -> tuple[int, int] | None:
        for columns, rows in sizes:
            if find_checkerboard(grey, self._stated.replace(columns=columns, rows=rows), thorough=False) is not None:
                return columns, rows
        return None

    def _any_size(self, grey: Pixels) -> tuple[int, int] | None:
        """Return the squares along the longer and the shorter side of whatever checkerboard a picture shows."""
        small = shrunk(grey, CHECKER_PIXELS)[0]
        whole, _, grid = cv2.findChessboardCornersSBWithMeta(small, (3, 3), cv2.CALIB_CB_LARGER)
        if not whole:
            return None
        # This search can take the board's rim for one more row.
        long, short = max(grid.shape) + 1, min(grid.shape) + 1
        return self._first_shown(grey, [(long, short), (long, short - 1), (long - 1, short)]) or (long, short)

    def anything(self) -> Board | None:
        """Return any other board that the most promising pictures show."""
        if marked := self._marked():
            return marked
        sizes = [size for _, grey in self._promising if (size := self._any_size(grey))]
        if not sizes:
            return None
        columns, rows = max(sizes, key=lambda size: sizes.count(size) * size[0] * size[1])
        return self._stated.replace(kind="checkerboard", columns=columns, rows=rows)

    def _marked(self) -> Board | None:
        for _, grey in self._promising:
            found = {name: find_layout(grey, name, self._stated.columns)[0] for name in _FAMILIES}
            if counts := {name: layout.markers for name, layout in found.items() if layout}:
                name = max(counts, key=counts.__getitem__)
                layouts = [find_layout(own, name, self._stated.columns)[0] for _, own in self._promising]
                return _board_of(list(filter(None, layouts)), self._stated.replace(kind="charuco", dictionary=name))
        return None


def _board_of(layouts: list[Layout], stated: Board) -> Board:
    votes: Counter[tuple[int, bool, bool]] = Counter()
    for layout in layouts:
        votes[layout.columns, layout.white_first, layout.inverted] += layout.markers**2
    columns, white_first, inverted = chosen = votes.most_common(1)[0][0]
    alike = [layout for layout in layouts if (layout.columns, layout.white_first, layout.inverted) == chosen]
    rows = max(layout.rows for layout in alike)
    return stated.replace(
        columns=columns,
        rows=rows + (white_first and rows % 2),
        marker=float(np.clip(np.median([layout.marker for layout in alike]), 0.3, 0.9)),
        inverted=inverted,
        white_first=white_first,
    )
