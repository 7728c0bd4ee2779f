from itertools import pairwise

import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Mask, Segment
from mocap_nodes.gestures.coach_workout import CoachWorkout, Cue
from mocap_nodes.gestures.show_instructor import ShowInstructor
from mocap_nodes.gestures.workout import ReadWorkout, Workout
from tests.mocap_nodes.simulation.stage import opened
from tests.support.videos import write_video

WORKOUT = Workout(moves=[{"name": "squat", "seconds": 14}, {"name": "fan", "seconds": 4}], music="march.mid")
START = 3.8
"""When the squats begin for someone who comes at one second."""


def session(there, hits=(), seconds=30, rate=20, **parameters):
    """Return the coach's comments and states. `hits` are the times and labels of recognised repetitions."""
    coach, comments, states = opened(CoachWorkout(**parameters)), [], []
    due = {round(time * rate): Segment(start=time - 2, end=time - 0.25, label=label) for time, label in hits}
    for frame in range(seconds * rate):
        mask = Mask(pixels=np.full((2, 2), there(frame / rate)))
        _, comment, state = coach.process(WORKOUT, mask, frame / rate, due.get(frame))
        comments += [comment] if comment else []
        states += [state] if state else []
    return comments, states


def said(comments, kind):
    return [one for one in comments if one.details["kind"] == kind and one.details["move"] == "squat"]


def test_a_session_goes_through_its_states_and_is_then_ready_for_the_next_person():
    comments, states = session(lambda time: 1 <= time < 28)
    assert [state.label for state in states] == [
        *("Pause", "Startup", "Introduction", "Workout", "Workout", "Closing", "Shutdown", "Pause")
    ]
    assert [state.start for state in states[3:6]] == pytest.approx([START, START + 15, START + 20], abs=0.15)
    assert states[4].details == {"move": "fan", "music": "march.mid"}
    kinds = [comment.details["kind"] for comment in comments]
    assert [kind for kind in kinds if kind != "correction"] == ["welcome", "move", "move", "goodbye"]


@pytest.mark.parametrize("rate", [7, 30])
@pytest.mark.parametrize("wrong", [(), [(START + 2.2 + 2 * cycle, "fan") for cycle in range(7)]])
def test_every_failed_cycle_gets_a_correction_and_never_the_same_twice_running(wrong, rate):
    comments, _ = session(lambda time: time >= 1, wrong, rate=rate)
    corrections = said(comments, "correction")
    assert len(corrections) == 7
    assert np.diff([one.start for one in corrections]) == pytest.approx(2, abs=0.15)
    assert all(first.label != second.label for first, second in pairwise(corrections))
    assert not said(comments, "praise")


def test_praise_comes_every_third_good_cycle_and_a_miss_starts_the_count_again():
    ends = START + 2.3 + 2 * np.arange(7)
    comments, _ = session(lambda time: time >= 1, [(end, "squat") for end in ends])
    assert [one.start for one in said(comments, "praise")] == pytest.approx(ends[[2, 5]])
    assert not said(comments, "correction")
    comments, _ = session(lambda time: time >= 1, [(end, "squat") for end in np.delete(ends, 2)])
    assert [one.start for one in said(comments, "praise")] == pytest.approx([ends[5]])
    assert len(said(comments, "correction")) == 1


def test_leaving_reaches_preclosing_within_a_second_and_coming_back_resumes_the_move():
    _, states = session(lambda time: 1 <= time < 20 or time > 25, seconds=27)
    assert [state.label for state in states[5:]] == ["PreClosing", "Pause", "Startup", "Workout"]
    assert 20 < states[5].start <= 21
    assert states[-1].details["move"] == "fan"


def test_leaving_can_end_the_session_instead():
    _, states = session(lambda time: 1 <= time < 20 or time > 25, seconds=27, on_leaving="shutdown")
    assert [state.label for state in states[5:]] == ["PreClosing", "Shutdown", "Pause", "Startup", "Introduction"]


def test_a_few_bad_frames_neither_start_nor_end_anything():
    assert len(session(lambda time: time % 1 < 0.2)[1]) == 1
    assert "PreClosing" not in [state.label for state in session(lambda time: time % 3 < 2.7)[1]]


SCRIPT = 'instructor = "Zoë"\ntempo =\xa090\n[[moves]]\nname = "squat"\nseconds = 10\nbeats = 3\nsay = "À vous!"\n'


def read(folder, text, encoding="utf-8"):
    (folder / "plan.toml").write_text(text, encoding=encoding, newline="\r\n")
    return ReadWorkout(path=folder / "plan.toml").process()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_script_is_read_as_windows_saves_it(tmp_path, encoding):
    workout = read(tmp_path, SCRIPT, encoding)
    [move] = workout.moves
    assert (move.say, workout.cycle(move), workout.repetitions(move)) == ("À vous!", 2, 5)
    assert workout.instructor == str(tmp_path / "Zoë")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", r"starts with \[\[moves\]\]"),
        (SCRIPT.replace('"squat"', "squat"), "line 4.*straight quotes"),
        (SCRIPT.replace("seconds", "second"), "move 1 cannot have 'second'. Did you mean 'seconds'"),
        (SCRIPT.replace("seconds = 10", ""), "move 1 has no 'seconds'"),
        (SCRIPT.replace("= 10", "= -1"), "'seconds' of move 1 cannot be -1"),
        (SCRIPT + "[comments]\npraise = []", "'praise' is wrong"),
        ("version = 2\nlights = true\n" + SCRIPT, "version 2.*Upgrade"),
    ],
)
def test_a_faulty_script_is_explained(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"plan\.toml.*{words}"):
        read(tmp_path, text)


def test_the_instructors_clip_is_stretched_to_the_cycle_and_the_screen_is_off_in_a_pause(tmp_path):
    (tmp_path / "Zoë").mkdir()
    workout = read(tmp_path, SCRIPT)
    with pytest.raises(InputError, match=r"no clip for 'squat'.*squat\.mp4"):
        opened(ShowInstructor()).process(workout, Cue(state="Pause"))
    write_video(tmp_path / "Zoë" / "Squat.mp4", [np.full((48, 64, 3), 20 * frame, np.uint8) for frame in range(1, 11)])
    node = opened(ShowInstructor())
    cues = [Cue(state="Workout", move="squat", phase=phase) for phase in (0, 0.55, 0.99)]
    shown = [node.process(workout, cue).pixels.mean() for cue in (*cues, Cue(state="Pause", move="squat"))]
    assert shown == pytest.approx([20, 120, 200, 0], abs=3)
