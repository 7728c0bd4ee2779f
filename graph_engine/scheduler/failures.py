"""Words for a node's failure: the node, the time and the cause."""

import traceback
from pathlib import Path

from pydantic import ValidationError

from graph_engine.errors import KinegraphError
from graph_engine.scheduler.step import Shared, Step

_ENGINE = Path(__file__).parents[1]


def record_failure(
    step: Step, shared: Shared, error: BaseException, lane: str | None = None, time: float | None = None
) -> None:
    """Mark a node as failed. Of several lanes that fail, the first is reported."""
    where = (f" on {lane}" if lane else "") + (f" at {time:.3f} s" if time is not None else "")
    with shared.lock:
        if step.state != "failed":
            step.state, step.error = "failed", error
            step.failure = f"Node '{step.name}' failed{where}: {_cause(error)}"
            shared.failures += 1


def _cause(error: BaseException) -> str:
    if isinstance(error, KinegraphError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        place = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror}{place}. Check the path, its permissions and the free space."
    if isinstance(error, ValidationError):
        problem = error.errors()[0]
        text = f"it made a wrong {error.title}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    else:
        text = f"{type(error).__name__}: {error}"
    # An unforeseen error is a fault in the node, so its author needs the line.
    frames = traceback.extract_tb(error.__traceback__)
    own = next((frame for frame in frames if not Path(frame.filename).is_relative_to(_ENGINE)), None)
    return f"{text} ({Path(own.filename).name}, line {own.lineno})" if own else text
