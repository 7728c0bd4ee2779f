import json
import subprocess
import sys

import pytest

from graph_engine.cli import main
from graph_engine.registry import installed


def said(capsys, *arguments, code=0):
    assert main(arguments) == code
    return capsys.readouterr()


def test_graphs_lists_the_ready_graphs_with_their_parameters(capsys):
    listing = said(capsys, "graphs").out
    assert "multicam" in listing
    assert "videos= calibration=" in listing


@pytest.mark.parametrize("name", installed().graphs())
def test_every_ready_graph_checks(name, capsys):
    assert "no faults" in said(capsys, "check", name).err


def test_every_node_port_and_parameter_is_described(capsys):
    output = said(capsys, "nodes", "--json")
    assert output.err == ""
    nodes = json.loads(output.out)
    assert "reconstruction.triangulate" in [node["id"] for node in nodes]
    for node in nodes:
        members = node["inputs"] + node["outputs"] + node["parameters"]
        assert node["description"]
        assert [member["name"] for member in members if not member["description"]] == [], node["id"]


def test_one_node_is_described_in_full(capsys):
    page = said(capsys, "nodes", "reconstruction.triangulate").out
    assert "cameras: Camera for each" in page
    assert "min_confidence: number = 0.1" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "multicma"], "Did you mean 'multicam'"),
        (["run", "multicam"], "'videos' needs a value: give videos=VALUE"),
        (["run", "multicam", "vidoes=x"], "Did you mean 'videos'"),
        (["run", "multicam", "--out", "x", "smooth.cutof=3"], "Did you mean 'cutoff'"),
        (["run", "multicam", "videos"], "not NAME=VALUE"),
        (["check", "multicam", "videos=nowhere"], "nowhere does not exist"),
        (["run", "demo", "--threads", "0"], "1 or more"),
        (["nodes", "filters.smoth"], "Did you mean 'filters.smooth'"),
    ],
)
def test_wrong_usage_is_explained_with_exit_code_2(arguments, message, capsys):
    assert message in said(capsys, *arguments, code=2).err


def imported_by(*arguments):
    script = f"import sys; from graph_engine.cli import main; main({arguments!r}); print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split())


def test_listing_graphs_imports_nothing_heavy():
    assert not imported_by("graphs") & {"numba", "cv2", "dearpygui"}


def test_a_graph_imports_only_its_own_packs():
    modules = imported_by("check", "keypoints")
    assert "mocap_nodes.filters" in modules
    assert not modules & {"mocap_nodes.simulation", "mocap_nodes.detection", "mocap_nodes.editing.mirror", "av"}
