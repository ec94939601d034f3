"""Fixtures for the many ways in which people save and type a text file."""

import gzip
import unicodedata

import pytest

SAVED_AS = {
    "utf-8": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be with a mark": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16-le with no mark": lambda text: text.encode("utf-16-le"),
    "utf-16-be with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", " \n").encode(),
}
TYPED_AS = {
    "cp1252": lambda text: text.encode("cp1252"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "curly": lambda text: text.replace("'", "’").encode(),
    "padded": lambda text: ("  " + text.replace("\n", "  \n \t\n  ")).encode(),
    "last line twice": lambda text: (text + text.splitlines()[-1]).encode(),
}


@pytest.fixture(params=SAVED_AS)
def saved_as(request):
    """A way to save text that changes none of its characters."""
    return SAVED_AS[request.param]


@pytest.fixture(params=SAVED_AS | TYPED_AS)
def typed_or_saved_as(request):
    return (SAVED_AS | TYPED_AS)[request.param]


@pytest.fixture
def file(tmp_path):
    def write(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
