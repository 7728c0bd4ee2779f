"""Cutting, key frames and search, on the CMU clips and on takes and libraries that are made from them."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np

from benchmarks.measuring import BALANCE, Row, at_least
from mocap_core import Motion
from mocap_core.formats.takes import Hints, read_take
from mocap_core.roles import find_roles
from mocap_nodes.files.animation import WriteGltf
from mocap_nodes.library import posture
from mocap_nodes.library.clips import BODY, Banks, Keys, as_query, keys_of
from mocap_nodes.library.curve_simplification import extremes
from mocap_nodes.library.elastic import KeyBank
from mocap_nodes.library.find_actions import FindActions
from mocap_nodes.library.index_takes import IndexTakes
from mocap_nodes.library.key_frames import ExtractKeyFrames, RebuildMotion, bone_angles
from mocap_nodes.library.ranking import Method, rank
from mocap_nodes.library.search_takes import SearchTakes
from mocap_nodes.library.tree import Tree, build_tree
from tests.mocap_nodes.library import cmu

DATA = BALANCE.parents[1]
CLIPS, QUERIES = 10_000, 100
OTHER_RIGS = {
    "bandai_namco/*.bvh": "walk",
    "dialects/*walk*.bvh": "walk",
    "dialects/*12_01.bvh": "walk",
    "dialects/*_dance.bvh": "dance",
    "dialects/*pirouette.bvh": "dance",
    "dialects/mocopi_jump.bvh": "jump",
}

METHODS: tuple[Method, ...] = ("exhaustive", "outlines", "tree")

T = TypeVar("T")


def measure() -> Iterator[Row]:
    for part in (cutting, an_hour, keying, by_example, short_clips, many_clips):
        yield from part()


def cutting() -> Iterator[Row]:
    for method in ("isomap", "ppca"):
        cuts = _cuts(cmu.clip(DATA, "86_01"), FindActions(method=method))
        right, ours = cmu.found(cuts, cmu.TRUE_CUTS), method == "isomap"
        goal = ("5 or more, 1 or fewer", right >= max(5, len(cuts) - 1)) if ours else ("", None)
        yield Row(f"{method}, 86_01: cuts of 6 within 0.5 s, and false ones", f"{right}, {len(cuts) - right}", *goal)
        takes = [cmu.joined(DATA, cmu.HELD_OUT, seed) for seed in range(1000, 1040)]
        results = [(_cuts(motion, FindActions(method=method)), truth) for motion, truth in takes]
        shares = [sum(cmu.found(*one) for one in results) / sum(map(len, side)) for side in zip(*results)]
        goal = ("at least 0.9", min(shares) >= 0.9) if ours else ("", None)
        yield Row("  40 takes joined from held-out clips: precision, recall", "{:.2f}, {:.2f}".format(*shares), *goal)
    singles = [name[:-4] for name, action in cmu.actions(DATA).items() if action in cmu.ACTIONS.keys() - {"sit"}]
    cut = [name for name in singles if _cuts(cmu.clip(DATA, name), FindActions())]
    yield Row(f"of {len(singles)} clips of one action, those that are cut", ", ".join(cut) or "none")


def an_hour() -> Iterator[Row]:
    skeleton, rows = cmu.clip(DATA, "86_01").skeleton, cmu.rows_of(DATA, "86_01")
    costs = []
    for minutes in (2, 60):
        motion = cmu.from_rows(np.resize(rows, (minutes * 60 * cmu.RATE, rows.shape[1])), skeleton)
        tracemalloc.start()
        seconds = _timed(lambda: _cuts(motion, FindActions()))[1]  # noqa: B023
        size = motion.rotations.nbytes + motion.translations.nbytes
        costs.append((seconds / minutes, tracemalloc.get_traced_memory()[1], size))
        tracemalloc.stop()
    (short, *_), (long, peak, size) = costs
    yield Row(
        "cutting an hour at 30 Hz: time a minute, over that of 2 minutes",
        f"{long / short:.2f}x",
        "under 2x",
        long < 2 * short,
    )
    yield Row(
        "  working memory, and the take's own",
        f"{peak / 1e6:.0f}, {size / 1e6:.0f} MB",
        "under the take's",
        peak < size,
    )


def keying() -> Iterator[Row]:
    for name in ("86_01", "14_20"):
        motion = cmu.part(cmu.clip(DATA, name), slice(None, None, 2))
        translations, rotations = motion.translations.copy(), motion.rotations.copy()
        translations[:, 0], rotations[:, 0] = 0, (0, 0, 0, 1)
        motion = motion.replace(translations=translations, rotations=rotations)
        peaks = motion.times[extremes(bone_angles(motion.world()[0], find_roles(motion.skeleton).joints))]
        for method in ("layered", "simple", "uniform", "timed"):
            keys = ExtractKeyFrames(method=method, count=len(motion.times) // 10).process(motion)
            errors, share = 1000 * RebuildMotion().process(keys, motion).error.values, np.isin(keys.times, peaks).mean()
            mean = errors[:, 0].mean()
            goals = {"layered": ("85% on extremes", bool(share >= 0.85)), "timed": ("mean 8 mm", bool(mean <= 8))}
            what = f"{name} at 60 Hz, root fixed, 10:1, {method}: keys on extremes; mean and worst error"
            yield Row(what, f"{share:.0%}; {mean:.1f}, {errors.max():.0f} mm", *goals.get(method, ("", None)))
    apart = [_phase_gap(name) for name in ("16_15", "16_16", "16_31", "02_01")]
    figure = ", ".join(f"{gap:.0%}" for gap in apart)
    yield Row("four strides in 38 and in 68 frames: 7 keys' phases differ by", figure, "under 5%", max(apart) < 0.05)
    with TemporaryDirectory() as folder:
        path, sizes = Path(folder) / "motion.glb", []
        for tolerance in (0, 1, 5, 20):
            WriteGltf(file=str(path), tolerance=tolerance, figure=False).process(cmu.clip(DATA, "86_01"))
            sizes.append(f"{path.stat().st_size / 1000:.0f}")
    yield Row("86_01 as glTF with no figure, at 0, 1, 5 and 20 mm", ", ".join(sizes) + " kB")


def _phase_gap(name: str) -> float:
    cycle, phases = cmu.stride(DATA, name), []
    for frames in (38, 68):
        places = np.linspace(0, len(cycle) - 1, frames)
        rows = np.column_stack([np.interp(places, np.arange(len(cycle)), channel) for channel in cycle.T])
        times = ExtractKeyFrames(count=7).process(cmu.from_rows(rows, cmu.clip(DATA, name).skeleton)).times
        phases.append(times / times[-1])
    return float(np.abs(phases[0] - phases[1]).max())


def by_example() -> Iterator[Row]:
    index, actions = IndexTakes(folder=DATA / "motion/cmu").process(), cmu.actions(DATA)

    def first(motion: Motion) -> str:
        return SearchTakes().process(index, motion).clips[0].file

    hits = {name: first(cmu.clip(DATA, name[:-4])) for name, action in actions.items() if action in cmu.ACTIONS}
    wrong = [f"{name[:-4]} finds {hit[:-4]}" for name, hit in hits.items() if actions[name] != actions[hit]]
    figure = f"{len(hits) - len(wrong)} of {len(hits)} ({', '.join(wrong)})"
    yield Row("CMU folder: the first hit has the same action", figure, "at least 90%", len(wrong) <= len(hits) / 10)
    others = {path: action for pattern, action in OTHER_RIGS.items() for path in (DATA / "motion").glob(pattern)}
    wrong = [path.stem for path in others if actions[first(read_take(path, Hints(), _ignore))] != others[path]]
    yield Row("  examples from other rigs", f"{len(others) - len(wrong)} of {len(others)} (not {', '.join(wrong)})")


def short_clips() -> Iterator[Row]:
    """Search clips of 1 to 4 s, as many of each action. All that share the query's take are left out of the index."""
    random, actions, clips = np.random.default_rng(1), cmu.actions(DATA), []
    for action in cmu.ACTIONS:
        for name in np.resize([name for name in actions if actions[name] == action], 40):
            motion, frames = cmu.clip(DATA, name[:-4]), random.integers(120, 480)
            start = random.integers(max(1, len(motion.times) - frames))
            clips.append((name, _keys(cmu.part(motion, slice(start, start + frames)))))
    scores, shares, building = [], [], 0.0
    for source in dict.fromkeys(name for name, _ in clips):
        names, keys = zip(*(clip for clip in clips if clip[0] != source))
        banks, same = Banks.of(keys), np.array([actions[name] == actions[source] for name in names])
        tree, building = _timed(lambda: build_tree(banks))  # noqa: B023
        for example in (keys for name, keys in clips if name == source):
            found = [rank(banks, tree, example, 5, method) for method in METHODS]
            scores.append([same[ranking.clips[:5]].mean() for ranking in found])
            shares.append([ranking.matches / len(names) for ranking in found])
    precisions, matches = np.mean(scores, axis=0).tolist(), np.mean(shares, axis=0).tolist()
    best = precisions[0]
    yield Row(f"{len(clips)} short clips of 7 actions: a full scan's precision at 5", f"{best:.2f}")
    for method, ours, share in zip(METHODS[1:], precisions[1:], matches[1:]):
        yield Row(f"  {method}: precision at 5", f"{ours:.2f}", "at least 0.8", ours >= 0.8)
        figure, met = f"{ours / best:.0%}, {share:.0%}", ours >= 0.9 * best and share <= 0.35
        yield Row("    that and its matches, over a full scan's", figure, "at least 90%, at most 35%", met)
    first, second = random.normal(size=(2, 30, posture.CHANNELS)).astype(np.float32)
    bank, query = KeyBank.of([second]), as_query(first, BODY)
    match = min(_timed(lambda: bank.distances(query, np.arange(1)))[1] for _ in range(20))
    yield Row(
        "  CPU time of building the tree, and of matching 30 keys with 30", f"{building:.2f} s, {1000 * match:.2f} ms"
    )


