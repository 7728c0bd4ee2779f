import threading
import weakref
from typing import Annotated, NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

from graph_engine import Data, Each, Graph, InputError, Node, RunFailed, Shape, Stream, Take


class Frame(Data):
    pixels: Annotated[NDArray[np.float64], Shape(2)]


class Level(Data):
    value: float


class Levels(Take):
    packet = Level
    value: Annotated[NDArray[np.float64], Shape("time")]


class Film(Node):
    heavy = True
    length: int = 10

    def process(self) -> Stream[Frame]:
        for index in range(self.length):
            yield index / 10, Frame(pixels=np.full(2, float(index)))


class Measure(Node):
    heavy = True

    def process(self, frame: Frame) -> Level:
        return Level(value=frame.pixels[0])


class Mean(Node):
    def process(self, levels: Levels) -> float:
        return float(levels.value.mean())


class Save(Node):
    file: str = "levels.txt"

    def process(self, levels: Levels) -> None:
        self.context.output(self.file).write_text(str(levels.value.tolist()))


def measuring(length=10):
    return Graph().add("film", Film, length=length).add("measure", Measure).link("film.frame", "measure.frame")


def packets(result):
    return {record.name: record.packets for record in result.records}


def test_a_kept_stream_comes_back_as_arrays():
    levels = measuring(3).run(keep=["measure.level"])["measure.level"]
    assert levels.times.tolist() == [0, 0.1, 0.2]
    assert levels.value.tolist() == [0, 1, 2]


def test_a_small_stream_is_computed_once_even_if_a_later_pass_needs_it():
    class Centre(Node):
        def process(self, level: Level, mean: float) -> Level:
            return Level(value=level.value - mean)

    graph = measuring(3).add("mean", Mean).add("centre", Centre).link("measure.level", "mean.levels")
    result = graph.link("measure.level", "centre.level").link("mean.float", "centre.mean").run(keep=["centre.level"])
    assert result["centre.level"].value.tolist() == [-1, 0, 1]
    assert packets(result)["measure"] == 3


@pytest.mark.parametrize("threads", [1, 4])
def test_video_is_read_twice_and_never_piles_up(threads):
    alive, most = [], []

    class Counted(Film):
        def process(self) -> Stream[Frame]:
            for time, frame in super().process():
                alive[:] = [*(old for old in alive if old() is not None), weakref.ref(frame.pixels)]
                most.append(len(alive))
                yield time, frame

    class Darken(Node):
        def process(self, frame: Frame, mean: float) -> Level:
            return Level(value=frame.pixels[0] - mean)

    class Ignore(Node):
        def process(self, frame: Frame) -> Level | None:
            return None

    graph = Graph().add("film", Counted, length=500).add("measure", Measure).add("mean", Mean).add("darken", Darken)
    graph.add("ignore", Ignore).link("film.frame", "ignore.frame").link("film.frame", "measure.frame")
    graph.link("measure.level", "mean.levels").link("film.frame", "darken.frame").link("mean.float", "darken.mean")
    result = graph.run(threads=threads, keep=["darken.level"])
    assert result["darken.level"].value[0] == -249.5
    assert packets(result)["film"] == 1000
    assert max(most) < 16


def test_cameras_overlap_on_threads():
    meeting = threading.Barrier(3, timeout=60)

    class Cameras(Node):
        def process(self) -> Each[int]:
            return Each(a=1, b=2, c=3)

    class Meet(Node):
        heavy = True

        def process(self, camera: int) -> Stream[Level]:
            meeting.wait()
            yield 0.0, Level(value=camera)

    result = Graph().add("c", Cameras).add("m", Meet).link("c.ints", "m.camera").run(threads=3, keep=["m.level"])
    assert {lane: take.value[0] for lane, take in result["m.level"].items()} == {"a": 1, "b": 2, "c": 3}


@pytest.mark.parametrize(("length", "most_threads"), [(10, 1), (350, 4)])
def test_a_chain_of_light_nodes_stays_on_one_thread_unless_very_long(length, most_threads):
    seen = set()

    class Step(Node):
        def process(self, level: Level) -> Level:
            seen.add(threading.get_ident())
            return Level(value=level.value + 1)

    graph, last = measuring(2), "measure"
    for index in range(length):
        graph.add(f"s{index}", Step).link(f"{last}.level", f"s{index}.level")
        last = f"s{index}"
    assert graph.run(threads=4, keep=[f"{last}.level"])[f"{last}.level"].value.tolist() == [length, length + 1]
    assert len(seen) <= most_threads


def test_a_failure_names_the_node_the_time_and_the_cause():
    class Picky(Node):
        def process(self, level: Level) -> None:
            if level.value == 3:
                raise InputError("Three is too many.")

    with pytest.raises(RunFailed, match=r"Node 'picky' failed at 0\.300 s: Three is too many\."):
        measuring().add("picky", Picky).link("measure.level", "picky.level").run()


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("action", ["stop", "cancel"])
def test_stop_finishes_files_and_cancel_leaves_none(action, threads, tmp_path):
    class Trigger(Node):
        def process(self, level: Level) -> None:
            if level.value == 5:
                getattr(run, action)()

    graph = measuring(10**9).add("trigger", Trigger).add("save", Save)
    run = (
        graph.link("measure.level", "trigger.level")
        .link("measure.level", "save.levels")
        .prepare(tmp_path, threads=threads)
    )
    result = run.execute()
    assert result.cancelled == (action == "cancel")
    if action == "stop":
        assert (tmp_path / "levels.txt").read_text().startswith("[0.0, 1.0, 2.0, 3.0, 4.0, 5.0")
    else:
        assert list(tmp_path.iterdir()) == []


