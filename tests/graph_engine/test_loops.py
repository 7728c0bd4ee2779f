import pytest

from graph_engine import Each, Graph, GraphError, Node, Stream
from tests.support.toys import Add, Count, Number, Numbers, Scale


def running_total():
    graph = Graph().add("count", Count, length=40).add("add", Add).add("scale", Scale).add("delay", "flow.delay")
    graph.link("count.number", "add.first").link("add.number", "scale.number").link("scale.number", "delay.item")
    return graph


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("kept", ["add.number", "scale.number"])
def test_a_loop_through_a_delay_sees_its_own_last_result(threads, kept):
    result = running_total().link("delay.item", "add.second").run(threads=threads, keep=[kept])
    assert result[kept].value.tolist() == [index * (index + 1) / 2 for index in range(40)]


def test_two_delays_look_two_packets_back():
    graph = running_total().add("more", "flow.delay").link("delay.item", "more.item").link("more.item", "add.second")
    assert graph.run(keep=["add.number"])["add.number"].value[:6].tolist() == [0, 1, 2, 4, 6, 9]


def test_outside_a_loop_a_delay_gives_the_packet_before():
    late = running_total().run(keep=["delay.item"])["delay.item"]
    assert (late.times[0], late.value[0], len(late.times)) == (0.1, 0, 39)


@pytest.mark.parametrize("threads", [1, 4])
def test_cameras_at_different_rates_share_one_feedback(threads):
    class Rates(Node):
        def process(self) -> Each[int]:
            return Each(a=2, b=3)

    class Tick(Node):
        heavy = True

        def process(self, step: int) -> Stream[Number]:
            yield from ((time, Number(value=1)) for time in range(0, 7, step))

    class Sum(Node):
        def process(self, numbers: Each[Number]) -> Number:
            return Number(value=sum(number.value for number in numbers.values()))

    graph = Graph().add("rates", Rates).add("tick", Tick).add("add", Add).add("sum", Sum).add("delay", "flow.delay")
    graph.add("aside", Scale).link("rates.ints", "tick.step").link("tick.number", "add.first").link(
        "add.number", "aside.number"
    )
    graph.link("add.number", "sum.numbers").link("sum.number", "delay.item").link("delay.item", "add.second")
    # Each lane adds one to the sum as it stood at that lane's own previous time: 0, 2, 3, 4, 6.
    assert graph.run(threads=threads, keep=["sum.number"])["sum.number"].value.tolist() == [2, 3, 3, 4, 9]


def test_a_cycle_with_no_delay_is_refused_with_its_path():
    with pytest.raises(GraphError, match=r"cycle: add -> scale -> add.*flow\.delay"):
        running_total().link("scale.number", "add.second")


def test_a_loop_must_end_in_an_optional_input_and_carry_only_streams():
    class Whole(Node):
        def process(self, numbers: Numbers) -> Numbers:
            return numbers

    with pytest.raises(GraphError, match="must be an optional input"):
        running_total().link("delay.item", "add.first")
    graph = (
        running_total().add("whole", Whole).link("add.number", "whole.numbers").link("whole.numbers", "scale.number")
    )
    with pytest.raises(GraphError, match="only streams"):
        graph.link("delay.item", "add.second")
