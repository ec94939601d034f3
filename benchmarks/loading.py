"""Compares the loading of language models with KenLM's, and prints a Markdown table.

Our time includes finding each word's id, as a decoder does. KenLM's is ``kenlm.Model(path)`` alone.
The files are in the system's cache. Memory includes a mapped file's pages, all of which both
readers touch. With KenLM's build_binary:

    python -m benchmarks.make_model large.arpa && build_binary large.arpa large.bin
    python -m benchmarks.loading large.arpa large.bin
"""

import argparse
import mmap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flcva_torch import NGram
from flcva_torch.ngram.ngram import model_of

from .measure import Cost, cost_of, duration, megabytes, table, times
from .peers import kenlm_model


def ready_to_decode(path: Path, words: Sequence[str]) -> NGram:
    """Finds each word's id, as a decoder does, and touches every page, as a long use would."""
    lm = NGram.from_file(path)
    model_of(lm).word_ids(words)
    model_of(lm).table.numpy().view(np.uint8)[:: mmap.PAGESIZE].max()
    return lm


def best_of(costs: Sequence[Cost]) -> tuple[float, int, int]:
    """The time, and the peak and held memory with the pages of mapped files."""
    cost = min(costs)
    return cost.seconds, cost.peak + cost.mapped, cost.held + cost.mapped


def compare(path: Path, turns: int) -> list[str]:
    # A word that the model lacks makes it look for variants, as a real lexicon does.
    words = [*NGram.from_file(path).words, "no such word"]
    rounds = [
        (cost_of(kenlm_model, path), cost_of(ready_to_decode, path, words)) for _ in range(turns)
    ]
    theirs, ours = map(best_of, zip(*rounds, strict=True))
    seconds = [duration(theirs[0]), duration(ours[0]), times(ours[0] / theirs[0])]
    return [f"`{path.name}`", *seconds, *map(megabytes, (theirs[1], ours[1], theirs[2], ours[2]))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.loading", description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="ARPA files or KenLM binaries")
    parser.add_argument("--turns", type=int, default=3, help="the fastest of these counts")
    arguments = parser.parse_args()
    header = [
        "File",
        "KenLM's time",
        "Ours",
        "Ratio",
        "KenLM's peak",
        "Ours",
        "KenLM holds",
        "Ours",
    ]
    table("Loading a model", header, (compare(path, arguments.turns) for path in arguments.files))


if __name__ == "__main__":
    main()
