"""B-spline editing, wavelet editing and styles, on made-up channels and on the CMU and Bandai Namco clips."""

import csv
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.measuring import BALANCE, Row, at_least, best_seconds
from graph_engine import Graph
from mocap_core import Motion
from mocap_core.formats.bvh_writer import write_bvh
from mocap_nodes.editing.blend import BlendMotions
from mocap_nodes.editing.curves.channels import BODY, read_clip
from mocap_nodes.editing.curves.fitting import fit, least_squares
from mocap_nodes.editing.curves.splines import clamped
from mocap_nodes.editing.exaggerate import Exaggerate
from mocap_nodes.editing.join_motions import JoinMotions
from mocap_nodes.editing.make_loop import MakeLoop
from mocap_nodes.editing.styles.apply_styles import MeasureStyle
from mocap_nodes.editing.styles.learn_styles import LearnStyles
from mocap_nodes.editing.trim import Trim
from tests.support import edits, feet

CLIPS = BALANCE.parents[1] / "motion"
SEEDS = range(100, 120)
RESTYLED = ("cmu/05_01", "cmu/16_21", "cmu/16_19", "dialects/pymo_walk", "bandai_namco/dataset-1_walk_normal_001")


def measure() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        yield from fits()
        yield from walks()
        yield from held_out(Path(folder))
        yield from restyled(Path(folder) / "out")


def cmu(name: str) -> Motion:
    return feet.read(CLIPS / f"cmu/{name}.bvh")


def against_even_knots(values: np.ndarray, share: float) -> tuple[int, float, float]:
    """Return a fit's control points, its RMS as a share of the range, and that over the RMS with even knots."""
    times = edits.TIMES[: len(values)]
    curve = fit(times, values, share * np.ptp(values))
    knots = clamped(0, np.linspace(0, times[-1], len(curve.c) - 2), times[-1])
    own, even = (edits.rms(one(times) - values) for one in (curve, least_squares(times, values, knots, times * 0 + 1)))
    return len(curve.c), own / np.ptp(values), own / even


def fits() -> Iterator[Row]:
    times, boxing = edits.TIMES, cmu("17_10")
    height = cmu("05_02").translations[:, 0, 1]
    for what, channels in (
        ("worst of 20 made-up channels", map(edits.bursts, SEEDS)),
        ("05_02's hip height", [height]),
        ("17_10's hip height", [boxing.translations[: len(times), 0, 1]]),
    ):
        points, error, ratio = np.max([against_even_knots(values, 0.01) for values in channels], axis=0)
        figure = f"{points:.0f} points, RMS {error:.2%} of range, {ratio:.2f} of even knots'"
        yield Row(f"Spline fit, {what}", figure, "218, 1%, 0.5", points <= 218 and error <= 0.01 and ratio <= 0.5)
    gains = []
    for seed in SEEDS:
        clean = edits.bursts(seed)
        noisy = edits.spiked(clean, seed)
        curve = fit(times, noisy, 0.01 * np.ptp(clean), denoise=True)
        plain = least_squares(times, noisy, curve.t, np.ones(len(times)))
        gains.append(edits.rms(plain(times) - clean) / edits.rms(curve(times) - clean))
    yield at_least("2% spikes: error with no weights over that with, on the same knots, worst", min(gains), 2)
    yield at_least("The same, median", float(np.median(gains)), 2)
    channels = read_clip(boxing, {}, print).values[: len(times), BODY].T
    start = process_time()
    for values in channels[np.argsort(-channels.std(axis=1))[:48]]:
        fit(times, values, np.radians(0.25))
    seconds = process_time() - start
    yield Row("Fitting 17_10's 48 busiest channels, 1578 frames", f"{seconds:.2f} s", "under 2 s", seconds < 2)


