"""Draws on a drawlist, and keeps the textures for pictures."""

import math
from typing import Any

import cv2
import dearpygui.dearpygui as dpg
import numpy as np
from numpy.typing import NDArray

from node_editor.gui.style import WIDE_FONT_GAIN, Colour, Style, is_wide, printable
from node_editor.model.boxes import Point, Rectangle, text_width

CLEAR = (0, 0, 0, 0)
TEXTURE_SIDES = (64, 128, 192, 256, 384, 512, 768, 1024)


class Painter:
    """Textures are reused and never deleted, since deleting one that is on screen can crash DearPyGui."""

    def __init__(self, drawlist: Any, style: Style) -> None:
        self.drawlist = drawlist
        self.style = style
        self._registry = dpg.add_texture_registry()
        self._free: dict[tuple[int, int], list[_Texture]] = {}
        self._used: list[_Texture] = []

    def clear(self) -> None:
        """Start a new drawing."""
        dpg.delete_item(self.drawlist, children_only=True)
        for texture in self._used:
            self._free[texture.size].append(texture)
        self._used = []

    def box(
        self, area: Rectangle, fill: Colour = CLEAR, edge: Colour = CLEAR, radius: float = 0, width: float = 1
    ) -> None:
        """Draw a rectangle."""
        dpg.draw_rectangle(
            area[:2], area[2:], color=edge, fill=fill, rounding=radius, thickness=width, parent=self.drawlist
        )

    def line(self, points: list[Any], colour: Colour, width: float = 1) -> None:
        """Draw a line through points."""
        dpg.draw_polyline(points, color=colour, thickness=width, parent=self.drawlist)

    def curve(self, start: Point, end: Point, bend: float, colour: Colour, width: float, segments: int = 0) -> None:
        """Draw a link, which leaves and arrives rightwards."""
        first, second = (start[0] + bend, start[1]), (end[0] - bend, end[1])
        dpg.draw_bezier_cubic(
            start, first, second, end, color=colour, thickness=width, segments=segments, parent=self.drawlist
        )

    def return_curve(self, start: Point, end: Point, level: float, bend: float, colour: Colour, width: float) -> None:
        """Draw a link to a lower row, along the height `level`, as a line of text wraps."""
        corners = [
            start,
            (start[0] + bend, start[1]),
            (start[0] + bend, level),
            (end[0] - bend, level),
            (end[0] - bend, end[1]),
            end,
        ]
        points = [start]
        for before, corner, after in zip(corners, corners[1:], corners[2:]):
            reach = [min(0.6 * bend / max(math.dist(corner, other), 1e-6), 0.5) for other in (before, after)]
            for share in (0, 0.33, 0.67, 1):
                back, ahead = reach[0] * (1 - share) ** 2, reach[1] * share**2
                x, y = (at + back * (a - at) + ahead * (b - at) for a, at, b in zip(before, corner, after))
                points.append((x, y))
        self.line([*points, end], colour, width)

    def dot(
        self, at: Point, radius: float, fill: Colour = CLEAR, edge: Colour = CLEAR, *, diamond: bool = False
    ) -> None:
        """Draw a disc or a diamond."""
        segments, radius = (4, radius * 1.25) if diamond else (12, radius)
        dpg.draw_circle(at, radius, color=edge, fill=fill, segments=segments, thickness=1.5, parent=self.drawlist)

    def text(self, at: Point, text: str, size: float, colour: Colour, room: float = 1e9, align: float = 0) -> None:
        """Draw a line of text, cut to `room` pixels. `align` is 0 to start at the point, 1 to end there."""
        size, text = round(size), printable(text)
        if text_width(text, size) > room + size / 2:
            text = text[: max(int(len(text) * room / text_width(text, size)) - 1, 0)] + "\u2026"
        left = at[0] - align * self.width(text, size) if align else at[0]
        height = round(size * WIDE_FONT_GAIN) if is_wide(text) else size
        place = round(left), round(at[1] - (height - size) / 2)
        item = dpg.draw_text(place, text, color=colour, size=height, parent=self.drawlist)
        self.style.fit_font(item, text, size / self.style.scale)

    def width(self, text: str, size: float) -> float:
        """Return a line's width in the window's font."""
        measured = dpg.get_text_size(text, font=self.style.font(is_wide(text), size / self.style.scale) or 0)
        return measured[0] if measured and measured[1] else text_width(text, size)

    def picture(self, pixels: NDArray[np.uint8], area: Rectangle) -> None:
        """Draw RGB or grey pixels over a rectangle."""
        shown = area[2] - area[0], area[3] - area[1]
        width, height = (
            next((side for side in TEXTURE_SIDES if side >= min(own, length)), TEXTURE_SIDES[-1])
            for own, length in zip(pixels.shape[1::-1], shown)
        )
        free = self._free.setdefault((width, height), [])
        texture = next((own for own in free if own.pixels is pixels), free[0] if free else None)
        if texture:
            free.remove(texture)
        texture = texture or _Texture((width, height), self._registry)
        self._used.append(texture)
        texture.show(pixels)
        dpg.draw_image(texture.tag, area[:2], area[2:], parent=self.drawlist)


class _Texture:
    def __init__(self, size: tuple[int, int], registry: Any) -> None:
        self.size = size
        self.pixels: NDArray[np.uint8] | None = None
        self._values = np.ones((size[1], size[0], 4), np.float32)
        # A raw texture would be sent to the graphics card on every frame, and this kind only when it is set.
        self.tag = dpg.add_dynamic_texture(*size, self._values.ravel(), parent=registry)

    def show(self, pixels: NDArray[np.uint8]) -> None:
        if pixels is not self.pixels:
            self.pixels = pixels
            sized = cv2.resize(
                pixels,
                self.size,
                interpolation=cv2.INTER_AREA if len(pixels) > 1.5 * self.size[1] else cv2.INTER_LINEAR,
            )
            np.multiply(
                cv2.cvtColor(sized, cv2.COLOR_RGB2RGBA if sized.ndim == 3 else cv2.COLOR_GRAY2RGBA),
                np.float32(1 / 255),
                out=self._values,
            )
            dpg.set_value(self.tag, self._values.ravel())
