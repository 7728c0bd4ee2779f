"""Calibration against Caliscope and aniposelib on real rigs, from rendered wands and boards, and its memory."""

import json
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.measuring import BALANCE, Row, run_command
from benchmarks.memory import repeat
from benchmarks.peers import python_with
from graph_engine import Each, Graph
from mocap_core import Camera
from mocap_core.arrays import Floats
from mocap_core.formats.calibration_writer import calibration_text
from mocap_core.lenses import project
from mocap_core.rig_start import intersect
from mocap_nodes.calibration.calibrate_from_board import CalibrateFromBoard
from mocap_nodes.calibration.calibrate_from_wand import CalibrateFromWand
from mocap_nodes.calibration.moments import Track, shared_times, views_at
from mocap_nodes.calibration.outcome import Calibration
from tests.mocap_nodes.calibration import board_scene, wand_scene
from tests.support.videos import write_video

DATA = BALANCE.parents[1] / "calibration"
CHARUCO = {"columns": 4, "rows": 5, "square": 0.054, "dictionary": "DICT_4X4_1000"}
FOLDS = 5
SEEDS = range(100, 110)
"""Seeds that no test uses."""

ANIPOSE = """
import contextlib, io, json, sys, time
import numpy as np
from aniposelib.boards import CharucoBoard
from aniposelib.cameras import CameraGroup

pixels, board = np.load(sys.argv[2]), CharucoBoard(4, 5, 0.054, 0.04, 4, 1000)
points = CameraGroup.load(sys.argv[1]).triangulate(pixels.reshape(len(pixels), -1, 2))
seconds = []
for _ in range(2):
    np.random.seed(0)
    rows = [
        [
            {"framenum": frame, "ids": ids[:, None].astype(np.int32), "corners": own[ids, None].astype(np.float32)}
            for frame, own in enumerate(view)
            if len(ids := np.flatnonzero(np.isfinite(own[:, 0])))
        ]
        for view in pixels
    ]
    group = CameraGroup.from_names([str(index) for index in range(len(pixels))])
    for camera in group.cameras:
        camera.set_size((1280, 720))
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        group.calibrate_rows(rows, board, verbose=False)
    seconds.append(time.process_time() - start)
group.dump(sys.argv[3])
print(json.dumps([np.asarray(points).tolist(), min(seconds)]))
"""


def measure() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for part in (_real_rigs, _real_photos, _rendered_board, _wand_points, _wand_videos, _memory):
            with TemporaryDirectory() as folder:
                yield from part(Path(folder))


def _read(path: Path) -> list[Camera]:
    return list(Graph().add("read", "files.read_calibration", path=path).run(path.parent)["read.cameras"].values())


def _errors(cameras: list[Camera], pixels: Floats) -> Floats:
    points = intersect(cameras, pixels)
    return np.array([np.linalg.norm(project(camera, points) - own, axis=-1) for camera, own in zip(cameras, pixels)])


