import subprocess

import pytest

from graph_engine import InputError
from mocap_core.networks import read_model

NAME = "pose_detection.tflite"


def test_a_named_folder_is_used_and_its_files_are_checked(tmp_path):
    model = read_model(NAME, None, print)
    with pytest.raises(InputError, match=r"has no pose_detection.*pip download"):
        read_model(NAME, tmp_path, print)
    (tmp_path / NAME).write_bytes(model)
    assert read_model(NAME, tmp_path, print) == model
    (tmp_path / NAME).write_bytes(model[:-1])
    with pytest.raises(InputError, match="damaged"):
        read_model(NAME, tmp_path, print)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.delenv("KINEGRAPH_MODELS", raising=False)
    monkeypatch.setenv("KINEGRAPH_CACHE", str(tmp_path))
    return tmp_path / "models"


def test_offline_the_message_says_how_to_get_the_networks(empty_cache, monkeypatch):
    def offline(command, **_):
        raise subprocess.CalledProcessError(1, command, stderr=b"ERROR: No matching distribution\n")

    monkeypatch.setattr(subprocess, "run", offline)
    with pytest.raises(InputError, match=r"No matching distribution.*KINEGRAPH_MODELS"):
        read_model(NAME, None, print)


def test_a_download_with_the_wrong_checksum_is_not_kept(empty_cache, monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda command, cwd, **_: (empty_cache / cwd / "a.whl").write_bytes(b"x"))
    with pytest.raises(InputError, match="wrong checksum"):
        read_model(NAME, None, print)
    assert list(empty_cache.iterdir()) == []
