"""Every text format, saved as people and spreadsheets save it, gives what the clean file gives."""

import re

import pytest

from graph_engine import InputError
from tests.mocap_core.formats.reading import assert_same, names_of, read
from tests.mocap_core.formats.samples import TEXTS

TABLES = {"a.trc": "\t", "a.mot": "\t", "a.csv": ",", "motive.csv": ",", "vicon.csv": ","}


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def padded(text, mark):
    """A spreadsheet fills every row to the width of the widest."""
    width = max(line.count(mark) for line in text.split("\n"))
    return "".join(line + mark * (width - line.count(mark)) + "\n" for line in text.splitlines())


def quoted(text, mark):
    return "\n".join(mark.join(f'"{cell}"' for cell in line.split(mark)) for line in text.splitlines())


WAYS = {
    "mark": lambda text: (text, "utf-8-sig"),
    "utf-16": lambda text: (text.replace("\n", "\r\n"), "utf-16"),
    "utf-16 with no mark": lambda text: (text, "utf-16-be"),
    "carriage returns": lambda text: (text.replace("\n", "\r"), "utf-8"),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n"), "utf-8"),
    "no last line end": lambda text: (text[:-1], "utf-8"),
    "title": lambda text: ("Second walk of the day\n" + text, "utf-8"),
}
TABLE_WAYS = {
    "tabs": lambda text, mark: text.replace(mark, "\t"),
    "commas": lambda text, mark: text.replace(mark, ","),
    "semicolons": lambda text, mark: text.replace(mark, ";"),
    "decimal commas": lambda text, mark: decimal_commas(text.replace(mark, ";")),
    "quoted decimal commas": lambda text, mark: decimal_commas(quoted(text.replace(mark, ";"), ";")).replace(";", ","),
    "padded": lambda text, mark: padded(text.replace(mark, ";"), ";"),
    "spaces round cells": lambda text, mark: text.replace(mark, " , "),
}


def assert_reads_as_the_clean_one(folder, name, text, encoding="utf-8"):
    clean, expected = read(folder / name, TEXTS[name])
    saved, warnings = read(folder / name, text, encoding)
    assert (warnings, saved.events, saved.parts().keys()) == (expected, clean.events, clean.parts().keys())
    for part, take in saved.parts().items():
        assert_same(take, clean.parts()[part])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", TEXTS)
def test_encodings_line_ends_and_titles_change_nothing(tmp_path, name, way):
    assert_reads_as_the_clean_one(tmp_path, name, *WAYS[way](TEXTS[name]))


@pytest.mark.parametrize("way", TABLE_WAYS)
@pytest.mark.parametrize("name", TABLES)
def test_separators_and_decimal_commas_change_nothing(tmp_path, name, way):
    assert_reads_as_the_clean_one(tmp_path, name, TABLE_WAYS[way](TEXTS[name], TABLES[name]))


@pytest.mark.parametrize("name", sorted(TEXTS.keys() - TABLES.keys()))
def test_decimal_commas_change_nothing_between_spaces(tmp_path, name):
    assert_reads_as_the_clean_one(tmp_path, name, decimal_commas(TEXTS[name]))


@pytest.mark.parametrize("case", [str.upper, str.lower])
@pytest.mark.parametrize("name", TEXTS)
def test_letter_case_changes_only_the_names(tmp_path, name, case):
    clean, _ = read(tmp_path / name, TEXTS[name])
    saved, _ = read(tmp_path / case(name), case(TEXTS[name]))
    for part, take in saved.parts().items():
        assert [own.lower() for own in names_of(take)] == [own.lower() for own in names_of(clean.parts()[part])]
        assert_same(take, clean.parts()[part], with_names=False)


@pytest.mark.parametrize("name", TEXTS)
def test_a_western_code_page_is_read_and_another_is_named_as_the_cause(tmp_path, name):
    text = re.sub("[膝腕]", "é", TEXTS[name])
    read(tmp_path / "arm.asf", TEXTS["arm.asf"].replace("腕", "é"), "cp1252")
    assert any("é" in own for own in names_of(read(tmp_path / name, text, "cp1252")[0].take))
    with pytest.raises(InputError, match=r"line \d+: the text is in an unknown code page"):
        read(tmp_path / name, text.replace("é", "колено"), "cp1251")


@pytest.mark.parametrize(
    ("name", "count", "absurd"),
    [
        ("a.bvh", "Frames: 2", "Frames: 999999999999"),
        ("a.trc", "\t3\t2\t", "\t999999999999\t999999999999\t"),
        ("a.mot", "nRows=2", "nRows=999999999999"),
        ("motive.csv", "Frames,2", "Frames,999999999999"),
    ],
)
def test_a_frame_count_that_disagrees_with_the_rows_is_a_warning(tmp_path, name, count, absurd):
    clean, _ = read(tmp_path / name, TEXTS[name])
    saved, warnings = read(tmp_path / name, TEXTS[name].replace(count, absurd))
    assert f"promises 999999999999 frames but holds {len(clean.times)}" in warnings
    assert_same(saved.take, clean.take)


@pytest.mark.parametrize("name", TABLES)
def test_commas_for_both_decimals_and_columns_are_named_as_the_cause(tmp_path, name):
    with pytest.raises(InputError, match=r"line \d+.*commas for both decimals and columns"):
        read(tmp_path / name, decimal_commas(TEXTS[name].replace(TABLES[name], ",")))
