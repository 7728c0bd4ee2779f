"""Takes, out, in any format."""

from pathlib import Path

from pydantic import Field

from graph_engine import InputError, Node
from mocap_core.formats.any_take import AnyTake, Recording
from mocap_core.formats.hints import UnitChoice, UpChoice
from mocap_core.formats.take_writer import Part, Wishes, write_take


class WriteTake(Node):
    """Write poses, points or sensor values in the format that the file's extension names.

    It knows .bvh, .c3d, .trc, .mot, .sto, .csv, .glb, .kgm, .usd, .mp4 and the formats of plugins. A format for points
    gets a skeleton's joints.
    """

    file: str = Field("take.csv", min_length=1, description="The file's path, from the output folder unless absolute.")
    unit: UnitChoice = Field(
        "auto",
        description="The unit of length, by name or in metres. `auto` takes the format's usual one, "
        "or that of the file that the take came from, if both are BVH, C3D or TRC.",
    )
    up: UpChoice = Field("auto", description="The upward axis. `auto` chooses as it does for the unit.")
    part: Part = Field("auto", description="What to write of a file that held several things, as a C3D does.")

    def process(self, take: Recording | AnyTake) -> None:
        whole = take if isinstance(take, AnyTake) else AnyTake.of(take, None)
        name = Path(self.file).name
        if whole.origin:
            self.context.announce(whole.origin.summary)
        path = self.context.output(self.file)
        final = path.with_name(name)
        if whole.origin and final.exists() and final.resolve() == Path(whole.origin.path).resolve():
            raise InputError(f"{final} is the file that was read, and would be lost. Give another name.")
        summary = write_take(path, name, whole, Wishes(self.unit, self.up, self.part), self.context.warn)
        self.context.note(summary)
        if whole.origin:
            self.context.announce(summary)
