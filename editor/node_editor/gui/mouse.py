"""The mouse and the keyboard, read once a frame."""

from typing import Any

import dearpygui.dearpygui as dpg

from node_editor.model.boxes import Point

MODIFIERS = ("Ctrl", "Shift", "Alt")


class Mouse:
    """`pressed`, `down` and `released` are the left button's. The other two buttons both pan."""

    def __init__(self) -> None:
        self.at: Point = (0, 0)
        self.moved: Point = (0, 0)
        self.wheel = 0.0
        self.pressed = self.down = self.released = self.doubled = self.pan_pressed = self.pan_released = False
        self.typed = False
        """Whether any key went down."""
        self._modifiers: set[str] = set()
        self._earlier_modifiers: set[str] = set()
        with dpg.handler_registry():
            dpg.add_mouse_wheel_handler(callback=lambda _, amount: setattr(self, "wheel", self.wheel + amount))
            dpg.add_key_press_handler(callback=lambda: setattr(self, "typed", True))

    def read(self) -> None:
        """Take this frame's state. Call it before the frame's callbacks, which add the wheel and the keys."""
        x, y = dpg.get_mouse_pos(local=False)
        self.at, self.moved, self.wheel, self.typed = (x, y), (x - self.at[0], y - self.at[1]), 0.0, False
        self._earlier_modifiers = self._modifiers
        self._modifiers = {name for name in MODIFIERS if dpg.is_key_down(getattr(dpg, f"mvKey_Mod{name}"))}
        left, others = dpg.mvMouseButton_Left, (dpg.mvMouseButton_Right, dpg.mvMouseButton_Middle)
        self.pressed, self.down = dpg.is_mouse_button_clicked(left), dpg.is_mouse_button_down(left)
        self.released, self.doubled = dpg.is_mouse_button_released(left), dpg.is_mouse_button_double_clicked(left)
        self.pan_pressed = any(map(dpg.is_mouse_button_clicked, others))
        self.pan_released = any(map(dpg.is_mouse_button_released, others))

    @property
    def active(self) -> bool:
        """Whether the user did anything on this frame."""
        return bool(self.typed or self.wheel or self.down or self.released or self.pan_pressed or any(self.moved))

    def within(self, item: Any) -> Point:
        """Return the pointer's place from an item's top left corner."""
        left, top = dpg.get_item_rect_min(item)
        return self.at[0] - left, self.at[1] - top

    def held(self, modifier: str) -> bool:
        """Tell whether Ctrl, Shift or Alt is down, or was until this frame: a quick chord can end between two."""
        return modifier in self._modifiers or modifier in self._earlier_modifiers

    def struck(self, keys: str) -> bool:
        """Tell whether a shortcut such as `Ctrl+Shift+Z` was pressed on this frame, with no other modifier."""
        *modifiers, key = keys.split("+")
        return pressed(key) and all(self.held(name) == (name in modifiers) for name in MODIFIERS)


def pressed(key: str) -> bool:
    """Tell whether a key went down, or repeated, on this frame."""
    key = {"Esc": "Escape", "Enter": "Return", "Backspace": "Back", "Space": "Spacebar"}.get(key, key)
    return dpg.is_key_pressed(getattr(dpg, f"mvKey_{key}"))
