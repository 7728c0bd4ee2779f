import numpy as np
import pytest

from tests.mocap_nodes.gestures.performances import DIGITS, draw, learn, names_of, run, segments
from tests.mocap_nodes.gestures.utkinect import answers

SHAPES = {"centre": True, "rescale": True}


def classify(model, take, stretches):
    return run("gestures.classify_gestures", "segments", model=model, movement=take, segments=stretches)


@pytest.fixture(scope="module", params=["spline", "dtw"])
def digits(request):
    """Ten digits, five times at each of two sizes, and their model."""
    take, labels = draw([digit for digit in DIGITS for _ in range(10)], sizes=(0.45, 0.6))
    return take, labels, learn(take, labels, distance=request.param, **SHAPES)


def test_every_digit_is_right_when_left_out(digits):
    take, labels, model = digits
    learnt, named = model.examples, []
    for index, item in enumerate(labels.items):
        others = {name: np.delete(getattr(learnt, name), index, axis=0) for name in ("states", "sizes", "limits")}
        rest = learnt.replace(labels=learnt.labels[:index] + learnt.labels[index + 1 :], **others)
        named += names_of(classify(model.replace(examples=rest), take, segments([(item.start, item.end, "")])))
    assert named == names_of(labels)


def test_scribbles_are_unknown(digits):
    named = names_of(classify(digits[2], *draw(["scribble"] * 200, seed=1)))
    print(f"{named.count('unknown')} of 200 scribbles are unknown")
    # Now and then nine random corners do make a digit.
    assert named.count("unknown") >= 196


def test_a_stretch_outside_the_take_is_unknown():
    take, labels = draw(["3"])
    assert names_of(classify(learn(take, labels), take, segments([(50, 60, "3")]))) == ["unknown"]


@pytest.mark.parametrize(("distance", "least"), [("spline", 0.86), ("dtw", 0.88)])
def test_utkinect_actions_are_recognised_across_subjects(data, distance, least):
    splits = list(answers(data / "gestures" / "utkinect", learner="neighbours", distance=distance))
    nearest, given = np.mean([(rows[:, 1:] == rows[:, :1]).mean(axis=0) for rows in splits], axis=0)
    print(f"{distance}: {nearest:.1%} by the nearest gesture, {given:.1%} with unknown counted wrong")
    print(f"first split alone: {(splits[0][:, 0] == splits[0][:, 1]).mean():.1%}")
    assert len(splits) == 10
    assert nearest >= least
