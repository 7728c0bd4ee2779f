"""Search by example (Zhuang, Pan and Xiao 2008)."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.formats.segments_csv import write_row
from mocap_nodes.library import posture
from mocap_nodes.library.clips import BODY, keys_of
from mocap_nodes.library.elastic import KeyBank
from mocap_nodes.library.index import Hits, MotionIndex
from mocap_nodes.library.ranking import Method, rank

SAME_DISTANCE = 1e-3
LONGEST_SECONDS = 300


class SearchTakes(Node):
    """Find the clips that are most like an example, at any pace, facing any way, and on either side of the body."""

    count: int = Field(10, ge=1, le=10_000, description="How many clips to find.")
    method: Method = Field(
        "outlines",
        description="Which clips are matched. `outlines` takes those of a like mean pose and range. `tree` takes those "
        "that the index tree leads to, and misses more. `exhaustive` takes all.",
    )
    skip_same: bool = Field(True, description="Leave out the example itself, and exact copies of it.")
    roles: posture.RoleNames = {}  # noqa: RUF012 - pydantic copies defaults

    def process(self, index: MotionIndex, example: Annotated[Motion, "A humanoid's clip of one action."]) -> Hits:
        if (seconds := np.ptp(example.times)) > LONGEST_SECONDS:
            raise InputError(
                f"The example lasts {seconds:.0f} s. Trim it to one action, of {LONGEST_SECONDS} s at most."
            )
        keys, wanted = keys_of(posture.describe_motion(example, self.roles, self.context.warn)), self.count + 1
        found = rank(index.banks, index.tree, keys, wanted, self.method)
        kept = np.flatnonzero(found.distances >= SAME_DISTANCE * self.skip_same)[: self.count]
        hits = Hits(
            folder=index.folder,
            clips=tuple(index.clips[clip] for clip in found.clips[kept]),
            distances=found.distances[kept],
            keys=KeyBank.of([keys[BODY], *map(index.banks.levels[BODY].keys, found.clips[kept])]),
            searched=len(index.clips),
        )
        if not hits.clips:
            self.context.warn("The index holds nothing but the example. Index more takes, or switch `skip_same` off.")
        else:
            self.context.note(f"The nearest of {hits.searched} clips is {hits.clips[0].file}.")
        return hits


class WriteHits(Node):
    """Write what a search found as CSV: the rank, the file, its start and end in seconds, the distance and the path."""

    file: str = Field("hits.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, hits: Hits) -> None:
        paths = {clip.file: Path(hits.folder, clip.file) for clip in hits.clips}
        if gone := [name for name, path in paths.items() if not path.is_file()]:
            self.context.warn(
                f"{len(gone)} of the takes that were found, such as {gone[0]}, are no longer in {hits.folder}. "
                "Index their folder again, with this index as `earlier`."
            )
        with self.context.output(self.file).open("w", encoding="utf-8", errors="replace", newline="") as file:
            write_row(file, ["rank", "file", "start", "end", "distance", "path"])
            for place, (clip, distance) in enumerate(zip(hits.clips, hits.distances.tolist()), 1):
                numbers = (round(number, 4) for number in (clip.start, clip.end, distance))
                write_row(file, [place, clip.file, *numbers, "" if clip.file in gone else str(paths[clip.file])])
