"""Colours, fonts and the theme."""

import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import dearpygui.dearpygui as dpg

Colour = tuple[int, ...]

FONT_SIZE = 15
WIDE_FONT_GAIN = 1.2  # CJK fonts leave more room between lines, so the same height gives smaller letters.

CANVAS: Colour = (24, 27, 33)
GRID: Colour = (31, 35, 42)
PANEL: Colour = (33, 37, 45)
WELL: Colour = (17, 19, 24)
NODE: Colour = (45, 50, 61)
CONTROL: Colour = (54, 60, 73)
HOVER: Colour = (70, 78, 95)
TEXT: Colour = (226, 230, 237)
DIM: Colour = (156, 165, 181)
ACCENT: Colour = (96, 165, 250)
GOOD: Colour = (104, 205, 142)
WARNING: Colour = (238, 190, 92)
BAD: Colour = (248, 128, 120)
NOTE: Colour = (74, 68, 44)

_FONTS = (
    "C:/Windows/Fonts/segoeui.ttf",
    "/System/Library/Fonts/Supplemental/Arial.ttf",
    "/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf",
)
_CJK_FONTS = (
    "C:/Windows/Fonts/msyh.ttc",
    "/System/Library/Fonts/Supplemental/Arial Unicode.ttf",
    "/usr/share/fonts/opentype/noto/NotoSansCJK-Regular.ttc",
)


@cache
def rgb(colour: str) -> Colour:
    """Return the channels of #rrggbb."""
    return tuple(bytes.fromhex(colour[1:7]))


def mix(first: Colour, second: Colour, share: float) -> Colour:
    """Return `first` with a share of `second`."""
    return tuple(round(a + (b - a) * share) for a, b in zip(first, second))


class Style:
    """Sets the look of one window, at the screen's scale."""

    def __init__(self, scale: float) -> None:
        self.scale = scale
        self._registry = dpg.add_font_registry()
        self._fonts: dict[tuple[bool, float], Any] = {}
        if font := self.font(False, FONT_SIZE):
            dpg.bind_font(font)
        dpg.bind_theme(self._theme())
        self.primary = _coloured(
            {dpg.mvThemeCol_Button: mix(ACCENT, WELL, 0.42), dpg.mvThemeCol_ButtonHovered: mix(ACCENT, WELL, 0.25)}
        )
        self.quiet = _coloured({dpg.mvThemeCol_Button: (0, 0, 0, 0), dpg.mvThemeCol_Text: DIM})
        with dpg.theme() as self.flush, dpg.theme_component(dpg.mvAll):
            dpg.add_theme_style(dpg.mvStyleVar_WindowPadding, 0, 0)

    def __call__(self, length: float) -> int:
        """Return a length in pixels of this screen."""
        return round(length * self.scale)

    def fit_font(self, item: Any, text: str, size: float = FONT_SIZE) -> Any:
        """Give an item a font that has the letters of `text`, and return it. The CJK font loads when first needed."""
        wide = is_wide(text)
        if (wide or size != FONT_SIZE) and (font := self.font(wide, size)):
            dpg.bind_item_font(item, font)
        return item

    def text(self, text: str, colour: Colour = TEXT, size: int = FONT_SIZE, **options: Any) -> Any:
        """Add wrapped text to the container that is open."""
        text = printable(text)
        return self.fit_font(dpg.add_text(text, color=colour, **{"wrap": 0, **options}), text, size)

    def tip(self, item: Any, text: str) -> Any:
        """Give an item a tooltip, and return the item."""
        with dpg.tooltip(item, delay=0.4):
            self.text(text, wrap=self(320))
        return item

    def font(self, wide: bool, size: float) -> Any:
        """Return the usual or the CJK font at a size, or None if the system has none."""
        if (wide, size) not in self._fonts:
            file = _font_file(wide)
            pixels = self(size * (WIDE_FONT_GAIN if wide else 1))
            self._fonts[wide, size] = file and dpg.add_font(file, pixels, parent=self._registry)
        return self._fonts[wide, size]

    def _theme(self) -> Any:
        colours = {
            WELL: ("TitleBg", "ScrollbarBg", "FrameBg"),
            PANEL: ("WindowBg", "ChildBg", "MenuBarBg", "PopupBg"),
            CONTROL: ("Button", "Header", "Border", "Separator", "TitleBgActive", "ScrollbarGrab", "FrameBgHovered"),
            HOVER: ("ButtonHovered", "HeaderHovered", "FrameBgActive", "ButtonActive", "HeaderActive"),
            mix(ACCENT, WELL, 0.4): ("SliderGrab", "PlotHistogram", "TextSelectedBg"),
            ACCENT: ("CheckMark", "SliderGrabActive"),
            TEXT: ("Text",),
            DIM: ("TextDisabled",),
            (0, 0, 0, 130): ("ModalWindowDimBg",),
        }
        sizes = {"WindowPadding": (10, 8), "FramePadding": (8, 4), "ItemSpacing": (6, 5), "ScrollbarSize": (11,)}
        sizes |= {"FrameRounding": (4,), "GrabRounding": (3,), "PopupRounding": (5,), "ChildBorderSize": (0,)}
        with dpg.theme() as theme:
            with dpg.theme_component(dpg.mvAll):
                for colour, names in colours.items():
                    for name in names:
                        dpg.add_theme_color(getattr(dpg, f"mvThemeCol_{name}"), colour)
                for name, size in sizes.items():
                    dpg.add_theme_style(getattr(dpg, f"mvStyleVar_{name}"), *map(self, size))
            with dpg.theme_component(dpg.mvButton, enabled_state=False):
                dpg.add_theme_color(dpg.mvThemeCol_Text, mix(DIM, PANEL, 0.45))
                for name in ("Button", "ButtonHovered", "ButtonActive"):
                    dpg.add_theme_color(getattr(dpg, f"mvThemeCol_{name}"), mix(CONTROL, PANEL, 0.6))
        return theme


def is_wide(text: str) -> bool:
    """Tell whether text needs the CJK font."""
    return not text.isascii() and any(letter >= "\u2e80" for letter in text)


def printable(text: str) -> str:
    """Replace what a file name may hold but DearPyGui cannot take."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _coloured(colours: dict[int, Colour]) -> Any:
    with dpg.theme() as theme, dpg.theme_component(dpg.mvAll):
        for target, colour in colours.items():
            dpg.add_theme_color(target, colour)
    return theme


@cache
def _font_file(wide: bool) -> str | None:
    if known := next((name for name in (_CJK_FONTS if wide else _FONTS) if Path(name).is_file()), None):
        return known
    with suppress(OSError, subprocess.SubprocessError):
        pattern = "sans:lang=ja" if wide else "sans:lang=el:lang=ru"
        found = subprocess.run(["fc-match", "-f", "%{file}", pattern], capture_output=True, text=True, timeout=10)
        if found.stdout.endswith((".ttf", ".ttc", ".otf")):
            return found.stdout
    return None