def walks() -> Iterator[Row]:
    walk = cmu("02_01")
    wider = Exaggerate(gain=1.3, joints=("legs",)).process(walk).motion
    growth = edits.hip_swing(wider) / edits.hip_swing(walk) - 1
    moved = abs(np.mean(edits.limb_degrees(wider) - edits.limb_degrees(walk), axis=0)).max()
    figure = f"{growth:+.1%}, mean moved {moved:.2f} degrees"
    yield Row("Low-band gain 1.3 on 02_01: hip swing", figure, "25-35%, under 1", 0.25 < growth < 0.35 and moved < 1)
    later = Trim(start=0.55, from_zero=True).process(walk)
    for method, align in (("wavelet", "contacts"), ("spline", "contacts"), ("wavelet", "poses"), ("wavelet", "none")):
        blend = BlendMotions(method=method, align=align).process(walk, later).motion
        kept, what = edits.hip_swing(blend) / edits.hip_swing(walk), f"Hip swing kept, {method} blend by {align}"
        yield Row(what, f"{kept:.0%}") if align == "none" else Row(what, f"{kept:.0%}", "at least 90%", kept >= 0.9)
    with (CLIPS / "cmu/index.csv").open(encoding="utf-8") as file:
        names = [row["file"][:-4] for row in csv.DictReader(file) if row["description"] in ("walk", "run", "run/jog")]
    gaits, slides, jolts = [cmu(name) for name in names], [], []
    for gait in gaits:
        loop, contacts = MakeLoop(repeats=3).process(gait)
        slides += feet.slides_mm(loop, feet.listed_contacts(loop, contacts)).tolist()
        jolts.append(feet.peak_acceleration(loop, "shin", "foot") / feet.peak_acceleration(gait, "shin", "foot"))
    yield Row(f"Loops of {len(gaits)} walks and runs: worst slide", f"{max(slides):.1f} mm", "under 5", max(slides) < 5)
    yield Row("Their knees' and ankles' peak acceleration, over the take's, worst", f"{max(jolts):.2f}x")
    jolts = []
    for first, second in zip(gaits, gaits[3:] + gaits[:3]):
        own = [
            feet.peak_acceleration(one, "shin", "foot")
            for one in (JoinMotions().process(first, second).motion, first, second)
        ]
        jolts.append(own[0] / max(own[1:]))
    yield Row(f"The same for {len(jolts)} transitions between them", f"{max(jolts):.2f}x")


def held_out(folder: Path) -> Iterator[Row]:
    """Learn from each take's first half, and measure its second."""
    halves = {}
    for path in sorted(CLIPS.glob("bandai_namco/*.bvh")):
        motion = feet.read(path)
        write_bvh(folder / path.name, Trim(end=motion.times[-1] / 2).process(motion), print)
        halves[path.stem.split("_")[2]] = Trim(start=motion.times[-1] / 2).process(motion)
    styles = LearnStyles(examples=folder).process()
    cycles = [(name, cycle) for name in styles.names for cycle in MeasureStyle().process(halves[name], styles).items]
    scores = np.array([cycle.details[name] for name, cycle in cycles])
    figure = f"{np.mean(scores > 0.5):.0%} of {len(scores)}, from {scores.min():.2f} to {scores.max():.2f}"
    yield Row("Held-out cycles over 0.5 on their own style", figure, "at least 90%", np.mean(scores > 0.5) >= 0.9)
    yield Row("Those that it is the strongest style of", f"{np.mean([name == one.label for name, one in cycles]):.0%}")
    seconds = best_seconds(lambda: styles.synthesise({"proud": 0.7, "happy": 1.2}), 50)
    yield Row("Synthesis of a cycle with two styles", f"{1000 * seconds:.2f} ms", "under 0.5 ms", seconds < 5e-4)


def restyled(out: Path) -> Iterator[Row]:
    """Run the ready graphs, and measure the BVH that they write."""
    styles = Graph.load("learn_style").set({"examples": CLIPS / "bandai_namco"}).run(out)["learn.styles"]
    slides, judged, rises, changes, down = [], [], [], [], []
    for clip in RESTYLED:
        before = feet.read(CLIPS / f"{clip}.bvh")
        was = MeasureStyle().process(before, styles).items
        for name in styles.names:
            settings = {"motion": CLIPS / f"{clip}.bvh", "styles": out / "styles.json", "degrees": {name: 1}}
            contacts = Graph.load("restyle").set(settings | {"pace": False}).run(out)["edit.contacts"]
            after = feet.read(out / "motion.bvh")
            listed = feet.listed_contacts(before, contacts)
            slides += feet.slides_mm(after, listed).tolist()
            judged += feet.slides_mm(after, feet.judged_contacts(before)).tolist()
            down.append(sum(len(frames) for _, frames in listed) / 2 / len(after.times))
            now = MeasureStyle().process(after, styles).items
            rises.append(np.subtract(*(np.mean([cycle.details[name] for cycle in own]) for own in (now, was))))
            ends = [feet.joints(own, "thigh", "hand", "foot") for own in (before, after)]
            changes.append(
                np.linalg.norm(np.subtract(*(own[:, :, 1:] - own[:, :, :1] for own in ends)), axis=-1).mean()
            )
    what = f"{len(styles.names)} styles on {len(RESTYLED)} walks"
    yield Row(f"{what}: worst slide in {len(slides)} contacts", f"{max(slides):.2f} mm", "under 5", max(slides) < 5)
    yield Row("The least share of the time that a toe is planted", f"{min(down):.0%}")
    yield Row(
        "Slide wherever the walk's own toe was slow: median, worst", f"{np.median(judged):.1f}, {max(judged):.0f} mm"
    )
    yield Row(
        "The degree's rise, after foot locking", f"{min(rises):.2f} to {max(rises):.2f}, median {np.median(rises):.2f}"
    )
    yield Row("Hands' and feet's mean move from the hips", f"{100 * min(changes):.0f} to {100 * max(changes):.0f} cm")
