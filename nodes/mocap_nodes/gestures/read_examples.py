"""A folder of examples: a subfolder for each label, or takes with a table of labels beside each."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import DirectoryPath, Field

from graph_engine import InputError, Node
from mocap_core import Segment
from mocap_core.formats.labels_csv import read_labels_csv
from mocap_core.formats.takes import Columns, Fps, Hints, Unit, Up, read_take, readers
from mocap_nodes.gestures.lessons import LabelledTake, LabelledTakes

LABELS_SUFFIX = ".labels.csv"


class ReadExamples(Node):
    """Read a folder of gesture examples, from BVH, TRC or CSV.

    A take in a subfolder is one example, which the subfolder names. A take with NAME.labels.csv beside it holds any
    number of them.
    """

    folder: DirectoryPath = Field(
        description="A folder with a subfolder for each label, or with takes that each have a NAME.labels.csv."
    )
    fps: Fps = None
    unit: Unit = "auto"
    up: Up = "auto"
    columns: Columns = "auto"

    def process(self) -> LabelledTakes:
        takes = list(self._read(self.folder, ""))
        for subfolder in filter(Path.is_dir, _contents(self.folder)):
            if not (own := list(self._read(subfolder, subfolder.name))):
                self.context.warn(f"{subfolder} holds no take, so '{subfolder.name}' is not learnt.")
            takes += own
        if not takes:
            raise InputError(
                f"{self.folder} holds no labelled takes. Put each gesture's takes ({', '.join(readers())}) in a "
                f"subfolder with its name, or put NAME{LABELS_SUFFIX} with start,end,label beside each take."
            )
        return LabelledTakes(takes=tuple(takes))

    def _read(self, folder: Path, label: str) -> Iterator[LabelledTake]:
        """Yield the takes of one folder. Those with no table are examples of `label`, if there is one."""
        known = readers()
        files = [path for path in _contents(folder) if path.suffix.lower() in known and path.is_file()]
        tables = {path.name.lower(): path for path in files if path.name.lower().endswith(LABELS_SUFFIX)}
        unused = set(tables.values())
        for path in (path for path in files if path.name.lower() not in tables):
            table = tables.get(path.stem.lower() + LABELS_SUFFIX) or tables.get(path.name.lower() + LABELS_SUFFIX)
            if not table and not label:
                self.context.warn(f"{path.name} has no {path.stem}{LABELS_SUFFIX} beside it, and is left out.")
                continue
            take = read_take(path, Hints(self.fps, self.unit, self.up, self.columns), self.context.warn)
            whole = Segment(start=take.times[0], end=take.times[-1], label=label)
            labels = read_labels_csv(table) if table else [whole]
            unused -= {table}
            yield LabelledTake(name=str(path), take=take, labels=tuple(labels), is_clip=not table)
        for table in sorted(unused):
            self.context.warn(f"{table} has no take of the same name beside it, and is left out.")


def _contents(folder: Path) -> list[Path]:
    """List a folder, without the hidden and temporary files of systems and spreadsheets."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$", "__MACOSX")))
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check the path.") from None
