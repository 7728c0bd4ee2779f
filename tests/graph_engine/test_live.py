"""Live runs. The sources here wait on events, not on the clock, so nothing depends on the machine's speed."""

import threading
import time as clock

import pytest

from graph_engine import Each, Graph, InputError, Node, RunFailed, Stream
from tests.support.toys import Count, Number, Scale, WriteNumbers
from tests.support.waiting import until


class Camera(Node):
    length: int = 200
    fails: bool = False

    def is_live(self, inputs):
        return True

    def process(self, offset: float = 0.0) -> Stream[Number]:
        for index in range(self.length):
            clock.sleep(0.001)
            yield index + offset, Number(value=index)
        if self.fails:
            raise InputError("Unplugged.")


def record_of(result, name):
    return next(record for record in result.records if record.name == name)


@pytest.mark.parametrize("threads", [1, 4])
def test_overload_drops_at_the_entry_keeps_the_delay_flat_and_spares_the_recorder(threads):
    recorded, behind = [], []

    class Record(Node):
        lossless = True

        def process(self, number: Number) -> None:
            recorded.append(number.value)

    class Slow(Node):
        heavy = True

        def process(self, number: Number) -> Number:
            behind.append(len(recorded) - number.value)
            wanted = min(len(recorded) + 10, 200)
            until(lambda: len(recorded) >= wanted)
            return number

    graph = Graph().add("camera", Camera).add("record", Record).add("slow", Slow)
    graph.link("camera.number", "record.number").link("camera.number", "slow.number")
    result = graph.run(threads=threads, keep=["slow.number"])
    passed = result["slow.number"].value
    assert recorded == list(range(200))
    assert 3 < len(passed) <= 23
    assert record_of(result, "camera").drops == 200 - len(passed)
    assert max(behind) < 40


def test_frame_sets_stay_whole():
    sets = []

    class Offsets(Node):
        def process(self) -> Each[float]:
            return Each(a=0.0, b=0.1, c=-0.1)

    class Look(Node):
        def process(self, numbers: Each[Number]) -> None:
            sets.append([number.value for number in numbers.values()])
            clock.sleep(0.01)

    graph = Graph().add("offsets", Offsets).add("camera", Camera).add("look", Look)
    result = graph.link("offsets.floats", "camera.offset").link("camera.number", "look.numbers").run()
    assert record_of(result, "camera").drops > 100
    # The lanes end one by one, so the last sets may be short.
    assert all(len(own) == 3 for own in sets if max(own) < 150)


def test_an_out_of_order_packet_is_counted_and_the_run_goes_on():
    class Muddled(Camera):
        def process(self) -> Stream[Number]:
            yield from ((time, Number(value=time)) for time in (0, 2, 1, 3))

    class Keep(Scale):
        lossless = True

    result = (
        Graph().add("camera", Muddled).add("keep", Keep).link("camera.number", "keep.number").run(keep=["keep.number"])
    )
    assert result["keep.number"].value.tolist() == [0, 2, 3]
    assert record_of(result, "camera").drops == 1


@pytest.mark.parametrize("length", [0, 20])
def test_a_failed_camera_fails_the_run_but_what_it_gave_is_kept(length, tmp_path):
    graph = Graph().add("camera", Camera, length=length, fails=True).add("write", WriteNumbers)
    with pytest.raises(RunFailed, match=r"^Node 'camera' failed.*Unplugged\.$"):
        graph.link("camera.number", "write.numbers").run(tmp_path)
    assert [path.read_text().split()[-1] for path in tmp_path.iterdir()] == ["19"] * bool(length)


def in_background(run):
    thread = threading.Thread(target=run.execute)
    thread.start()
    return thread


def test_a_whole_take_node_behind_a_camera_runs_on_stop(tmp_path):
    graph = (
        Graph().add("camera", Camera, length=10**9).add("write", WriteNumbers).link("camera.number", "write.numbers")
    )
    run = graph.prepare(tmp_path)
    thread = in_background(run)
    until(lambda: run.records()[0].packets > 20)
    assert not list(tmp_path.iterdir())
    run.stop()
    thread.join()
    assert float((tmp_path / "numbers.txt").read_text().split()[-1]) >= 20


def test_pause_step_and_tune(tmp_path):
    graph = Graph().add("count", Count).add("scale", Scale).add("write", WriteNumbers)
    run = graph.link("count.number", "scale.number").link("scale.number", "write.numbers").prepare(tmp_path, threads=1)
    run.pause()
    thread = in_background(run)
    for frames in (1, 2, 3):
        run.step()
        until(lambda frames=frames: run.records()[1].packets == frames)
    clock.sleep(0.1)
    assert run.records()[1].packets == 3
    run.tune("scale.factor", 10)
    run.resume()
    thread.join()
    assert (tmp_path / "numbers.txt").read_text() == "0 1 2 30 40"
