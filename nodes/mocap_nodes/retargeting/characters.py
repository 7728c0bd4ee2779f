"""Characters in, and animated characters and previews out."""

from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field, FilePath

from graph_engine import InputError, Node
from mocap_core import Character, Motion, PointTracks
from mocap_core.figure import mannequin
from mocap_core.formats.any_take import AnyTake
from mocap_core.formats.gltf import write_glb
from mocap_core.formats.gltf_reader import read_character
from mocap_core.formats.hints import Hints, Unit
from mocap_core.formats.preview_video import BEARING_DEGREES, SIZE, write_preview
from mocap_core.formats.takes import read_take
from mocap_core.formats.usd import write_usd


class Rigged(NamedTuple):
    character: Character
    own_motion: Annotated[Motion | None, "The animation of a file that has no mesh."]


class ReadCharacter(Node):
    """Read a skinned character from GLB, glTF or VRM. Any other skeleton, such as a BVH's, gets a mannequin."""

    path: FilePath = Field(description="The character's file.")
    unit: Unit = "auto"

    def process(self) -> Rigged:
        if self.path.suffix.lower() in (".glb", ".gltf", ".vrm"):
            return Rigged(read_character(self.path, self.context.warn), None)
        take = read_take(self.path, Hints(unit=self.unit), self.context.warn)
        if not isinstance(take, Motion):
            raise InputError(f"{self.path} holds no skeleton. Give a character as GLB, glTF, VRM or BVH.")
        return Rigged(mannequin(take), take)


class WriteCharacter(Node):
    """Write a character with an animation of its own skeleton.

    A .glb keeps the mesh, materials, textures and joint axes of the character's file. USD gets the mesh with a colour
    at each vertex.
    """

    file: str = Field(
        "motion.glb",
        pattern=r"(?i)\.(glb|usd[acz]?)$",
        description="The name in the output folder, ending in .glb, .usd, .usda, .usdc or .usdz.",
    )

    def process(self, motion: Motion, character: Character) -> None:
        write = write_glb if Path(self.file).suffix.lower() == ".glb" else write_usd
        write(self.context.output(self.file), motion, self.context.warn, character)


class WritePreview(Node):
    """Film a skeleton or points on a chequered floor, with a camera that keeps them in view."""

    file: str = Field("preview.mp4", pattern=r"(?i)\.mp4$", description="The name in the output folder.")
    width: int = Field(SIZE[0], ge=64, le=4096, description="Pixels.")
    height: int = Field(SIZE[1], ge=64, le=4096, description="Pixels.")
    bearing: float = Field(
        BEARING_DEGREES, ge=-360, le=360, description="Degrees from the subject's front to the camera, round its left."
    )

    def process(
        self,
        take: Motion | PointTracks | AnyTake,
        character: Annotated[Character | None, "The motion's own character, in place of a mannequin."] = None,
    ) -> None:
        held = take.take if isinstance(take, AnyTake) else take
        if not isinstance(held, Motion | PointTracks):
            raise InputError("This take has no points and no skeleton, so there is nothing to film.")
        path = self.context.output(self.file)
        write_preview(path, held, self.context.warn, character, (self.width, self.height), self.bearing)
