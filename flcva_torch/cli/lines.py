"""The lines of a text file that a flag names."""

from pathlib import Path

from .._files.text import errors_naming, read_text


def lines_of(path: Path) -> list[str]:
    with errors_naming(path):
        text = read_text(path, None).content
    return text.removesuffix("\n").split("\n") if text else []