def many_clips() -> Iterator[Row]:
    names = [name[:-4] for name in cmu.actions(DATA)]
    keys = [_keys(cmu.varied(DATA, names, seed)) for seed in range(CLIPS + QUERIES)]
    banks = Banks.of(keys[:CLIPS])
    tree, building = _timed(lambda: build_tree(banks))
    yield from _queries(banks, tree, keys[CLIPS:])
    yield Row("  CPU time of building the tree", f"{building:.0f} s")


def _queries(banks: Banks, tree: Tree, queries: list[Keys]) -> Iterator[Row]:
    seconds, same = np.zeros(len(METHODS)), []
    for query in queries:
        found, costs = zip(*(_timed(partial(rank, banks, tree, query, 10, method)) for method in METHODS))
        seconds += np.array(costs) / len(queries)
        same.append([np.isin(found[0].clips[:10], ranking.clips[:10]).mean() for ranking in found])
    (full, ours, by_tree), (_, share, tree_share) = seconds.tolist(), np.mean(same, axis=0).tolist()
    yield at_least(f"{CLIPS:,} clips: a full scan's time over a query's", full / ours, 20)
    yield Row("  the same top ten", f"{share:.1%}", "at least 95%", share >= 0.95)
    yield Row("  both, by the tree", f"{full / by_tree:.1f}x, {tree_share:.1%}")
    yield Row("  CPU time of a query, and of a full scan", f"{1000 * ours:.1f}, {1000 * full:.0f} ms")


def _cuts(motion: Motion, node: FindActions) -> list[float]:
    return [item.start for item in node.process(motion).items[1:]]


def _keys(motion: Motion) -> Keys:
    return keys_of(posture.describe_motion(motion, {}, _ignore))


def _ignore(message: str) -> None:
    """The clips' quirks are known."""


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start
