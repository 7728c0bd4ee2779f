import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier

from mocap_core import Signal
from mocap_nodes.gestures.trees import grow_trees
from tests.mocap_nodes.gestures.performances import ends_of, learn, names_of, perform, run, segments, spot
from tests.mocap_nodes.gestures.test_spot_gestures import STRANGER, accelerations, cut

ROUTINE = ["wave", "squat", "point", "bow"]
SCRIPT = ["bow", "point", "point", "wave", "bow", "squat"]
FLOWING = {"seconds": 1.4, "pause": 0.05}


@pytest.fixture(scope="module")
def model():
    """Learnt from one routine with no pauses, after a while of standing."""
    take, labels = perform(["stand", *ROUTINE * 3, "stand"], **FLOWING)
    return learn(take, labels.replace(times=labels.times[1:-1], items=labels.items[1:-1]))


def test_stored_trees_vote_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    rows, new = rng.normal(size=(2, 200, 5)).astype(np.float32)
    classes = np.where(rows[:, 0] * rows[:, 1] > 0, 3, rows[:, 2] > 0)
    expected = ExtraTreesClassifier(7, random_state=0).fit(rows, classes).predict_proba(new)
    assert grow_trees(rows, classes, 7).vote(new, 4) == pytest.approx(np.insert(expected, 2, 0, axis=1))


def test_few_examples_with_pauses_keep_the_neighbours_unless_told_otherwise(model):
    few = accelerations(["shake", "lift"] * 3, seed=0, rate=30)
    many = accelerations(["shake", "lift"] * 8, seed=0, rate=30)
    assert model.forest and learn(*many).forest and learn(*few, learner="forest").forest
    assert not learn(*few).forest and not learn(*many, learner="neighbours").forest


@pytest.mark.parametrize(("rate", "jitter"), [(12, 0.9), (60, 0)])
def test_gestures_with_no_pause_are_found_in_a_new_order_at_any_rate(model, rate, jitter):
    take, truth = perform(SCRIPT, rate=rate, jitter=jitter, **FLOWING, **STRANGER)
    found = spot(model, take)
    assert names_of(found) == SCRIPT
    assert ends_of(found) == pytest.approx(ends_of(truth), abs=0.4)


def test_a_gesture_comes_out_within_the_stated_delay_and_later_frames_do_not_change_it(model):
    take, _ = perform(SCRIPT, **FLOWING, **STRANGER)
    found = spot(model, take)
    assert (found.times - ends_of(found)[:, 1]).max() <= model.forest.delays[1]
    assert spot(model, cut(take, take.times <= found.times[2])).items[:3] == found.items[:3]


def test_standing_and_movements_that_were_never_shown_are_no_gestures(model):
    take, _ = perform(["stand", "hop", "bow", "spin", "cheer"], seconds=1.4, **STRANGER)
    assert names_of(spot(model, take)) == ["bow"]


def test_hidden_points_and_a_break_lose_no_gesture(model):
    take, truth = perform(["point", "stand", "stand", "bow"], **FLOWING, **STRANGER)
    positions = take.positions.copy()
    positions[np.random.default_rng(0).random(positions.shape[:2]) < 0.05] = np.nan
    positions[:, take.names.index("left_knee")] = np.nan
    positions[(take.times > truth.items[1].start) & (take.times < truth.items[2].end)] = np.nan
    assert names_of(spot(model, take.replace(positions=positions))) == ["point", "bow"]


def test_stretches_that_are_already_cut_are_named(model):
    take, truth = perform(SCRIPT, **STRANGER)
    assert names_of(run("gestures.classify_gestures", "segments", model=model, movement=take, segments=truth)) == SCRIPT


def test_either_side_counts_unless_the_sides_are_two_gestures(model):
    take, _ = perform(["left_point", "point"], seconds=1.4, **STRANGER)
    assert names_of(spot(model, take)) == ["point", "point"]
    sided = learn(*perform(["point", "left_point"] * 2, seconds=1.4), learner="forest")
    assert names_of(spot(sided, take)) == ["left_point", "point"]


@pytest.mark.parametrize("learner", ["neighbours", "forest"])
def test_a_body_whose_points_have_strange_names_is_found_anywhere(learner):
    names = tuple(f"marker {index}" for index in range(12))
    take, labels = perform(["wave", "squat"] * 2)
    other, _ = perform(["squat", "wave"], seed=2, place=(3, 0, -2))
    model = learn(take.replace(names=names), labels, learner=learner)
    assert names_of(spot(model, other.replace(names=names))) == ["squat", "wave"]


def test_a_long_activity_is_one_segment():
    def session(seconds, seed):
        times = np.arange(0, 4 * (seconds + 3), 0.05)
        labels = segments([(start, start + seconds, "walk") for start in 1.5 + (seconds + 3) * np.arange(4)])
        walking = np.any([(times > item.start) & (times < item.end) for item in labels.items], axis=0)
        values = np.random.default_rng(seed).normal(walking * np.sin(5 * times), 0.1)
        return Signal(times=times, names=("x",), values=values[:, None]), labels

    take, truth = session(20, seed=1)
    found = spot(learn(*session(12, seed=0), learner="forest"), take)
    assert ends_of(found) == pytest.approx(ends_of(truth), abs=1)


def test_channels_match_in_any_letter_case():
    take, labels = accelerations(["lift"], seed=0, rate=30)
    assert names_of(spot(learn(take, labels), take.replace(names=("X", "Y", "Z")))) == ["lift"]


def test_points_match_under_a_rigs_names(model):
    take, _ = perform(["bow", "wave"], seconds=1.4, **STRANGER)
    parts = ("Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot")
    names = tuple(f"mixamorig:{side}{part}" for part in parts for side in ("Left", "Right"))
    assert names_of(spot(model, take.replace(names=names))) == ["bow", "wave"]
