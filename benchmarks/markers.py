"""Bright dots, labels, rigid bodies, beacons and coloured balls. Seeds are others than the tests'."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks.measuring import BALANCE, Row
from graph_engine import Graph
from mocap_nodes.markers.join_tracks import JoinTracks
from tests.mocap_nodes.markers import bodies, clouds, dot_scenes
from tests.mocap_nodes.vision import real_clips
from tests.mocap_nodes.vision.test_find_dots import find, glare, scattered

DATA = BALANCE.parents[1]
SEEDS = range(100, 130)


def measure() -> Iterator[Row]:
    for part in (_dots, _tracks, _labels, _bodies, _beacons, _balls):
        yield from part()


def _dots() -> Iterator[Row]:
    ground = glare()
    for centre in ("grey", "correlation"):
        misses, false = [], 0
        for seed in SEEDS:
            places, widths = scattered(seed)
            found = find(dot_scenes.draw_dots(places, widths, ground=ground, seed=seed), centre=centre).positions
            misses.append(dot_scenes.misses(found, places))
            false += int((dot_scenes.misses(places, found) > 1).sum())
        error = float(np.sqrt(np.mean(np.square(misses))))
        yield Row(
            f"dots by {centre}, beside glare",
            f"{error:.3f} px, {false} false",
            "0.1 px, none",
            error <= 0.1 and not false,
        )
    score = dot_scenes.filmed_cloud(SEEDS)
    yield Row("40 dots in three views: centres", f"{score.pixels:.3f} px", "0.15 px", score.pixels <= 0.15)
    yield Row("found", f"{score.found:.1%}", "at least 97%", score.found >= 0.97)
    yield Row("error", f"{1000 * score.metres:.2f} mm", "2 mm", score.metres <= 0.002)
    yield Row("ghosts", f"{score.ghosts:.1%}", "at most 1%", score.ghosts <= 0.01)
    yield Row("processor time for three pictures", f"{1000 * score.seconds:.0f} ms", "30 ms", score.seconds < 0.03)
    real = real_clips.white_dot_misses(DATA, 1)
    figure = f"{np.sqrt(np.nanmean(real**2)):.2f} px RMS, in {np.isfinite(real).sum()} of {len(real)} frames"
    yield Row("real card: the large dot from the small ones' homography", figure)


def _tracks() -> Iterator[Row]:
    take = clouds.wear_markers(DATA / "motion/cmu/17_10.bvh", SEEDS[0])
    seen, truth = clouds.strip(take, SEEDS[0], gaps=5)
    start = process_time()
    linked = clouds.link(take.times, seen)
    seconds = (process_time() - start) / len(seen)
    made, right = clouds.link_scores(linked, truth)
    yield Row("boxer: true links made, made links true", f"{made:.1%}, {right:.1%}", "99%", min(made, right) >= 0.99)
    yield Row("processor time for a frame", f"{1000 * seconds:.1f} ms", "2 ms", seconds < 0.002)
    joined = clouds.joined_share(clouds.owners_of(JoinTracks().process(linked), seen, truth, len(take.names)))
    yield Row("gaps of up to 5 frames joined", f"{joined:.1%}", "at least 90%", joined >= 0.9)


def _labels() -> Iterator[Row]:
    folder = DATA / "markers"
    templates = {
        "c3d_gait/vicon_pig_walk.c3d": clouds.static_trial(DATA),
        "trc_mot/subject01_walk1.trc": clouds.read_markers(folder / "trc_mot/subject01_static.trc"),
    }
    by_one_frame = ("c3d_gait/qualisys_walk.c3d", "c3d_vendors/motive_tennis_serve.c3d", "trc_mot/filmbox_ballet.trc")
    for name in (*templates, *by_one_frame):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            take = clouds.read_markers(folder / name)
            template = templates.get(name) or clouds.frames_of(take, slice(1))
            right, wrong = np.mean([clouds.relabel(take, template, seed) for seed in SEEDS[-2:]], axis=0)
        yield Row(f"{Path(name).name}: points named rightly, wrongly", f"{right:.1%}, {wrong:.1%}")


def _bodies() -> Iterator[Row]:
    metres, degrees = np.hstack([bodies.tumble(seed, 640, bodies.hide_and_merge) for seed in SEEDS[:3]])
    good = np.mean((metres < 0.002) & (degrees < 3))
    figure = f"{1000 * np.nanmedian(metres):.2f} mm, {np.nanmedian(degrees):.2f} degrees, {good:.1%}"
    yield Row("rigid bodies: median errors, and frames within 2 mm and 3 degrees", figure)


def _beacons() -> Iterator[Row]:
    graph = Graph.load("beacons_demo").set({"user.grabs": 20, "user.seed": SEEDS[0], "record.enabled": False})
    with TemporaryDirectory() as out:
        result = graph.run(out, keep="label.points", cache=False, threads=1)
    truth, found = result["user.point_tracks"].positions, result["label.points"].positions
    errors, lit = np.linalg.norm(found - truth, axis=2), np.isfinite(truth[..., 0])
    swaps = int(((errors > 0.03) | (np.isfinite(found[..., 0]) & ~lit)).sum())
    yield Row(f"beacons, {len(truth)} frames with 20 grabs: wrong points", str(swaps), "none", not swaps)
    yield Row("lit beacons missed", f"{np.isnan(errors[lit]).mean():.1%}")
    rms, worst = 1000 * np.sqrt(np.nanmean(errors**2)), 1000 * np.nanmax(errors)
    yield Row("error, RMS and worst", f"{rms:.1f} mm, {worst:.1f} mm", "5 mm, 10 mm", rms <= 5 and worst < 10)
    records = {record.name: record for record in result.records}
    note = records["dots"].notes[0]
    yield Row("windows", note, "under 5%", float(re.findall(r"([\d.]+)%", note)[0]) < 5)
    rate = len(truth) / sum(records[name].seconds for name in ("dots", "match", "label", "view", "grab"))
    yield Row("pairs of pictures a second, after decoding", f"{rate:.0f}", "at least 100", rate >= 100)


def _balls() -> Iterator[Row]:
    truth, frames = real_clips.juggling_truth(DATA), DATA / "video/juggling/frames"
    starts = {
        "rough colours": {"colours": real_clips.BALLS},
        "clicks": {"positions": dict(zip(real_clips.BALLS, truth[0].tolist()))},
        "pure red, cyan and yellow": {"colours": dict(zip(real_clips.BALLS, ("#ff0000", "#00ffff", "#ffff00")))},
    }
    with TemporaryDirectory() as out:
        for name, settings in starts.items():
            errors = np.linalg.norm(real_clips.track_colours(frames, Path(out), **settings) - truth, axis=2)
            near, each = errors <= 3, ", ".join(map(str, (errors <= 3).sum(axis=0)))
            figure = f"{near.mean():.1%} ({each} of 99), worst {errors.max():.1f} px"
            yield Row(f"juggling from {name}: balls within 3 px", figure, "95%", near.mean() >= 0.95)
            yield Row(
                "frames with all three so", f"{near.all(axis=1).mean():.1%}", "95%", near.all(axis=1).mean() >= 0.95
            )
        found = real_clips.track_colours(DATA / "video/ball_toss/ball_toss.mp4", Path(out), colours={"ball": "#ffffff"})
    worst = np.linalg.norm(found[2:, 0] - real_clips.ball_toss_truth(DATA), axis=1).max()
    yield Row("tossed ball: worst error", f"{worst:.1f} px", "3 px", worst <= 3)
