"""Sends each item's words, in the format of --output-format, to a file or standard output."""

import collections
from argparse import Namespace
from collections.abc import Iterable

from ..hypothesis import Hypothesis
from .inputs import Item, names_of
from .timed_text import FORMATS, Recording, TimedWord


def is_wanted(arguments: Namespace) -> bool:
    """Also checks that the flags go together."""
    if "output_format" not in arguments:
        for flag in "frame-duration", "output":
            if flag.replace("-", "_") in arguments:
                raise ValueError(f"--{flag} has no effect without --output-format")
        return False
    if "frame_duration" not in arguments:
        raise ValueError(
            "--output-format needs --frame-duration: the seconds between two of the network's "
            "output frames, such as 0.02 for wav2vec2"
        )
    if arguments.json or getattr(arguments, "nbest", 1) > 1:
        raise ValueError("--output-format writes the best words alone. Drop --json and --nbest.")
    return True


def write(
    arguments: Namespace, items: list[Item], results: Iterable[tuple[Item, list[Hypothesis]]]
) -> None:
    form, step = FORMATS[arguments.output_format], arguments.frame_duration
    names = _names(items)
    if "output" in arguments:
        arguments.output.mkdir(parents=True, exist_ok=True)
    elif len(items) > 1 and not form.holds_many:
        raise ValueError(
            f"a {form.suffix} file holds one item, and there are {len(items):,}. "
            "Name a folder for their files with --output."
        )
    left_out = "", getattr(arguments, "wildcard", "")
    for name, (item, found) in zip(names, results, strict=True):
        words = [
            TimedWord(text, word.start * step, word.end * step, word.confidence)
            for word in (found[0].words if found else ())
            if (text := " ".join(word.text.split())) not in left_out
        ]
        recording = Recording(name, max(len(item.frames), 1) * step, words)
        content = "".join(line + "\n" for line in form.lines(recording))
        if "output" in arguments:
            path = arguments.output / (name + form.suffix)
            path.write_text(content, encoding="utf-8", errors="backslashreplace")
        else:
            print(content, end="")


def _names(items: list[Item]) -> list[str]:
    names = names_of(items)
    for name, count in collections.Counter(map(str.casefold, names)).items():
        if count > 1:
            raise ValueError(f"{count} items would be called {name!r}. Rename their files.")
    return names