def _real_rigs(folder: Path) -> Iterator[Row]:
    for rig in "ab":
        source, kept = DATA / f"charuco_4cam_{rig}", ["corners.keypoints", "identify.board", "footage.footage"]
        result = Graph.load("calibrate").set({"videos": source, **CHARUCO}).run(folder, keep=kept, cache=False)
        corners, board, videos = (result[name] for name in kept)
        ours, theirs = _read(folder / "calibration.toml"), _read(source / "camera_array.toml")
        one, other = (own - own.mean(axis=0) for own in (np.array([c.position for c in own]) for own in (ours, theirs)))
        apart = 1000 * np.linalg.norm(Rotation.align_vectors(other, one)[0].apply(one) - other, axis=1).max()
        yield Row(f"rig {rig}: furthest camera from Caliscope's", f"{apart:.0f} mm", "at most 30 mm", bool(apart <= 30))

        pixels = np.array([own.positions for own in corners.values()])
        tracks = [Track(shared_times(own.times, videos[name], None), own.positions) for name, own in corners.items()]
        errors: dict[str, list[Floats]] = {}
        for fold, timing in np.ndindex(FOLDS, 2):
            out = np.arange(pixels.shape[1]) % FOLDS == fold
            rest = {
                name: own.replace(positions=np.where(out[:, None, None], np.nan, own.positions))
                for name, own in corners.items()
            }
            views = CalibrateFromBoard(timing=("measured", "given")[timing]).process(Each(rest), board, videos).views
            fitted = [view.camera for view in views]
            timed = views_at([own.later(view.offset) for own, view in zip(tracks, views)], tracks[0].times[out]).pixels
            cases = {"frames": (fitted, pixels[:, out]), "timed": (fitted, timed), "Caliscope timed": (theirs, timed)}
            if timing:
                cases = {"given": (fitted, pixels[:, out]), "Caliscope": (theirs, pixels[:, out])}
            for case, arguments in cases.items():
                errors.setdefault(case, []).append(_errors(*arguments).ravel())
        joined = {case: np.concatenate(own) for case, own in errors.items()}
        figures = {case: np.array([np.nanmedian(own), np.sqrt(np.nanmean(own**2))]) for case, own in joined.items()}
        best = np.minimum(figures["Caliscope"], figures["Caliscope timed"])
        for what, case, bound in (
            ("Caliscope, paired by frame number", "Caliscope", None),
            ("Caliscope, at the measured times", "Caliscope timed", None),
            ("Kinegraph, paired by frame number", "given", figures["Caliscope"]),
            ("with timing=measured, at the measured times", "timed", best),
            ("with timing=measured, paired by frame number", "frames", None),
        ):
            verdict = () if bound is None else ("Caliscope's at most", bool(np.all(figures[case] <= bound)))
            yield Row(f"  left out, median and RMS: {what}", "{:.2f}, {:.2f} px".format(*figures[case]), *verdict)

        np.save(folder / "pixels.npy", pixels)
        files = [folder / name for name in ("calibration.toml", "pixels.npy", "anipose.toml")]
        said = subprocess.check_output([python_with("aniposelib", "aniposelib==0.8.0"), "-c", ANIPOSE, *files])
        points, seconds = json.loads(said.splitlines()[-1])
        apart = 1000 * np.linalg.norm(points - intersect(ours, pixels).reshape(-1, 3), axis=1)
        figure = f"{np.nanmedian(apart):.2f}, {np.nanmax(apart):.2f} mm"
        yield Row(
            "  aniposelib's points from our file, median and most", figure, "median < 0.5", np.nanmedian(apart) < 0.5
        )
        start = process_time()
        CalibrateFromBoard().process(corners, board, videos)
        ratio = seconds / (process_time() - start)
        yield Row("  CPU time from corners, aniposelib's over ours", f"{ratio:.1f}x", "at least 3x", ratio >= 3)
        medians = [np.nanmedian(_errors(own, pixels)) for own in (ours, _read(files[2]))]
        yield Row("  median error by frame number, ours and aniposelib's", "{:.2f}, {:.2f} px".format(*medians))


def _real_photos(folder: Path) -> Iterator[Row]:
    graph = Graph.load("calibrate").set({"board": "checkerboard", "columns": 10, "rows": 7, "square": 0.025})
    left, right = graph.set({"videos": DATA / "checkerboard_stereo"}).run(folder)["accept.cameras"].values()
    baseline = 1000 * float(np.linalg.norm(left.position - right.position))
    yield Row("stereo photos: baseline", f"{baseline:.2f} mm", "83.2 within 0.5", abs(baseline - 83.2) <= 0.5)
    graph.set({"videos": DATA / "checkerboard_portrait", "columns": 5, "rows": 8, "square": 0.06})
    focals = np.array([camera.matrix[0, 0] for camera in graph.run(folder)["accept.cameras"].values()])
    met = bool(np.all(abs(focals / 1681 - 1) < 0.01))
    yield Row("portrait photos: fx", "{:.0f}, {:.0f} px".format(*focals), "1681 within 1%", met)


