"""What the editor remembers between launches: recent files, and unsaved work in case it is killed."""

import json
import os
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from graph_engine import GraphError
from graph_engine.document import parse_document
from graph_engine.files import write_atomically
from graph_engine.migration import migrate
from node_editor.model.session import Session

MOST_RECENT = 8
BACKUP_SECONDS = 1.0


class Backup(NamedTuple):
    """Work that an editor left unsaved."""

    path: Path
    title: str
    time: float

    def restore(self) -> Session:
        """Return the work as an unsaved session."""
        try:
            stored = json.loads(self.path.read_bytes())
            document, file = migrate(parse_document(stored["graph"], str(self.path))), stored["file"]
            session = Session(document, Path(stored["folder"]), Path(file) if file else None)
        except (OSError, ValueError, KeyError) as error:
            raise GraphError(f"The backup {self.path} cannot be read: {error}") from None
        session.title, session.saved_text = self.title, None
        return session


class Storage:
    """Failing to remember never stops the editing, so disk errors are passed over here."""

    def __init__(self) -> None:
        self._folder = Path(os.environ.get("KINEGRAPH_STATE") or platformdirs.user_state_dir("kinegraph"))
        self._backup = self._folder / f"unsaved-{os.getpid()}-{uuid.uuid4().hex[:8]}.json"
        self._backed_up: str | None = None
        self._backup_time = 0.0

    def recent(self) -> list[Path]:
        """Return the files that were opened or saved last and still exist, newest first."""
        with suppress(OSError, ValueError, TypeError):
            return [
                Path(name) for name in json.loads((self._folder / "recent.json").read_bytes()) if Path(name).is_file()
            ]
        return []

    def remember(self, file: Path) -> None:
        """Put a file at the top of the recent ones."""
        names = list(map(str, dict.fromkeys([file.absolute(), *self.recent()])))
        self._write(self._folder / "recent.json", names[:MOST_RECENT])

    def back_up(self, session: Session | None, *, now: bool = False) -> None:
        """Keep the backup in step with a session. Cheap enough to call on every frame."""
        text = session.text if session and session.dirty else None
        if text == self._backed_up or not (now or time.monotonic() - self._backup_time > BACKUP_SECONDS):
            return
        self._backed_up, self._backup_time = text, time.monotonic()
        if session is None or text is None:
            with suppress(OSError):
                self._backup.unlink()
        else:
            file = session.file and str(session.file)
            self._write(
                self._backup, {"title": session.title, "file": file, "folder": str(session.folder), "graph": text}
            )

    def backups(self) -> list[Backup]:
        """Return the work of editors that are no longer running, newest first."""
        found = []
        for path in self._folder.glob("unsaved-*.json"):
            with suppress(OSError, ValueError, KeyError):
                if path != self._backup and not _is_running(int(path.name.split("-")[1])):
                    found.append(Backup(path, json.loads(path.read_bytes())["title"], path.stat().st_mtime))
        return sorted(found, key=lambda backup: -backup.time)

    def _write(self, path: Path, content: object) -> None:
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(path, json.dumps(content).encode(), durable=False)


def _is_running(pid: int) -> bool:
    """Where this cannot be asked, a backup is offered even if its editor is still open."""
    with suppress(OSError):
        if os.name == "posix" and pid != os.getpid():
            os.kill(pid, 0)
            return True
    return False
