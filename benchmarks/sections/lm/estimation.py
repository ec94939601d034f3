"""Estimating an n-gram model from text.

Sentences have 20 words, each drawn by itself in proportion to its count. Such a text has more
distinct n-grams than a real one. lmplz gets 2 GB, its own threads and the text already cut into
tokens.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flcva_torch import Alphabet, NGram

from ...data import Suite
from ...measure import cost_of, duration, megabytes, seconds_of, table, times

SENTENCE_LENGTH = 20


def from_text(suite: Suite) -> None:
    """Models of ten million words, beside KenLM's lmplz if that is on the PATH."""
    fields = suite.file("counts").read_text("utf-8").split()
    words, counts = np.array(fields[::2], object), np.array(fields[1::2], float)
    shape = suite.size(500_000, 50), SENTENCE_LENGTH
    drawn = np.random.default_rng(0).choice(words, shape, p=counts / counts.sum())
    text = "".join(" ".join(sentence) + "\n" for sentence in drawn.tolist())
    letters = Alphabet(["<blank>", " ", *sorted(set("".join(words)))], separator=" ")
    in_tokens = {ord(letter): f"{letter} " for letter in letters.tokens[2:]} | {32: "<space> "}

    def rows(folder: Path) -> Iterator[list[str]]:
        ours, theirs, arpa = folder / "text.txt", folder / "tokens.txt", folder / "model.arpa"
        ours.write_text(text, "utf-8")
        for order, alphabet in ((3, None), (5, None), (6, letters)):
            cost = cost_of(_text_to_arpa, ours, order, alphabet, arpa)
            row = [f"{'Letters' if alphabet else 'Words'}, order {order}", f"{_count(arpa):,}"]
            row += [duration(cost.seconds), megabytes(cost.peak)]
            if shutil.which("lmplz"):
                theirs.write_text(text.translate(in_tokens) if alphabet else text, "utf-8")
                peer = seconds_of(_lmplz, theirs, order, arpa)
                yield [*row, duration(peer), times(peer / cost.seconds)]
            else:
                yield [*row, "", ""]

    header = ["Model", "N-grams", "Time", "Peak", "`lmplz`", "Speed-up"]
    with tempfile.TemporaryDirectory() as folder:
        table(f"Estimating a model from {drawn.size:,} words", header, rows(Path(folder)))


def _text_to_arpa(text: Path, order: int, alphabet: Alphabet | None, arpa: Path) -> None:
    NGram.from_text(text, order, alphabet=alphabet).to_arpa(arpa)


def _lmplz(text: Path, order: int, arpa: Path) -> None:
    files = ["--text", text, "--arpa", arpa, "-T", arpa.parent]
    command = ["lmplz", "-o", order, "-S", "2G", "--discount_fallback", *files]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def _count(arpa: Path) -> int:
    with arpa.open("rb") as file:
        header = file.read(1000).partition(b"\n\n")[0]
    return sum(int(line.partition(b"=")[2]) for line in header.splitlines()[1:])
