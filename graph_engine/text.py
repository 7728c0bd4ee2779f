"""Decoding of users' text files, in one place for every reader."""

import codecs
import locale
import os
import re
from pathlib import Path

from graph_engine.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has its accented letters one or two at a time, within words. Other scripts have them in runs, in words
# of their own, or next to bytes that Windows-1252 leaves out or gives to rare signs.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|(?<![A-Za-z])(?:[\xc0-\xff][\xa1-\xff]|[\xa2-\xaa\xac-\xbe][\xc0-\xff])(?![A-Za-z])"
    rb"|[\x81-\x83\x88\x8d\x8f\x90\x98\x9d]|[\xc0-\xff][\xa2-\xa8\xac\xaf\xb6\xb8\xbc-\xbe]"
)


def read_bytes(path: Path, *, most_bytes: int) -> bytes:
    """Read a file, or refuse one that is too large or cannot be read."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > most_bytes:
                raise InputError(f"{path} is larger than {most_bytes / 2**20:.0f} MB, the limit for this kind of file.")
            return file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: Path, *, most_bytes: int = 2**30) -> str:
    """Read a file saved as UTF-8, UTF-16, UTF-32 or in a code page. Every line ending becomes a line feed.

    A file cannot say which code page it is in. KINEGRAPH_ENCODING can, and the default is the system's or Windows-1252.
    """
    raw = read_bytes(path, most_bytes=most_bytes)
    if b"\r" in raw and b"\0" not in raw and not raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # Text with one wide letter takes four times the memory of its bytes, so it should not be copied again.
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = _from_code_page(raw, path)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Export it again.")
    # A tool that adds a mark to a file that has one leaves two. DOS ends files with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:256]
    if start[1::2].count(0) > len(start) // 4:
        return "utf-16-le"
    if start[0::2].count(0) > len(start) // 4:
        return "utf-16-be"
    return "utf-8"


def _from_code_page(raw: bytes, path: Path) -> str:
    if b"\0" in raw:
        return "\0"
    named, system = os.environ.get("KINEGRAPH_ENCODING"), locale.getencoding()
    if named or system.startswith("cp"):
        try:
            return raw.decode(named or system, errors="replace")
        except LookupError:
            raise InputError(f"KINEGRAPH_ENCODING is '{named}', which is no encoding. Try cp1251 or gbk.") from None
    lenient = raw.decode("utf-8", errors="replace")
    strays = lenient.count("\ufffd")
    if len(re.findall(r"[^\0-\x7f]", lenient)) - strays > 2 * strays:
        return lenient
    if run := _NOT_WESTERN.search(raw):
        line = len(raw[: run.end()].splitlines())
        raise InputError(
            f"{path}, line {line}: the text is in an unknown code page. Save the file as UTF-8, "
            "or set KINEGRAPH_ENCODING, such as to cp1251 or gbk."
        )
    return raw.decode("cp1252", errors="replace")
