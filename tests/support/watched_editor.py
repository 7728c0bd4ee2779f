"""Runs the editor and writes where things are on the screen to a file, so that a test can aim real input at them."""

import json
import sys
from pathlib import Path

import dearpygui.dearpygui as dpg

from graph_engine.files import write_atomically
from node_editor.display import find_display
from node_editor.gui import app as gui
from node_editor.model.session import Session


class WatchedApp(gui.App):
    frames = 0

    def frame(self):
        super().frame()
        self.frames += 1
        bench, session, status = self.bench, self.desk.session, self.desk.status
        widgets = {
            **self.start_buttons,
            **self.toolbar.buttons,
            **self.dialogs.buttons,
            "canvas": bench.drawlist,
            "viewer": bench.viewer.drawlist,
        }
        for label, row in bench.inspector.rows.items():
            widgets |= {
                label: row.widget,
                f"beside {label}": dpg.get_item_children(dpg.get_item_parent(row.widget), 1)[-1],
            }
        places = {name: middle(item) for name, item in widgets.items() if dpg.does_item_exist(item)}
        left, top = dpg.get_item_rect_min(bench.drawlist)
        for box in session.boxes.values():
            x, y = bench.stage.to_screen(bench.stage.rectangle(box.name)[:2])
            places[box.name + ":"] = left + x + 40, top + y + 10
            for pin in (*box.inputs, *box.outputs):
                x, y = bench.stage.place_of(pin)
                places[f"{box.name}{'>' if pin.output else '<'}{pin.name}"] = left + x, top + y
        state = {
            "frames": self.frames,
            "places": places,
            "graph": json.loads(session.text),
            "phase": status and status.phase,
            "dialog": list(self.dialogs.buttons),
            "message": self.message[0],
            "offered": [choice.id for choice in bench.quick_list.results] if bench.adding else None,
            "pictures": bool(bench.viewer._placed),
        }
        write_atomically(Path(sys.argv[1]), json.dumps(state).encode(), durable=False)


def middle(item):
    (left, top), (width, height) = dpg.get_item_rect_min(item), dpg.get_item_rect_size(item)
    return left + width / 2, top + height / 2


if __name__ == "__main__":
    gui.RESTING_FRAME_SECONDS = (0.03, 0.03)
    WatchedApp(find_display(), Session.open(sys.argv[2]) if sys.argv[2:] else None).run()
