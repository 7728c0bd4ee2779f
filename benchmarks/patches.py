"""The colour-patch trackers and their graph, on the simulated suit and on a real juggling clip.

The seeds here are used by no test, and were not looked at while the trackers were made.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks.measuring import BALANCE, Row
from mocap_core.arrays import Floats
from tests.mocap_nodes.tracking import drawn_patches as drawn
from tests.mocap_nodes.tracking import suit_takes as takes
from tests.mocap_nodes.tracking import suit_trials as trials
from tests.mocap_nodes.tracking.suit_scene import Film, film_suit, misses, rig, rms, track

METHODS = ("templates", "hmm", "epipolar", "edges")
SEEDS = range(500, 520)
IN_SIGHT = 0.95
"""A patch counts as visible when this share of it shows."""


def measure() -> Iterator[Row]:
    for part in (_edges, _epipolar, _templates, _hmm, _pipeline, _juggling):
        yield from part()


def _at_most(what: str, value: float, most: float, unit: str) -> Row:
    return Row(what, f"{value:.3g} {unit}", f"at most {most:g}", bool(value <= most))


def _at_least(what: str, value: float, least: float, unit: str) -> Row:
    return Row(what, f"{value:.3g} {unit}", f"at least {least:g}", bool(value >= least))


def _timed(film: Film, **settings: object) -> tuple[Floats, float]:
    """Return the places found, and the frames for each second of processor time."""
    start = process_time()
    places = track(film.pictures, film.cameras, **settings).places
    return places, places.shape[1] / (process_time() - start)


def _edges() -> Iterator[Row]:
    film = film_suit(("walk",), 45, 501, rig(1), colours=trials.PALE_CHEST, light_drift=0.2)
    places, rate = _timed(film, method="edges", colours=trials.COLOURS | trials.PALE_CHEST)
    yield _at_most("edges: RMS of visible patches", rms(misses(places, film.places)[film.shown > IN_SIGHT]), 1, "px")
    yield _at_most("edges: wrong labels", trials.wrong_labels(places[0], film)[0], 0, "")
    yield _at_least("edges: speed", rate, 10, "frames/s")
    film = film_suit(("walk",), 45, 502, rig(1))
    yield from _covers("edges", film, 0.3, 2)
    yield from _returns("edges", film, range(20, 23), [[0]])


def _covers(method: str, film: Film, share: float, most: float) -> Iterator[Row]:
    errors = {method: [], "epipolar": []}
    for side in range(4):
        pictures = {"cam_01": trials.cover_side(film, range(20, 28), "chest", share, side)[:28]}
        for name, own in errors.items():
            own.append(
                misses(track(pictures, method=name).places[0], film.places[0, :28])[20:, trials.NAMES.index("chest")]
            )
    yield _at_most(f"{method}: worst, {share:.0%} of the suit's chest covered", np.max(errors[method]), most, "px")
    yield Row("  a centroid's mean there", f"{np.mean(errors['epipolar']):.2g} px")
    for slide, how in ((1, "at once"), (5, "over 5 frames")):
        worst = max(drawn.covered(method, share, seed, slide)[0].max() for seed in SEEDS)
        yield _at_most(f"{method}: worst, {share:.0%} of a drawn square covered {how}", worst, most, "px")


def _returns(method: str, film: Film, frames: range, views: list[list[int]]) -> Iterator[Row]:
    film = film._replace(
        pictures={lane: own[: frames.stop + 5] for lane, own in film.pictures.items()},
        places=film.places[:, : frames.stop + 5],
    )
    results = [
        trials.regained(film, own, frames, name, method) for own in views for name in ("right_wrist", "left_knee")
    ]
    late = max(late if flagged else np.inf for flagged, late in results)
    yield _at_most(f"{method}: regained after {len(frames)} hidden frames, late by", late, 2, "frames")


def _epipolar() -> Iterator[Row]:
    film = film_suit(("walk",), 100, 503)
    places, rate = _timed(film, method="epipolar")
    visible = film.shown > IN_SIGHT
    yield _at_most("epipolar: 2D RMS of visible patches", rms(misses(places, film.places)[visible]), 1, "px")
    yield _at_most("epipolar: 3D RMS", 1000 * rms(trials.misses_in_space(places, film)[visible.all(axis=0)]), 10, "mm")
    yield _at_least("epipolar: speed", rate, 25, "pairs/s")
    taken = [sum(drawn.takes_decoy(seed, "ab"[seed % 2], epipolar_gate=gate) for seed in SEEDS) for gate in (3, None)]
    yield _at_most(f"epipolar: decoys taken of {len(SEEDS)}", taken[0], 0, "")
    yield _at_least("  with the constraint off", taken[1], len(SEEDS), "")
    yield from _returns("epipolar", film, range(20, 25), [[1], [0, 1]])
    yield from _returns("templates", film, range(20, 28), [[1], [0, 1]])


def _templates() -> Iterator[Row]:
    yield _at_least("templates: right states", 100 * np.mean([drawn.right_states(seed) for seed in SEEDS]), 95, "%")
    yield from _covers("templates", film_suit(("walk",), 28, 504, rig(1)), 0.5, 1.5)
    for colours, kind in (((drawn.RED, drawn.BLUE), "two colours"), ((drawn.RED, drawn.RED), "one colour")):
        worst = max(drawn.overlapping(seed, colours)[0].max() for seed in SEEDS)
        yield _at_most(f"templates: worst, half overlapping, {kind}", worst, 2, "px")
    counts = np.zeros(3, int)
    for seed in (505, 506, 507):
        film = film_suit(("jump",), 60, seed, pause=0.45)
        others = [
            np.array([by(own, start) for own, start in zip(film.pictures.values(), film.places[:, 0])])
            for by in (trials.by_attributes, trials.by_lucas_kanade)
        ]
        found = [track(film.pictures, film.cameras).places, *others]
        counts += [(misses(own, film.places)[film.shown > 0.3] > 5).sum() for own in found]
    figure, ordered = ", ".join(map(str, counts)), bool(counts[0] < counts[1] < counts[2])
    yield Row("3 jumps, errors over 5 px: templates, attributes, Lucas-Kanade", figure, "rising", ordered)


def _hmm() -> Iterator[Row]:
    wrong, seen, doubled = np.zeros(3, int), 0, 0
    for seed, cameras in ((508, rig(1)), (509, rig(2))):
        film = film_suit(("walk", "swap_hands", "jump"), 200, seed, cameras, colours=trials.PAIRED)
        film = trials.litter(film, seed, trials.PAIRED)
        for view, pictures in enumerate(film.pictures.values()):
            found = [track({"alone": pictures}, method="hmm", colours=trials.PAIRED).places[0]]
            found += [
                trials.by_nearest_neighbour(pictures, film.places[view, 0], trials.PAIRED, hue) for hue in (180, 11)
            ]
            wrong += [trials.wrong_labels(own, film, view)[0] for own in found]
            seen += trials.wrong_labels(found[0], film, view)[1]
            doubled += trials.duplicates(found[0], film, view)
    yield _at_least(f"hmm: right labels of {seen}", 100 * (1 - wrong[0] / seen), 97, "%")
    yield _at_most("hmm: blobs with two labels", doubled, 0, "")
    yield _at_most(f"hmm: its {wrong[0]} errors over the nearest neighbour's", wrong[0] / wrong[1], 0.5, "x")
    yield _at_most("  over those of the nearest of the same colour", wrong[0] / wrong[2], 0.5, "x")
    yield _at_most(
        "hmm: turning limb, error over steady velocity's", np.mean([drawn.swing(seed) for seed in SEEDS]), 0.5, "x"
    )


def _pipeline() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        truth = takes.write_take(folder, 510)
        graphs = {method: takes.capture_graph(folder, method) for method in METHODS}
        graphs["attributes"] = takes.edited(graphs["hmm"], folder, takes.swap_in_attribute_tracker)
        graphs["from a frame"] = takes.capture_graph(folder, from_frame=True)
        for name, graph in graphs.items():
            start = process_time()
            score = takes.score(graph, folder / "out", truth)
            yield _at_most(f"colour_markers, {name}: processor time", process_time() - start, 60, "s")
            yield _at_most("  error of the offset", score.offset_error, 0.2, "frames")
            yield _at_most("  mean joint error", score.joint_error, 20, "mm")
            yield _at_most("  deviation of the worst bone's length", 100 * score.bone_deviation, 3, "%")
        unmatched = takes.edited(graphs["templates"], folder, takes.leave_out_synchronisation)
        error = takes.score(unmatched, folder / "out", truth, synchronised=False).joint_error
        yield Row("colour_markers with no synchronisation", f"{error:.3g} mm", "must fail", not error <= 20)


def _juggling() -> Iterator[Row]:
    if not (folder := BALANCE.with_name("juggling")).is_dir():
        return
    for method in METHODS:
        errors = trials.juggling_misses(folder, method)
        figure = (
            f"{np.median(errors):.1f} px, {(errors <= 3).mean():.0%}, {(errors <= 6).mean():.0%}, {(errors > 15).sum()}"
        )
        yield Row(f"real juggling, {method}: median, within 3 px, 6 px, lost", figure)
