"""Asks the system about the screen before DearPyGui starts, since that aborts the process if there is none."""

import ctypes
import ctypes.util
import os
import re
import sys
from contextlib import suppress
from typing import NamedTuple

USUAL_DPI = 96


class Display(NamedTuple):
    """The screen."""

    size: tuple[int, int]
    """Pixels."""
    scale: float
    """How much larger than usual everything must be drawn."""


def find_display() -> Display | None:
    """Return the screen, or None if no window can be opened. KINEGRAPH_SCALE overrides its scale."""
    if sys.platform == "win32":
        ctypes.windll.user32.SetProcessDPIAware()
        user = ctypes.windll.user32
        display: Display | None = Display(
            (user.GetSystemMetrics(0), user.GetSystemMetrics(1)), user.GetDpiForSystem() / USUAL_DPI
        )
    elif sys.platform == "darwin":
        display = Display((1440, 860), 1.0)
    else:
        display = _x_display()
    with suppress(KeyError, ValueError):
        return display and display._replace(scale=min(max(float(os.environ["KINEGRAPH_SCALE"]), 0.5), 4.0))
    return display


def _x_display() -> Display | None:
    try:
        x11 = ctypes.CDLL(ctypes.util.find_library("X11") or "libX11.so.6")
    except OSError:
        return None
    x11.XOpenDisplay.restype, x11.XResourceManagerString.restype = ctypes.c_void_p, ctypes.c_char_p
    connection = ctypes.c_void_p(x11.XOpenDisplay(None) if os.environ.get("DISPLAY") else None)
    if not connection:
        return None
    screen = x11.XDefaultScreen(connection)
    size = x11.XDisplayWidth(connection, screen), x11.XDisplayHeight(connection, screen)
    dpi = re.search(rb"^Xft\.dpi:\s*(\d+)", x11.XResourceManagerString(connection) or b"", re.MULTILINE)
    x11.XCloseDisplay(connection)
    return Display(size, max(int(dpi[1]) / USUAL_DPI, 1.0) if dpi else 1.0)
