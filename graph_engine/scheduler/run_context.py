"""The context of a node inside a run: its messages, and its output files until they are whole."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

from graph_engine.context import Context
from graph_engine.errors import InputError
from graph_engine.files import publish, remove_leftovers, temporary_beside
from graph_engine.records import NodeRecord
from graph_engine.scheduler.step import Shared, Step, Tally


class RunContext(Context):
    """Serves one copy of one node."""

    def __init__(self, step: Step, lane_index: int, tally: Tally, shared: Shared) -> None:
        self.lane = tally.lane
        self._step = step
        self._lane_index = lane_index
        self._tally = tally
        self._shared = shared
        self._pending: dict[Path, Path] = {}

    def output(self, name: str) -> Path:
        numbered = self._lane_index and "{lane}" not in name
        anywhere = name in self._shared.typed
        name = name.replace("{lane}", re.sub(r"[^\w-]", "_", self.lane or self._step.name))
        path = self._shared.out / name
        if anywhere and (whole := Path(os.path.expanduser(name))).is_absolute() and whole.name:  # noqa: PTH111
            path = whole
        elif not Path(name).name or Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"'{name}' is not a file name inside the output folder. Choose the folder with --out.")
        if numbered:
            path = path.with_stem(f"{path.stem}_{self._lane_index + 1}")
        writer = self._shared.writers.setdefault(path, self._step.name)
        if writer != self._step.name:
            raise InputError(f"The node '{writer}' also writes {path}. Give one of them another file name.")
        self._step.writes = True
        path.parent.mkdir(parents=True, exist_ok=True)
        if not self._pending:
            remove_leftovers(path.parent)
        return self._pending.setdefault(path, temporary_beside(path))

    def warn(self, message: str) -> None:
        self._remember(self._tally.warnings, message)

    def note(self, message: str) -> None:
        self._remember(self._tally.notes, message)

    def announce(self, message: str) -> None:
        self._shared.announce(message)

    def clock(self) -> float:
        return time.monotonic() - self._shared.began

    def never_cache(self) -> None:
        self._step.unrepeatable = True

    def expect(self, packets: int) -> None:
        self._tally.expected = packets

    def records(self) -> list[NodeRecord]:
        return self._shared.records()

    def publish_files(self) -> None:
        """Give the node's files their real names."""
        for path, temporary in self._pending.items():
            if temporary.exists():
                try:
                    publish(temporary, path)
                except OSError as error:
                    raise InputError(f"Cannot write {path}: {error.strerror}. Choose another output folder.") from None
                self._shared.files.append(path)

    def discard_files(self) -> None:
        """Remove whatever was not published."""
        for temporary in self._pending.values():
            with suppress(OSError):
                temporary.unlink()

    @staticmethod
    def _remember(messages: list[str], message: str, most: int = 100) -> None:
        """Keep a message once. The limit holds memory flat when a node has something new to say on every packet."""
        if len(messages) < most and message not in messages:
            messages.append(message)
