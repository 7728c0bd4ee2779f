import numpy as np
import pytest

from graph_engine import Each, Graph, InputError, RunFailed
from mocap_core import Mask, Segment, Segments
from mocap_nodes.gestures.learn_moves import LearnMoves
from mocap_nodes.gestures.move_files import ReadMoves, WriteMoves
from mocap_nodes.gestures.spot_moves import SpotMoves
from mocap_nodes.gestures.trace_motion import TraceMotion
from mocap_nodes.simulation.perform_exercises import PerformExercises
from mocap_nodes.simulation.perform_script import PerformScript
from mocap_nodes.vision.clean_mask import CleanMask
from mocap_nodes.vision.subtract_background import SubtractBackground
from tests.mocap_nodes.simulation.stage import film, front_camera, opened

SIX = ("left_raise", "right_raise", "fan", "squat", "jumping_jack", "side_bend")
UNTRAINED = ("wave", "punch", "cheer", "bow", "kick", "cross_arms", "jump", "walk", "spread_arms", "sidestep")


def watch(performer, distance=3.6):
    """Return the motion history of a filmed performance at each time, and its true labels."""
    motion, labels = performer.process()
    camera = front_camera(width=160, height=120, elevation=0.95, aim=1.15, field_of_view=44, radius=distance)
    subtract, trace = opened(SubtractBackground(deviations=4, margin=4, clean=0, memory=60)), opened(TraceMotion())
    for _, (_, shot) in zip(range(20), film(camera, motion, empty_until=1000)):
        subtract.process(shot.image, 0.0)
    shots = film(camera, motion, markers={}, seed=1)
    masks = ((time, CleanMask().process(subtract.process(shot.image, time)).mask) for time, shot in shots)
    return [(time, trace.process(mask, time).history) for time, mask in masks], labels


def learn(*takes):
    node = opened(LearnMoves())
    for person, (histories, labels) in enumerate(takes):
        for time, history in histories:
            node.process(Each({str(person): history}), Each({str(person): labels}), time)
    return node.finish()


def answers(model, take):
    """Return each true label with the labels that were found for it."""
    spotter = opened(SpotMoves())
    found = [segment for time, history in take[0] if (segment := spotter.process(model, history, time))]
    return [
        (true.label, [one.label for one in found if true.start < one.end - 0.3 * (true.end - true.start) <= true.end])
        for true in take[1].items
    ]


@pytest.fixture(scope="module")
def model():
    people = ((1.8, 0.3, 100), (1.65, 0, 101))
    return learn(*(watch(PerformExercises(height=h, pause=pause, seed=seed, rate=12)) for h, pause, seed in people))


def test_six_moves_are_named_for_unseen_people_at_other_speeds(model):
    outcomes = []
    for seed, (height, speed, distance) in enumerate([(1.52, 1.2, 3.4), (1.93, 0.8, 3.8), (1.7, 1.2, 4.0)], 200):
        script = tuple(np.random.default_rng(seed).permutation(SIX))
        performer = PerformExercises(script=script, height=height, cycle=2 / speed, seed=seed, rate=12)
        outcomes += [found == [label] for label, found in answers(model, watch(performer, distance))]
    assert np.mean(outcomes) >= 0.9


def test_untrained_moves_are_rejected(model):
    outcomes = answers(model, watch(PerformScript(script=UNTRAINED, height=1.7, pause=0.6, seed=300, rate=12)))
    assert np.mean([not found for _, found in outcomes]) >= 0.8


@pytest.mark.parametrize("rate", [10, 50])
def test_history_fades_with_time_and_energy_is_its_support_at_any_frame_rate(rate):
    node = opened(TraceMotion(window=1))
    for time in np.arange(2 * rate + 1) / rate:
        curtain = np.tile(np.arange(120) < 10 + round(50 * time), (20, 1))
        _, image, energy = node.process(Mask(pixels=curtain), time)
    # The curtain's edge passed column c at (c - 9) / 50 seconds.
    expected = np.where(np.arange(120) < 110, np.clip((np.arange(120) - 9) / 50 - 1, 0, 1), 0)
    assert image.pixels[5, :, 0] / 255 == pytest.approx(expected, abs=1 / rate)
    assert np.array_equal(energy.pixels, image.pixels[..., 0] > 0)


def test_a_flickering_outline_leaves_no_trace():
    node = opened(TraceMotion())
    for frame in range(40):
        traces = node.process(Mask(pixels=np.tile(np.arange(640) < 200 + 4 * (frame % 2), (480, 1))), frame / 10)
    assert traces.energy.pixels.shape == (120, 160)
    assert not traces.energy.pixels.any()


@pytest.mark.filterwarnings("ignore:Nobody was seen")
@pytest.mark.parametrize(("end", "words"), [(1, "No labelled move shows anyone"), (30, "Label each repetition")])
def test_labels_that_teach_nothing_are_explained(end, words):
    trace = opened(TraceMotion())
    histories = [(time, trace.process(Mask(pixels=np.zeros((9, 9), bool)), time).history) for time in (0, 1, 2)]
    with pytest.raises(InputError, match=words):
        learn((histories, Segments.collect([end], [Segment(start=0, end=end, label="squat")])))


@pytest.fixture
def saved(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WriteMoves().process(model)
    return tmp_path / "moves.npz"


def test_a_saved_model_opens_unchanged(model, saved):
    for name, value in ReadMoves(path=saved).process():
        np.testing.assert_array_equal(value, getattr(model, name))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "has version 2.*Upgrade"),
        ({"kind": "gestures"}, "not a file of learnt moves"),
        ({"means": np.zeros((6, 3))}, "damaged"),
        ({"seconds": np.zeros(6)}, "damaged"),
        ({"labels": np.array(SIX, dtype=object)}, "damaged"),
    ],
)
def test_a_newer_foreign_or_pickled_model_is_refused(saved, change, words):
    with np.load(saved) as arrays:
        changed = dict(arrays) | change
    np.savez(saved, **changed)
    with pytest.raises(RunFailed, match=words):
        Graph().add("read", "gestures.read_moves", path=saved).run()


@pytest.mark.parametrize("kept", [0, 100, -30])
def test_a_cut_off_model_is_refused(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"moves\.npz is not a file of learnt moves, or is damaged"):
        ReadMoves(path=saved).process()
