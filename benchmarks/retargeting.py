"""Real takes on CesiumMan's feet, a child that drinks as an adult did, and the cost of a longer take."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import BALANCE, Row, best_seconds
from graph_engine import Graph
from mocap_core.formats.gltf import write_glb
from mocap_core.formats.gltf_reader import read_gltf
from tests.mocap_nodes.files.running import swaying
from tests.mocap_nodes.retargeting.drinking import drink
from tests.mocap_nodes.retargeting.footfalls import Footfalls, measure_footfalls

DATA = BALANCE.parents[1]
WALKS = ("02_02", "05_01", "16_11", "16_19", "16_25", "16_31")
SEEDS = range(100, 120)
"""No test uses these walks or these seeds."""


def measure() -> Iterator[Row]:
    yield from _drinking()
    with TemporaryDirectory() as name:
        folder = Path(name)
        yield _growth(folder)
        if DATA.is_dir():
            yield from _feet("CMU walks", [_on_cesium_man(DATA / f"motion/cmu/{walk}.bvh", folder) for walk in WALKS])
            settings = {"videos": BALANCE / "videos", "calibration": BALANCE / "Calib_qualisys.toml"}
            Graph.load("multicam").set(settings).run(folder / "capture")
            yield from _feet("balance_4cam", [_on_cesium_man(folder / "capture/motion.bvh", folder)])


def _on_cesium_man(motion: Path, folder: Path) -> Footfalls:
    graph = Graph.load("retarget").set({"motion": motion, "character": DATA / "meshes/cesium_man/CesiumMan.glb"})
    result = graph.set({"preview.width": 64, "preview.height": 64}).run(folder, keep="contacts.segments")
    return measure_footfalls(folder / "motion.glb", result["contacts.segments"])


def _feet(name: str, takes: list[Footfalls]) -> Iterator[Row]:
    slides, skin, hovers = (np.concatenate(part) for part in list(zip(*takes))[:3])
    own, swept = (
        f"{np.median(part):.1f} mm, at most {part.max():.1f}; {np.sum(part < 5)} of {len(part)} contacts under 5"
        for part in (slides, skin)
    )
    yield Row(f"{name} on CesiumMan: a planted heel or toe slides", own, "under 5 mm", bool(slides.max() < 5))
    yield Row("its lowest skin moves, which counts a pivot's sweep too", swept)
    sink = max(take.sink for take in takes)
    yield Row("its deepest vertex is below the floor by", f"{max(sink, 0):.2f} mm", "under 0.1 mm", bool(sink < 0.1))
    yield Row("a planted foot hovers by at most", f"{hovers.max():.1f} mm")


def _drinking() -> Iterator[Row]:
    runs = [drink(seed) for seed in SEEDS]
    right = sum([kind for _, kind in run.touches] == ["take", "self", "put"] for run in runs)
    yield Row("drinks with exactly the three contacts", f"{right} of {len(runs)}", "all", right == len(runs))
    late = np.abs(np.concatenate([run.late_frames.round() for run in runs]))
    figure = f"at most {late.max():.0f} frames; {np.sum(late <= 3)} of {late.size} within 3"
    yield Row("error of their starts and ends", figure, "3 frames", bool(late.max() <= 3))
    copied = min(run.copied_miss for run in runs)
    yield Row("hand to mug with angles copied, at least", f"{100 * copied:.0f} cm", "over 10 cm", bool(copied > 0.1))
    for what, field, scale, unit, most in (
        ("hand to mug", "mug_miss", 1000, "mm", 10),
        ("mug to mouth", "mouth_miss", 1000, "mm", 10),
        ("gaze", "gaze", 1, "degrees", 3),
    ):
        errors = scale * np.array([getattr(run, field) for run in runs])
        figure = f"{np.median(errors):.1f} {unit}, at most {errors.max():.1f}"
        yield Row(f"{what}, in each take's worst frame", figure, f"{most} {unit}", bool(errors.max() <= most))
    for what, field in (("within a move", "correlations"), ("over the whole take", "whole_correlations")):
        values = np.concatenate([getattr(run, field) for run in runs])
        figure = (
            f"{np.median(values):.3f}, at least {values.min():.3f}; {np.sum(values >= 0.95)} of {len(values)} reach it"
        )
        yield Row(f"correlation of joint speeds {what}", figure, "0.95", bool(values.min() >= 0.95))


def _growth(folder: Path) -> Row:
    def seconds(frames: int) -> float:
        write_glb(folder / "long.glb", swaying(np.arange(frames) / 60), print)
        return best_seconds(lambda: read_gltf(folder / "long.glb", print), repeats=2)

    ratio = seconds(20_000) / seconds(2000)
    return Row("reading a GLB ten times as long", f"{ratio:.1f}x the time", "at most 13x", ratio <= 13)
