"""Keeps the numerical libraries that nodes use within a run's budget of threads, and notices when one compiles.

The run's own threads are the budget. A library that started more for each call would only fight them for the cores,
and could round differently for each count. So BLAS, OpenMP and OpenCV work on the calling thread, as kernels do.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

COMPILING = "Compiling. This happens once, and later runs start faster."
_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
"""These reach a library that is first loaded during a run."""

_lock = threading.Lock()
_announcers: list[Callable[[str], None]] = []
_undo = ExitStack()


@contextmanager
def held_in_check(announce: Callable[[str], None]) -> Iterator[None]:
    """Hold the libraries for the length of a run. They get their own settings back when the last run ends."""
    with _lock:
        _announcers.append(announce)
        if len(_announcers) == 1:
            _hold()
    try:
        yield
    finally:
        with _lock:
            _announcers.remove(announce)
            if not _announcers:
                _undo.close()


def _hold() -> None:
    for name in _VARIABLES:
        _undo.callback(_set_variable, name, os.environ.get(name))
        _set_variable(name, "1")
    _undo.enter_context(threadpool_limits(1))
    if cv2 := sys.modules.get("cv2"):
        _undo.callback(cv2.setNumThreads, cv2.getNumThreads())
        cv2.setNumThreads(1)
    if events := sys.modules.get("numba.core.event"):
        listener = type("Listener", (events.Listener,), {"on_start": _on_compile, "on_end": lambda *_: None})
        _undo.enter_context(events.install_listener("numba:compile", listener()))


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


def _on_compile(*_: Any) -> None:
    for announce in list(_announcers):
        announce(COMPILING)
