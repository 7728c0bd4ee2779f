"""Centre of mass and postural sway."""

from pathlib import Path

from graph_engine import Data, FileFormat, Node, hookimpl

KINEGRAPH_API = 1


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from balance.centre_of_mass import LocateCentreOfMass
    from balance.sway import MeasureSway

    return [LocateCentreOfMass, MeasureSway]


@hookimpl
def kinegraph_types() -> list[type[Data]]:
    from balance.sway import Sway

    return [Sway]


@hookimpl
def kinegraph_formats() -> list[FileFormat]:
    from balance.xyz import read_xyz, write_xyz
    from mocap_core import PointTracks

    return [FileFormat(name="XYZ trajectory", suffixes=(".xyz",), type=PointTracks, read=read_xyz, write=write_xyz)]


@hookimpl
def kinegraph_graphs() -> list[Path]:
    return sorted((Path(__file__).parent / "graphs").glob("*.json"))
