"""What a benchmark runs on: a folder of emission sets, and word lists.

- SET/emissions.npz: ``log_probs``, all items joined along time, and ``lengths``.
- SET/alphabet.json: ``tokens``, ``blank`` and ``separator``, as `Alphabet` takes them.
- SET/texts.txt: one reference a line.
- SET/biasing.jsonl, optional: for each item, its hotwords under ``biasing_list``.
- SET/patterns.txt, optional: for each item, a regular expression on a line.
- SET/training_texts.txt, optional: lines as written, which make the set one of written text.

A section that needs a single set takes the largest of its kind.
"""

import json
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch

from flcva_torch import Alphabet, Lexicon

BATCH_SIZE = 64

Batch = tuple[torch.Tensor, torch.Tensor]  # Padded log-probabilities, and lengths.


class Missing(Exception):
    """A section needs a file that was not given."""


@dataclass(frozen=True)
class EmissionSet:
    """One network's output for some items, their references, and the words to decode them to."""

    path: Path
    alphabet: Alphabet
    items: Sequence[torch.Tensor]  # (frames, classes) float32.
    texts: Sequence[str]
    lexicon: Lexicon

    @classmethod
    def read(cls, path: Path, words: Sequence[str]) -> "EmissionSet":
        alphabet = Alphabet(**json.loads((path / "alphabet.json").read_text("utf-8")))
        with np.load(path / "emissions.npz") as arrays:
            items = torch.from_numpy(arrays["log_probs"]).float().split(arrays["lengths"].tolist())
        texts = (path / "texts.txt").read_text("utf-8").splitlines()
        if len(texts) != len(items):
            raise ValueError(f"{path} has {len(items)} items but {len(texts)} lines in texts.txt")
        return cls(path, alphabet, items, texts, quiet_lexicon(words, alphabet))

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def frames(self) -> int:
        return sum(map(len, self.items))

    @property
    def mode(self) -> str:
        """The mode that suits the references."""
        return "word" if all(len(text.split()) == 1 for text in self.texts) else "sequence"

    @property
    def has_subwords(self) -> bool:
        return any(re.fullmatch("(▁|##).+", token) for token in self.alphabet.tokens)

    @property
    def transcripts(self) -> Path | None:
        """The texts that the network learnt from, if the set has them."""
        path = self.path / "training_texts.txt"
        return path if path.is_file() else None

    @cached_property
    def batches(self) -> list[Batch]:
        return batched(self.items)

    def head(self, count: int | None) -> "EmissionSet":
        return replace(self, items=self.items[:count], texts=self.texts[:count])

    def spaced(self, count: int) -> list[int]:
        """The indices of that many evenly spaced items, or of all."""
        count = min(count, len(self.items))
        return [at * len(self.items) // count for at in range(count)]

    def part(self, indices: Sequence[int]) -> "EmissionSet":
        items, texts = ([each[index] for index in indices] for each in (self.items, self.texts))
        return replace(self, items=items, texts=texts)


@dataclass
class Suite:
    """The command line's arguments, and the data that they name."""

    folder: Path
    names: list[str] | None
    words: Path
    paper_words: Path
    large_words: Path | None
    counts: Path
    lm: Path
    probing: Path | None
    language: str
    plot: Path | None
    lm_plot: Path | None
    quick: bool

    def size(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    @property
    def seconds(self) -> float:
        """For how long to repeat one timing."""
        return self.size(0.5, 0.0)

    def read_words(self, option: str) -> list[str]:
        """The list that an option names, in an evenly spaced sample for a quick run."""
        words = self.file(option).read_text("utf-8").split()
        return words[:: max(1, len(words) // 2000)] if self.quick else words

    def file(self, option: str) -> Path:
        path = getattr(self, option)
        if path is None or not path.exists():
            raise Missing(f"it needs the file --{option.replace('_', '-')}")
        return path

    @cached_property
    def word_list(self) -> list[str]:
        return [word for word in self.read_words("words") if word.isascii()]

    @cached_property
    def _all_sets(self) -> list[EmissionSet]:
        found = sorted(path.parent for path in self.folder.glob("*/emissions.npz"))
        paths = [path for path in found if self.names is None or path.name in self.names]
        return [EmissionSet.read(path, self.word_list).head(self.size(None, 4)) for path in paths]

    @property
    def sets(self) -> list[EmissionSet]:
        """Those over letters that --words suits. One with its own transcripts has its own words."""
        sets = [data for data in self._all_sets if not (data.has_subwords or data.transcripts)]
        if not sets:
            raise Missing("it needs a set over letters, with no training_texts.txt")
        return sets

    @property
    def subword_set(self) -> EmissionSet:
        return _largest((d for d in self._all_sets if d.has_subwords), "over subwords")

    @property
    def transcribed_set(self) -> EmissionSet:
        sets = (data for data in self._all_sets if data.transcripts and not data.has_subwords)
        return _largest(sets, "over letters, with a training_texts.txt")

    def biasing_sets(self) -> list[tuple[EmissionSet, list[list[str]]]]:
        """Each set that has a list of words for each item, with those lists."""
        sets = []
        for data in self.sets:
            if (path := data.path / "biasing.jsonl").exists():
                lines = path.read_text("utf-8").splitlines()[: len(data.items)]
                sets.append((data, [json.loads(line)["biasing_list"] for line in lines]))
        if not sets:
            raise Missing("it needs a set with a biasing.jsonl")
        return sets

    def largest(self, mode: str) -> EmissionSet:
        """Of the sets of single words, or of those of lines, the one with the most frames."""
        kind = "of single words" if mode == "word" else "of lines"
        return _largest((data for data in self.sets if data.mode == mode), kind)

    @property
    def main_sets(self) -> list[EmissionSet]:
        """The largest set of each kind that there is."""
        kinds = {data.mode for data in self.sets}
        return [self.largest(mode) for mode in ("word", "sequence") if mode in kinds]


def _largest(sets: Iterable[EmissionSet], kind: str) -> EmissionSet:
    if largest := max(sets, key=lambda data: data.frames, default=None):
        return largest
    raise Missing(f"it needs a set {kind}")


def quiet_lexicon(words: Iterable[str], alphabet: Alphabet, **options: Any) -> Lexicon:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A general list has words that an alphabet cannot spell.
        return Lexicon(words, alphabet, **options)


def batched(items: Sequence[torch.Tensor]) -> list[Batch]:
    groups = (list(items[at : at + BATCH_SIZE]) for at in range(0, len(items), BATCH_SIZE))
    return [
        (
            torch.nn.utils.rnn.pad_sequence(group, batch_first=True),
            torch.tensor([len(item) for item in group]),
        )
        for group in groups
    ]


def noise(items: int, frames: int, alphabet: Alphabet) -> list[Batch]:
    """What an untrained network emits."""
    logits = torch.randn(items, frames, len(alphabet), generator=torch.Generator().manual_seed(0))
    return batched(logits.log_softmax(-1).unbind())


def alphabet_of(words: Iterable[str]) -> Alphabet:
    return Alphabet(["<blank>", *sorted(set("".join(words)))])


def synthetic_items(words: Iterable[str], alphabet: Alphabet) -> list[torch.Tensor]:
    """Noisy emissions for words that no network has read: each letter's frame, then a blank one."""
    generator = torch.Generator().manual_seed(0)
    items = []
    for word in words:
        path = [column for c in word for column in (alphabet.tokens.index(c), alphabet.blank)]
        peaks = torch.nn.functional.one_hot(torch.tensor(path), len(alphabet))
        items.append((9 * peaks + 2 * torch.randn(peaks.shape, generator=generator)).log_softmax(1))
    return items