def _rendered_board(folder: Path) -> Iterator[Row]:
    """A fisheye and two ordinary cameras, at different rates and starts, with the board first on the floor."""
    Graph.load("print_board").set({"square": 0.03}).run(folder)
    page = cv2.resize(cv2.imread(str(folder / "board.png"), 0), None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    truth = board_scene.arc([-30, 0, 35])
    truth["cam1"] = board_scene.arc([0], 1.0, focal=480, distortion=(0.04, -0.01, 0, 0))["cam0"].replace(fisheye=True)
    poses, starts = board_scene.carried(SEEDS[0], lying_until=3, reach=(0.8, 0.35, 0.4)), np.array([0, 1.37, 0.52])
    for (name, camera), rate, start in zip(truth.items(), (15, 12, 10), starts):
        shots = board_scene.pictures(camera, page, 0.0016, *poses(np.arange(start, 20, 1 / rate)))
        write_video(folder / f"{name}.mp4", shots, rate=rate)
    graph = Graph.load("calibrate").set({"videos": folder, "square": 0.12})
    views = graph.run(folder / "out", keep="solve.calibration", cache=False)["solve.calibration"].views
    apart = max(1000 * np.linalg.norm(view.camera.position - truth[view.name].position) for view in views)
    yield Row("rendered board: furthest camera from its place over the floor", f"{apart:.1f} mm")
    yield Row("  worst start", f"{1000 * abs(starts - [view.offset for view in views]).max():.1f} ms")
    chosen = [view.name for view in views if view.camera.fisheye]
    yield Row("  taken for fisheyes", ", ".join(chosen), "cam1", chosen == ["cam1"])


def _bar_rows(title: str, outcomes: list[Calibration]) -> Iterator[Row]:
    truth, figures = wand_scene.triangle(), []
    for outcome in outcomes:
        errors = np.concatenate([view.errors for view in outcome.views])
        rigs = zip(*((view.camera, truth[view.name]) for view in outcome.views))
        own = wand_scene.bar_figures(*rigs, np.random.default_rng(0))
        figures.append([np.sqrt(np.mean(errors[errors < 2] ** 2)), 100 * own[0], 1000 * own[1]])
    worst, figure = np.max(figures, axis=0), "{:.2f} px, {:.2f}%, {:.1f} mm"
    yield Row(
        f"{title}: RMS, focal, new lengths", figure.format(*worst), "0.3, 1, 3", bool(np.all(worst <= [0.3, 1, 3]))
    )


def _light_rows(title: str, outcomes: list[Calibration]) -> Iterator[Row]:
    truth, random = list(wand_scene.right_angle().values()), np.random.default_rng(0)
    figures = [wand_scene.light_figures([view.camera for view in own.views], truth, random) for own in outcomes]
    worst, figure = np.max(figures, axis=0) * [1, 1000, 1000], "{:.2f} deg, {:.1f} mm, {:.1f} mm"
    yield Row(f"{title}: turn, RMS, most", figure.format(*worst), "0.5, 5, 10", bool(np.all(worst <= [0.5, 5, 10])))


def _wand_points(_: Path) -> Iterator[Row]:
    bars, lights = [], {"kalman": [], "bundle": []}
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        views = wand_scene.spoilt(wand_scene.triangle(), wand_scene.bars(random, 300), random, false=0.05)
        bars.append(wand_scene.fed(CalibrateFromWand(length=0.5, focal=wand_scene.FOCAL * (0.8, 1.2)[seed % 2]), views))
        views = wand_scene.spoilt(wand_scene.right_angle(), wand_scene.lights(random, 100), random)
        lenses = wand_scene.lenses_off(wand_scene.right_angle(), random.choice([0.97, 1.03], 2))
        for method, own in lights.items():
            own.append(wand_scene.fed(CalibrateFromWand(table=wand_scene.TABLE, method=method), views, lenses))
    yield from _bar_rows(f"bar, noisy points, worst of {len(SEEDS)}", bars)
    for method, own in lights.items():
        yield from _light_rows(f"light, noisy points, {method}, worst of {len(SEEDS)}", own)


def _wand_videos(folder: Path) -> Iterator[Row]:
    def solved(kind: str, cameras: dict[str, Camera], points: Floats, **parameters: object) -> list[Calibration]:
        (folder / kind).mkdir()
        for name, camera in cameras.items():
            shots = wand_scene.pictures(camera, points, random, reflections=kind != "bar")
            write_video(folder / kind / f"{name}.mp4", shots, rate=wand_scene.RATE)
        graph = Graph.load("calibrate_wand").set({"videos": folder / kind, **parameters})
        return [graph.run(folder / "out", keep="solve.calibration", cache=False)["solve.calibration"]]

    random, pair = np.random.default_rng(SEEDS[0]), wand_scene.right_angle()
    yield from _bar_rows(
        "bar, videos", solved("bar", wand_scene.triangle(), wand_scene.bars(random, 300, 8), length=0.5)
    )
    (folder / "lenses.toml").write_text(calibration_text(wand_scene.lenses_off(pair)))
    for method in ("kalman", "bundle"):
        settings = {"table": wand_scene.TABLE, "method": method, "lenses": folder / "lenses.toml"}
        yield from _light_rows(
            f"light, videos, {method}", solved(method, pair, wand_scene.lights(random, 100, 6), **settings)
        )


def _memory(folder: Path) -> Iterator[Row]:
    megabytes = []
    for times in (1, 10):
        (videos := folder / str(times)).mkdir()
        for name in ("cam_0.mp4", "cam_2.mp4"):
            repeat(DATA / "charuco_4cam_b" / name, videos / name, times)
        settings = [f"{name}={value}" for name, value in {"videos": videos, **CHARUCO}.items()]
        megabytes.append(run_command("run", "calibrate", *settings, "--out", folder / "out", "--no-cache").megabytes)
    ratio = megabytes[1] / megabytes[0]
    yield Row("calibrate: peak memory on videos ten times as long", f"{ratio:.2f}x", "under 1.2x", ratio < 1.2)
