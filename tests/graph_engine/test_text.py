import pytest

from graph_engine import InputError, read_text


def read(tmp_path, raw):
    (tmp_path / "a.txt").write_bytes(raw)
    return read_text(tmp_path / "a.txt")


def test_western_text_and_utf_8_with_a_stray_byte_are_read(tmp_path):
    assert read(tmp_path, "\u00e9t\u00e9\rgr\u00f6\u00dfe\r\n".encode("cp1252")) == "\u00e9t\u00e9\ngr\u00f6\u00dfe\n"
    assert read(tmp_path, "\u52d5\u4f5c \u00e9t\u00e9 ".encode() + b"\xff").startswith("\u52d5\u4f5c \u00e9t\u00e9 ")


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("\u043a\u0430\u043c\u0435\u0440\u0430", "cp1251"),
        ("\u76f8\u673a\u5de6", "gbk"),
        ("肘", "gbk"),
        ("ア", "cp932"),
        ("да", "cp1251"),
        ("손", "cp949"),
    ],
)
def test_another_code_page_is_never_guessed_but_can_be_named(word, encoding, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"line 2.*KINEGRAPH_ENCODING"):
        read(tmp_path, f"name\n{word}".encode(encoding))
    monkeypatch.setenv("KINEGRAPH_ENCODING", encoding)
    assert read(tmp_path, word.encode(encoding)) == word


@pytest.mark.parametrize("text", ["5 °C, 9.8 m/s², 3 µV", "«été» à “São João” — ação", "¿Él? Jää… 5 €", "cœur, Größe"])
def test_western_signs_are_not_taken_for_another_script(tmp_path, text):
    assert read(tmp_path, text.encode("cp1252")) == text


def test_a_binary_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a text file"):
        read(tmp_path, bytes(range(256)))
