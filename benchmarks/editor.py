"""The editor's frame rate with 200 nodes against DearPyGui's own node editor, its previews' cost, and cancelling."""

import math
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import dearpygui.dearpygui as dpg

from benchmarks.measuring import BALANCE, Row
from benchmarks.screens import figures_of, virtual_screen
from graph_engine import Graph
from graph_engine.document import FORMAT, Document, NodeEntry
from graph_engine.packs import add_plugin_folder
from graph_engine.registry import installed
from node_editor.display import find_display
from node_editor.gui.app import App
from node_editor.model.session import Session
from node_editor.runner.desk import Desk

COLUMNS, ROWS, FRAMES = 20, 10, 120
TAKE = {"videos": str(BALANCE / "videos"), "calibration": str(BALANCE / "Calib_qualisys.toml")}


def measure() -> Iterator[Row]:
    with virtual_screen() as screen:
        [theirs], ours = figures_of(__name__, ["theirs"], screen), figures_of(__name__, ["ours"], screen)
        yield Row("DearPyGui's node editor, 200 nodes, at rest", f"{theirs:.0f} frames/s")
        for what, rate in zip(("panning, all in view", "panning, full detail", "zooming"), ours):
            yield Row(f"ours, {what}", f"{rate / theirs:.2f}x", "at least 1x", rate >= theirs)
        for name in ("demo", "multicam"):
            timings = [figures_of(__name__, [how, name], screen)[0] for _ in range(3) for how in ("plain", "watched")]
            ratio = min(timings[1::2]) / min(timings[::2])
            yield Row(
                f"{name} in the editor with previews, against no editor", f"{ratio:.2f}x", "under 1.15x", ratio < 1.15
            )
        [seconds] = figures_of(__name__, ["cancel"], screen)
        yield Row("cancelling a node that never returns", f"{seconds:.2f} s", "under 2 s", seconds < 2)


def _rate(frame: Callable[[int], None]) -> float:
    for index in range(10):
        frame(index)
    start = time.perf_counter()
    for index in range(FRAMES):
        frame(index)
    return FRAMES / (time.perf_counter() - start)


def theirs() -> None:
    dpg.create_context()
    with dpg.window() as window, dpg.node_editor() as editor:
        before = None
        for index in range(COLUMNS * ROWS):
            with dpg.node(label=f"n{index}", pos=(index % COLUMNS * 78, index // COLUMNS * 86)):
                with dpg.node_attribute() as first:
                    dpg.add_input_float(width=50, step=0)
                with dpg.node_attribute(attribute_type=dpg.mvNode_Attr_Output) as last:
                    dpg.add_text("out")
            if before:
                dpg.add_node_link(before, first, parent=editor)
            before = last
    dpg.create_viewport(width=1600, height=900, x_pos=0, y_pos=0, vsync=False)
    dpg.set_primary_window(window, True)
    dpg.setup_dearpygui()
    dpg.show_viewport()
    print(_rate(lambda _: dpg.render_dearpygui_frame()))


def ours() -> None:
    document = Document(format=FORMAT)
    for index in range(COLUMNS * ROWS):
        inputs = {"points": f"n{index - 1}.point_tracks"} if index else {}
        document.nodes[f"n{index}"] = NodeEntry(type="filters.smooth", inputs=inputs)
        document.layout[f"n{index}"] = index % COLUMNS * 200, index // COLUMNS * 190
    app = App(find_display(), Session(document))
    app.frame()
    stage = app.bench.stage
    whole, middle = stage.zoom, stage.to_canvas((stage.size[0] / 2, stage.size[1] / 2))

    def moving(zoom: Callable[[int], float]) -> float:
        def frame(index: int) -> None:
            stage.zoom = zoom(index)
            stage.look_at((middle[0] + 20 * math.sin(index / 5), middle[1]))
            app.frame()

        return _rate(frame)

    print(
        moving(lambda _: whole), moving(lambda _: 0.7), moving(lambda index: whole * (1.5 / whole) ** (index / FRAMES))
    )


def plain(name: str) -> None:
    with tempfile.TemporaryDirectory() as out:
        run = Graph.load(name).set(TAKE if name == "multicam" else {}).prepare(out, cache=False)
        start = time.perf_counter()
        run.execute()
        print(time.perf_counter() - start)


def watched(name: str) -> None:
    class Timed(App):
        def frame(self) -> None:
            super().frame()
            if not self.desk.running:
                print(self.desk.status.seconds)
                dpg.stop_dearpygui()

    with tempfile.TemporaryDirectory() as out:
        app = Timed(find_display(), Session.open(name, TAKE if name == "multicam" else None))
        app.desk.cache, app.desk.chosen_out = False, Path(out)
        app.desk.start()
        app.run()


def cancel() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "toys.py").write_bytes((Path(__file__).parents[1] / "tests/support/toys.py").read_bytes())
        add_plugin_folder(folder)
        installed().reload()
        graph = Graph().add("count", "toys.count").add("odd", "toys.misbehave", how="hog")
        graph.link("count.number", "odd.number").save(folder / "g.json")
        desk = Desk(Session.open(folder / "g.json"))
        desk.start()
        while not list(desk.out.glob(".*")):
            time.sleep(0.05)
        start = time.perf_counter()
        desk.cancel()
        while desk.running:
            time.sleep(0.005)
        print(time.perf_counter() - start)
        desk.close()


if __name__ == "__main__":
    {own.__name__: own for own in (theirs, ours, plain, watched, cancel)}[sys.argv[1]](*sys.argv[2:])
