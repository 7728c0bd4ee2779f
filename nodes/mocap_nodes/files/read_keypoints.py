"""2D points that another program found in each camera's video."""

from typing import Annotated

from pydantic import DirectoryPath, Field

from graph_engine import Each, Node
from mocap_core import Camera, PeopleTracks
from mocap_core.formats.keypoint_folder import read_keypoint_folder
from mocap_core.formats.layouts import LayoutName


class ReadKeypoints(Node):
    """Read each camera's 2D points from OpenPose JSON or DeepLabCut CSV.

    Where a camera shows several people, each is followed from frame to frame.
    """

    folder: DirectoryPath = Field(
        description="A folder with a subfolder of OpenPose JSON, or a DeepLabCut CSV file, for each camera."
    )
    layout: LayoutName = Field(
        "auto", description="The order of the points in OpenPose JSON. `auto` goes by their number, where that tells."
    )
    fps: float = Field(ge=0.01, le=100_000, description="The videos' frames per second, which the files do not hold.")

    def process(
        self, cameras: Annotated[Each[Camera] | None, "The rig, whose names the lanes then take."] = None
    ) -> Each[PeopleTracks]:
        names, context = None if cameras is None else list(cameras), self.context
        return Each(read_keypoint_folder(self.folder, self.layout, self.fps, names, context.warn, context.note))
