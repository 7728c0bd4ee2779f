"""An open graph together with its run."""

from pathlib import Path
from typing import Any

from graph_engine import GraphError
from graph_engine.parameters import as_path
from node_editor.model import forms
from node_editor.model.session import Session
from node_editor.runner.handle import Handle
from node_editor.runner.messages import Job, Status


class Desk:
    """Starts runs of a session, and passes its changes on to the one under way."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.handle: Handle | None = None
        self.chosen_out: Path | None = None
        self.cache = True

    @property
    def out(self) -> Path:
        """Where a run writes: by default `out`, beside the graph's file or else in the current folder."""
        return self.chosen_out or (self.session.file.parent if self.session.file else Path()) / "out"

    @property
    def status(self) -> Status | None:
        """The state of the last run."""
        return self.handle.status if self.handle else None

    @property
    def running(self) -> bool:
        """Whether a run is under way."""
        return self.handle is not None and self.handle.status.active

    def start(self, *, paused: bool = False) -> None:
        """Start a run, or go on with a paused one. Raises GraphError, selecting the node at fault, if it cannot."""
        session = self.session
        if self.running:
            self.send("step" if paused else "resume")
            return
        session.refresh()
        if session.problems:
            problem = session.problems[0]
            group, _, name = problem.node.rpartition("/")
            session.enter(group)
            session.selection = {name} if name in session.boxes else set()
            raise GraphError(problem.text.partition(": give ")[0])
        if not session.analysis.wired:
            raise GraphError("There is nothing to run. Add a node first.")
        self.close()
        self.handle = Handle(
            Job(session.text, session.folder, self.out.absolute(), self.cache, paused), session.analysis.flat
        )

    def step(self) -> None:
        """Go on by one frame, starting or pausing the run first if need be."""
        if self.status and self.status.phase == "running":
            self.send("pause")
        self.start(paused=True)

    def send(self, command: str, *arguments: Any) -> None:
        """Give the run under way a command."""
        if self.handle and self.running:
            self.handle.send(command, *arguments)

    def cancel(self) -> None:
        """Abort the run under way."""
        if self.handle and self.running:
            self.handle.cancel()

    def change(self, field: forms.Field, value: Any) -> bool:
        """Set a parameter. Return False if a run is under way and cannot take the change."""
        forms.set_value(self.session, field, value)
        taken, analysis = True, self.session.analysis
        for name, parameter in field.targets if self.running else ():
            node = analysis.flat.nodes[name]
            if node.kind and name in analysis.wired and parameter in analysis.wired[name].signature.tunable:
                stored, folder = node.settings[parameter]
                self.send("tune", f"{name}.{parameter}", as_path(node.kind, parameter, stored, folder) or stored)
            else:
                taken = False
        return taken

    def close(self) -> None:
        """End the run's process."""
        if self.handle:
            self.handle.close()
            self.handle = None
