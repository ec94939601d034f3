"""Sends each item's words, in the format of --output-format, to a file or standard output."""

import itertools
import math
from argparse import Namespace
from collections.abc import Iterable, Iterator

from ...hypothesis import Hypothesis, Word
from ..inputs import Item, file_names_of
from .formats import FORMATS, Recording, TimedWord


def is_wanted(arguments: Namespace) -> bool:
    """Also checks that the flags go together."""
    if "output_format" not in arguments:
        for flag in "output", *["frame-duration"] * ("lattices" not in arguments):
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
    arguments: Namespace,
    items: list[Item],
    results: Iterable[tuple[Item, list[Hypothesis]]],
    separator: int | None,
) -> None:
    form, step = FORMATS[arguments.output_format], arguments.frame_duration
    names = file_names_of(items)
    if "output" in arguments:
        arguments.output.mkdir(parents=True, exist_ok=True)
    elif len(items) > 1 and not form.holds_many:
        raise ValueError(
            f"a {form.suffix} file holds one item, and there are {len(items):,}. "
            "Name a folder for their files with --output."
        )
    left_out = "", getattr(arguments, "wildcard", "")
    most = getattr(arguments, "alternatives", 0)
    printed = {}
    for name, (item, found) in zip(names, results, strict=True):
        words = [
            TimedWord(
                text,
                word.start * step,
                word.end * step,
                _sureness(word),
                gap,
                (word.alternatives or [])[:most],
            )
            for word, gap in (_with_gaps(found[0], "spaces" not in arguments) if found else ())
            if (text := " ".join(word.text.split())) not in left_out
        ]
        has_free = found and "free_tokens" in arguments
        if has_free and (loose := list(_loose_numbers(found[0], item, step, separator))):
            words = sorted([*words, *loose], key=lambda word: word.start)
        if form is not FORMATS["srt"]:
            words.sort(key=lambda word: word.start)  # Those of a line in visual order are not.
        elif any(first.start > second.start for first, second in itertools.pairwise(words)):
            raise ValueError("subtitles need words in order of time, and these are in visual order")
        recording = Recording(name, max(len(item.frames), 1) * step, words)
        content = "".join(line + "\n" for line in form.lines(recording))
        if "output" in arguments:
            path = arguments.output / (name + form.suffix)
            path.write_text(content, encoding="utf-8", errors="backslashreplace")
        else:
            printed[name] = content
    # sclite needs a file's recordings in the order of their names' bytes.
    print(*(printed[name] for name in sorted(printed)), sep="", end="")


def _loose_numbers(
    hypothesis: Hypothesis, item: Item, step: float, separator: int | None
) -> Iterator[TimedWord]:
    """Free tokens that stand alone are in no word, but those with a digit or a letter were read."""
    covered = {frame for word in hypothesis.words for frame in range(word.start, word.end)}
    for is_gap, group in itertools.groupby(hypothesis.tokens, lambda token: token.id == separator):
        tokens = list(group)
        start, end, text = tokens[0].start, tokens[-1].end, "".join(t.text for t in tokens)
        has_word = any(token.start in covered for token in tokens)
        if not (is_gap or has_word) and any(map(str.isalnum, text)):
            odds = [item.frames[t.start].float().softmax(-1)[t.id].item() for t in tokens]
            yield TimedWord(text, start * step, end * step, math.prod(odds))


def _sureness(word: Word) -> float:
    return word.confidence if word.probability is None else word.probability


def _with_gaps(hypothesis: Hypothesis, spaces: bool) -> Iterator[tuple[Word, str]]:
    """Each word, and the space before it if the text has one."""
    end = 0
    for word in hypothesis.words:
        start = max(hypothesis.text.find(word.text, end), end)
        yield word, " " if spaces or start > end else ""
        end = start + len(word.text)
