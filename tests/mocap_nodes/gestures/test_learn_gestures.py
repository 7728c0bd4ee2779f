import numpy as np
import pytest

from graph_engine import Data, RunFailed
from mocap_core import Signal
from tests.mocap_nodes.gestures.performances import draw, learn, names_of, perform, segments, spot

TAKE, LABELS = perform(["wave", "bow", "wave"])


def test_the_model_is_numbers_and_text_only():
    def is_plain(value):
        if isinstance(value, Data):
            return all(map(is_plain, dict(value).values()))
        return value is None or np.asarray(value).dtype.kind in "biufU"

    assert is_plain(learn(TAKE, LABELS))


def test_the_preview_lists_each_gesture():
    rows = learn(TAKE, LABELS).preview().rows
    assert [row[:2] for row in rows] == [("wave", "2"), ("bow", "1")]
    assert float(rows[1][2]) == pytest.approx(LABELS.items[1].end - LABELS.items[1].start, abs=0.3)


def test_loose_labels_do_as_well_as_tight_ones():
    loose = segments([(item.start - 0.8, item.end + 0.2, item.label) for item in LABELS.items])
    assert names_of(spot(learn(TAKE, loose), perform(["bow", "wave"], seed=3)[0])) == ["bow", "wave"]


def test_a_gesture_with_one_example_is_not_outvoted():
    model = learn(*perform(["point", "point", "point", "wave"]), neighbours=5)
    assert names_of(spot(model, perform(["wave"], seed=3)[0])) == ["wave"]


def test_the_threshold_and_the_unknown_distance_can_be_set():
    other, _ = perform(["bow", "flap"], seed=3)
    assert len(spot(learn(TAKE, LABELS), other).items) == 1
    assert len(spot(learn(TAKE, LABELS, unknown_distance=1), other).items) == 2
    assert names_of(spot(learn(TAKE, LABELS, unknown_distance=1e-4), other, keep_unknown=True)) == ["unknown"] * 2
    assert not spot(learn(TAKE, LABELS, threshold=50), other, keep_unknown=True).items


def test_other_points_are_used_as_they_are_unless_centred():
    take, labels = draw(["3"])
    elsewhere = take.replace(positions=take.positions + 1)
    assert names_of(spot(learn(take, labels), take)) == ["3"]
    assert names_of(spot(learn(take, labels), elsewhere)) == []
    assert names_of(spot(learn(take, labels, centre=True), elsewhere)) == ["3"]


BLANK = TAKE.replace(positions=np.where(TAKE.times[:, None, None] < 4, np.nan, TAKE.positions))
STILL = Signal(times=TAKE.times, names=("x",), values=np.ones((len(TAKE.times), 1)))


@pytest.mark.parametrize(
    ("take", "labels", "parameters", "message"),
    [
        (TAKE, segments([]), {}, "There are no labels"),
        (TAKE, segments([(300, 360, "wave")]), {}, "'wave' from 300 to 360 s covers no frame.*in seconds"),
        (TAKE, segments([(3, 1, "wave")]), {}, "its start and then its end"),
        (TAKE, segments([(1, 3, " ")]), {}, "has no name"),
        (TAKE, LABELS, {"features": ["left_wirst"]}, "Did you mean 'left_wrist'"),
        (BLANK, LABELS, {}, "'wave' from 1.2 .* too few known frames"),
        (TAKE.replace(positions=TAKE.positions * np.nan), LABELS, {}, "no known points"),
        (TAKE.replace(times=np.minimum(TAKE.times, 5)), LABELS, {}, "does not rise after 5 s"),
        (STILL, LABELS, {}, "no movement.*learn_poses"),
    ],
)
def test_bad_examples_get_a_message_with_a_remedy(take, labels, parameters, message):
    with pytest.raises(RunFailed, match=message):
        learn(take, labels, **parameters)


@pytest.mark.parametrize(
    ("movement", "message"), [(STILL, "were points, but this movement is channels"), (draw(["1"])[0], "has no 'left_")]
)
def test_a_movement_unlike_the_examples_is_refused(movement, message):
    with pytest.raises(RunFailed, match=message):
        spot(learn(TAKE, LABELS), movement)
