import os

import cv2
import numba
from threadpoolctl import threadpool_info

from graph_engine import Graph, Node
from graph_engine.scheduler.libraries import COMPILING
from graph_engine.scheduler.watch import Watch


def thread_counts():
    return [cv2.getNumThreads(), *(pool["num_threads"] for pool in threadpool_info())]


class CountThreads(Node):
    """Give the most threads that a library would use."""

    def process(self) -> int:
        return max(thread_counts())


class Compile(Node):
    """Use a kernel that is not cached."""

    def process(self) -> int:
        return numba.njit(lambda: 1)()


def test_libraries_start_no_threads_in_a_run_and_get_their_settings_back():
    cv2.setNumThreads(3)
    before = thread_counts(), dict(os.environ)
    assert Graph().add("count", CountThreads).run(threads=2)["count.int"] == 1
    assert (thread_counts(), dict(os.environ)) == before
    cv2.setNumThreads(-1)


def test_only_a_run_that_compiles_says_so():
    for node, said in ((Compile, [COMPILING]), (CountThreads, [])):
        run = Graph().add("work", node).prepare()
        watch = Watch(run)
        run.execute()
        assert watch.announcements == said
