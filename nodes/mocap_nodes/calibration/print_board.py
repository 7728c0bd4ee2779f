"""A calibration board on a page, at its true size."""

import math
import struct
import zlib
from typing import Literal

import cv2
import numpy as np
from pydantic import Field

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_nodes.calibration.board import Board, BoardNode, markers_of

PAPER_MM = {
    "a4": (210.0, 297.0),
    "a3": (297.0, 420.0),
    "a2": (420.0, 594.0),
    "a1": (594.0, 841.0),
    "a0": (841.0, 1189.0),
    "letter": (215.9, 279.4),
    "tabloid": (279.4, 431.8),
}
MARGIN_MM = 18.0
"""Room for the printer's rollers, the caption, and the white rim that a detector needs."""
PIXELS_PER_MM = 10


class PrintBoard(BoardNode):
    """Write a board as a PDF and a PNG that print at true size, with a ruler and the settings to calibrate with."""

    paper: Literal["a4", "a3", "a2", "a1", "a0", "letter", "tabloid"] = Field("a4", description="The page's size.")
    square: float | None = Field(None, ge=0.005, le=1, description="In metres. By default, the largest that fits.")
    mirrored: bool = Field(False, description="Mirror the pattern, for the back of a two-sided ChArUco board.")
    file: str = Field("board", description="The files' name in the output folder, without an extension.")

    def process(self) -> None:
        counts = np.array([self.columns, self.rows])
        page = np.array(PAPER_MM[self.paper])[:: -1 if self.columns > self.rows else 1]
        largest = math.floor(np.min((page - 2 * MARGIN_MM) / counts))
        side = largest if self.square is None else 1000 * self.square
        if np.any(side * counts > page - 2 * MARGIN_MM + 1e-6):
            raise InputError(
                f"{self.columns}x{self.rows} squares of {side:g} mm do not fit {self.paper} paper, which takes "
                f"square={largest / 1000:g} at most. Choose smaller squares or larger paper."
            )
        board = self._board(side / 1000)
        if self.board == "charuco" and counts.prod() // 2 > len(markers_of(self.dictionary).bytesList):
            raise InputError(f"{self.dictionary} has too few markers for {counts.prod()} squares. Choose a larger one.")
        if self.board == "checkerboard" and counts.min() < 4:
            raise InputError("A checkerboard needs at least 4 squares each way to be found. Choose more.")
        if len(board.symmetries()) > 1:
            self.context.warn("This checkerboard looks the same upside down. One even and one odd side is safer.")
        boxes = black_boxes(board)
        if self.mirrored:
            boxes[:, [0, 2]] = self.columns - boxes[:, [2, 0]]
        boxes = side * boxes + np.tile((page - side * counts) / 2, 2)
        boxes = np.vstack([boxes, [MARGIN_MM, 7, MARGIN_MM + 100, 7.5]])
        markers = f" dictionary={self.dictionary}" * (self.board == "charuco")
        captions = {
            (MARGIN_MM + 102, 8.2): "100 mm when printed at 100%",
            (MARGIN_MM, page[1] - 7): f"board={self.board} columns={self.columns} rows={self.rows} "
            f"square={side / 1000:g}{markers}",
        }
        self.context.output(f"{self.file}.pdf").write_bytes(_pdf(page, boxes, captions))
        self.context.output(f"{self.file}.png").write_bytes(_png(page, boxes, captions))


def black_boxes(board: Board) -> Floats:
    """Return the left, top, right and bottom of each black rectangle, in squares from the top left."""
    boxes, number = [], 0
    for row, column in np.ndindex(board.rows, board.columns):
        if (row + column) % 2 == board.white_first:
            boxes.append([column, row, column + 1.0, row + 1.0])
        elif board.kind == "charuco":
            markers = markers_of(board.dictionary)
            bits = markers.generateImageMarker(number, markers.markerSize + 2)
            cell, rim, number = board.marker / len(bits), (1 - board.marker) / 2, number + 1
            for y, x in np.argwhere(bits == 0) * cell + [row + rim, column + rim]:
                boxes.append([x, y, x + cell, y + cell])
    return np.array(boxes)


def _pdf(page: Floats, boxes: Floats, captions: dict[tuple[float, float], str]) -> bytes:
    points = 72 / 25.4
    lines = [f"{points:.6f} 0 0 {points:.6f} 0 0 cm"]
    # One path, filled once, leaves no hairlines between a marker's cells.
    lines += [f"{x:.4f} {page[1] - low:.4f} {right - x:.4f} {low - y:.4f} re" for x, y, right, low in boxes] + ["f"]
    lines += [f"BT /F 3 Tf {x:.2f} {page[1] - y:.2f} Td ({text}) Tj ET" for (x, y), text in captions.items()]
    drawing = "\n".join(lines)
    objects = [
        "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {page[0] * points:.3f} {page[1] * points:.3f}] /Contents 4 0 R "
        "/Resources << /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >>",
        f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
    ]
    text, index = "%PDF-1.6\n", "xref\n0 5\n0000000000 65535 f \n"
    for number, content in enumerate(objects, start=1):
        index += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{content}\nendobj\n"
    return f"{text}{index}trailer\n<< /Size 5 /Root 1 0 R >>\nstartxref\n{len(text)}\n%%EOF\n".encode("ascii")


def _png(page: Floats, boxes: Floats, captions: dict[tuple[float, float], str]) -> bytes:
    pixels = np.full(np.round(PIXELS_PER_MM * page[::-1]).astype(int), 255, np.uint8)
    for left, top, right, bottom in np.round(PIXELS_PER_MM * boxes + 1e-6).astype(int):
        pixels[top:bottom, left:right] = 0
    for place, text in captions.items():
        cv2.putText(pixels, text, [round(PIXELS_PER_MM * own) for own in place], cv2.FONT_HERSHEY_SIMPLEX, 1, (0,), 2)
    encoded, after_header = cv2.imencode(".png", pixels)[1].tobytes(), 33
    density = b"pHYs" + struct.pack(">IIB", 1000 * PIXELS_PER_MM, 1000 * PIXELS_PER_MM, 1)
    chunk = struct.pack(">I", len(density) - 4) + density + struct.pack(">I", zlib.crc32(density))
    return encoded[:after_header] + chunk + encoded[after_header:]
