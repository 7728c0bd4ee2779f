import numpy as np
import pytest

from mocap_core import Signal
from tests.mocap_nodes.gestures.performances import STROKES, draw, ends_of, names_of, perform, run


def find(take, **parameters):
    return run("gestures.find_movements", parameters=parameters, movement=take)


def test_reversals_do_not_split_a_stroke_and_ends_are_within_three_frames():
    take, truth = draw(list(STROKES))
    assert ends_of(find(take)) == pytest.approx(ends_of(truth), abs=3 / 30)


def test_only_the_chosen_points_count():
    take, truth = perform(["squat", "wave", "bow"])
    assert names_of(find(take)) == ["movement"] * 3
    assert ends_of(find(take, features=["*_ankle"], threshold=0.08)) == pytest.approx(ends_of(truth)[:1], abs=0.25)


def test_a_sensor_that_reports_once_a_second_is_cut_too():
    times = np.arange(40.0)
    take = Signal(times=times, names=("x",), values=np.clip(times, 10, 20)[:, None])
    assert ends_of(find(take)) == pytest.approx(np.array([[10, 20]]), abs=1)
