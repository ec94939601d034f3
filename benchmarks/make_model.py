"""Writes a large ARPA file, to measure loading with.

Its n-grams are those of a random text whose words follow Zipf's law, in the order in which lmplz
lists them. Its weights are random, so it is of no use for decoding.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

MARKS = (b"<unk>", b"<s>", b"</s>")
BEGIN, END = 1, 2
SENTENCE_LENGTH = 20
LINES_AT_ONCE = 1 << 16


def make_words(count: int, rng: np.random.Generator) -> np.ndarray:
    """By id, a row of a space, the word and padding. Common words are short, as in English."""
    words = dict.fromkeys(MARKS)
    while len(words) < count:
        length = rng.integers(1, 5) + len(words).bit_length() // 3
        words[rng.integers(ord("a"), ord("z") + 1, length, np.uint8).tobytes()] = None
    return np.array([b" " + word for word in words]).view(np.uint8).reshape(count, -1)


def make_text(length: int, num_words: int, rng: np.random.Generator) -> np.ndarray:
    ranks = (num_words - len(MARKS) + 1) ** rng.random(length)
    text = ranks.astype(np.int64) - 1 + len(MARKS)
    text[::SENTENCE_LENGTH], text[SENTENCE_LENGTH - 1 :: SENTENCE_LENGTH] = BEGIN, END
    return text


def distinct_ngrams(text: np.ndarray, num_words: int, order: int) -> Iterator[np.ndarray]:
    """For each length from 2, one place where each n-gram ends. They are sorted from the right."""
    ends, suffixes = np.arange(len(text)), text
    for n in range(2, order + 1):
        fits = ends % SENTENCE_LENGTH >= n - 1
        ends = ends[fits]
        keys = suffixes[fits] * num_words + text[ends - n + 1]
        _, firsts, suffixes = np.unique(keys, return_index=True, return_inverse=True)
        yield ends[firsts]


def weights(count: int, below: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of characters such as -1.2345678."""
    cells = rng.integers(ord("0"), ord("9") + 1, (count, 10), np.uint8)
    cells[:, 0], cells[:, 1], cells[:, 2] = ord("-"), cells[:, 1] % below + ord("0"), ord(".")
    return cells


def lines(spelled: np.ndarray, has_backoff: bool, rng: np.random.Generator) -> bytes:
    count = len(spelled)
    tab, newline = (np.full((count, 1), ord(character), np.uint8) for character in "\t\n")
    backoff = [tab, weights(count, 1, rng)] if has_backoff else []
    words = spelled.reshape(count, -1)[:, 1:]
    cells = np.hstack([weights(count, 6, rng), tab, words, *backoff, newline])
    return cells.tobytes().replace(b"\0", b"")


def write_model(path: Path, length: int, num_words: int, order: int) -> None:
    rng = np.random.default_rng(0)
    words, text = make_words(num_words, rng), make_text(length, num_words, rng)
    sections = list(distinct_ngrams(text, num_words, order))
    with path.open("wb") as file:
        file.write(b"\\data\\\n")
        for n, count in enumerate([num_words, *map(len, sections)], 1):
            file.write(b"ngram %d=%d\n" % (n, count))
        file.write(b"\n\\1-grams:\n" + lines(words, order > 1, rng))
        for n, ends in enumerate(sections, 2):
            file.write(b"\n\\%d-grams:\n" % n)
            for first in range(0, len(ends), LINES_AT_ONCE):
                places = ends[first : first + LINES_AT_ONCE, None] + np.arange(1 - n, 1)
                file.write(lines(words[text[places]], n < order, rng))
        file.write(b"\n\\end\\\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("output", type=Path)
    add("--length", type=int, default=13_500_000, help="of the text; this gives 40M n-grams")
    add("--words", type=int, default=200_000, help="the size of the vocabulary")
    add("--order", type=int, default=5)
    arguments = parser.parse_args()
    write_model(arguments.output, arguments.length, arguments.words, arguments.order)


if __name__ == "__main__":
    main()