def test_a_failed_writer_leaves_the_older_file_alone(tmp_path):
    class Crash(Save):
        def process(self, levels: Levels) -> None:
            super().process(levels)
            raise OSError(28, "No space left on device")

    (tmp_path / "levels.txt").write_text("old")
    with pytest.raises(RunFailed, match="No space left"):
        measuring().add("save", Crash).link("measure.level", "save.levels").run(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"levels.txt": "old"}


@pytest.mark.parametrize(("file", "message"), [("levels.txt", "'one' also writes"), ("../up.txt", "inside the output")])
def test_output_names_may_not_clash_or_leave_the_folder(file, message, tmp_path):
    graph = measuring().add("one", Save).add("two", Save, file=file)
    with pytest.raises(RunFailed, match=message):
        graph.link("measure.level", "one.levels").link("measure.level", "two.levels").run(tmp_path / "out")


def test_arrays_are_shared_and_read_only():
    seen = []

    class Scribble(Node):
        def process(self, frame: Frame) -> None:
            seen.append(frame.pixels)
            frame.pixels[0] = 1

    graph = Graph().add("film", Film).add("a", Scribble).add("b", Scribble)
    with pytest.raises(RunFailed, match=r"read-only \(test_scheduler.py, line"):
        graph.link("film.frame", "a.frame").link("film.frame", "b.frame").run()
    assert seen[0] is seen[1]


def test_the_first_packet_is_checked_and_all_when_strict(monkeypatch):
    class Wrong(Node):
        first_wrong: int

        def process(self) -> Stream[Frame]:
            for index in range(3):
                yield index, Frame(pixels=np.zeros(3 if index >= self.first_wrong else 2))

    monkeypatch.delenv("KINEGRAPH_STRICT")
    assert packets(Graph().add("wrong", Wrong, first_wrong=1).run())["wrong"] == 3
    for first_wrong, strict in ((0, False), (1, True)):
        with pytest.raises(RunFailed, match=r"Frame.pixels has shape \(3,\), but must have \(2\)"):
            Graph().add("wrong", Wrong, first_wrong=first_wrong).run(strict=strict)


def test_times_must_rise():
    class Backwards(Node):
        def process(self) -> Stream[Level]:
            yield 1.0, Level(value=0)
            yield 0.5, Level(value=0)

    class BadTake(Node):
        def process(self) -> Levels:
            return Levels(times=[1.0, 0.5], value=[0.0, 0.0])

    class Look(Node):
        def process(self, level: Level) -> None: ...

    for graph in (Graph().add("b", Backwards), Graph().add("b", BadTake).add("l", Look).link("b.levels", "l.level")):
        with pytest.raises(RunFailed, match=r"time 0\.5 after 1\. Times must rise"):
            graph.run()


def test_a_missing_value_skips_those_that_require_it_but_not_the_others():
    class Pair(NamedTuple):
        some: float
        nothing: float | None

    class Half(Node):
        def process(self) -> Pair:
            return Pair(2.0, None)

    class Scale(Node):
        def process(self, level: Level, by: float) -> Level:
            return Level(value=level.value * by)

    class Last(Node):
        final = True

        def process(self, some: float, levels: Levels | None = None) -> str:
            return f"{some} {levels} {[record.state for record in self.context.records()]}"

    graph = measuring().add("half", Half).add("scale", Scale).add("last", Last).link("measure.level", "scale.level")
    graph.link("half.nothing", "scale.by").link("half.some", "last.some").link("scale.level", "last.levels")
    assert graph.run()["last.str"] == "2.0 None ['waiting', 'waiting', 'done', 'skipped', 'running']"


def test_lanes_that_do_not_match_are_named():
    class Cameras(Node):
        names: str

        def process(self) -> Each[int]:
            return Each(dict.fromkeys(self.names, 1))

    class Add(Node):
        def process(self, left: int, right: int) -> int:
            return left + right

    graph = Graph().add("one", Cameras, names="ab").add("two", Cameras, names="ac").add("add", Add)
    with pytest.raises(RunFailed, match="'left' has a, b, but 'right' has a, c"):
        graph.link("one.ints", "add.left").link("two.ints", "add.right").run()


def test_one_node_can_stream_all_lanes_at_once():
    class Cameras(Node):
        def process(self) -> Each[int]:
            return Each(a=1, b=2)

    class Grab(Node):
        def process(self, cameras: Each[int]) -> Stream[Each[Frame]]:
            for time in range(3):
                yield (
                    time,
                    Each({name: Frame(pixels=[gain * time, 0]) for name, gain in cameras.items() if time != gain}),
                )

    graph = Graph().add("c", Cameras).add("grab", Grab).add("measure", Measure)
    levels = (
        graph.link("c.ints", "grab.cameras")
        .link("grab.frames", "measure.frame")
        .run(keep=["measure.level"])["measure.level"]
    )
    assert {lane: take.value.tolist() for lane, take in levels.items()} == {"a": [0, 2], "b": [0, 2]}
    assert levels["b"].times.tolist() == [0, 1]
