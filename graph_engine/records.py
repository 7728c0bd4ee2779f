"""What a run leaves behind: a record of each node, the values, and the files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from graph_engine.errors import GraphError, KinegraphError, suggest

State = Literal["waiting", "running", "done", "cached", "failed", "skipped"]


@dataclass(frozen=True)
class NodeRecord:
    """One node's part in a run, summed over its lanes."""

    name: str
    type: str
    state: State
    seconds: float = 0.0
    """Time spent in the node's own code."""
    packets: int = 0
    drops: int = 0
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    failure: str | None = None
    """Names the node, the time and the cause."""
    error: BaseException | None = None


@dataclass(frozen=True)
class Result:
    """The outcome of a run. `result["node.port"]` is a value, or a stream that the run was asked to keep."""

    values: dict[str, Any]
    records: list[NodeRecord]
    files: list[Path]
    cancelled: bool = False

    def __getitem__(self, port: str) -> Any:
        if port not in self.values:
            hint = suggest(port, self.values)
            raise GraphError(f"The run kept nothing from '{port}'. {hint} To get a stream, name it in `keep`.")
        return self.values[port]

    @property
    def warnings(self) -> list[str]:
        """Every node's warnings, in graph order."""
        return [warning for record in self.records for warning in record.warnings]


class RunFailed(KinegraphError):
    """At least one node failed. `result` holds what the other branches made."""

    def __init__(self, result: Result) -> None:
        super().__init__("\n".join(record.failure for record in result.records if record.failure))
        self.result = result
