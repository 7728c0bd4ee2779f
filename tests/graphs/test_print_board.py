import re

import cv2
import numpy as np
import pytest
from PIL import Image

from graph_engine import Graph, RunFailed


def printed(folder, **parameters):
    Graph.load("print_board").set(parameters).run(folder)
    return Image.open(folder / "board.png")


def test_opencv_finds_the_printed_board_at_its_true_size(tmp_path):
    page = printed(tmp_path, columns=5, rows=6, square=0.03, dictionary="5x5_100")
    board = cv2.aruco.CharucoBoard((5, 6), 1, 0.75, cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_5X5_100))
    corners = cv2.aruco.CharucoDetector(board).detectBoard(np.array(page))[0].reshape(5, 4, 2)
    millimetres = 25.4 / page.info["dpi"][0]
    assert np.multiply(page.size, millimetres) == pytest.approx([210, 297], abs=0.1)
    assert (corners[-1, -1] - corners[0, 0]) * millimetres == pytest.approx([90, 120], abs=0.1)


def test_the_pdf_draws_the_same_page(tmp_path):
    page, text = np.array(printed(tmp_path, paper="letter")), (tmp_path / "board.pdf").read_text()
    assert "/MediaBox [0 0 792.000 612.000]" in text
    millimetres = float(re.search(r"(\S+) 0 0 cm", text)[1]) * 25.4 / 72
    drawn = np.full_like(page, 255)
    for box in re.findall(r"^(.*) re$", text, re.MULTILINE):
        x, y, width, height = 10 * millimetres * np.array(box.split(), float)
        drawn[round(len(page) - y - height) : round(len(page) - y), round(x) : round(x + width)] = 0
    # Rounding differs by a pixel, and the captions are not drawn.
    assert not cv2.erode(cv2.absdiff(drawn, page), np.ones((2, 2), np.uint8))[100:-120].any()
    for number, offset in enumerate(re.findall(r"(\d{10}) 00000 n", text), start=1):
        assert text[int(offset) :].startswith(f"{number} 0 obj")


def test_a_board_that_does_not_fit_is_refused_with_the_size_that_would(tmp_path):
    with pytest.raises(RunFailed, match=r"square=0\.034 at most"):
        printed(tmp_path, square=0.05)
