"""A lexicon that takes every split into subwords, beside one with a tokenizer's split alone."""

import itertools
import random
from collections import Counter
from collections.abc import Iterator, Sequence

import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

from ..data import BATCH_SIZE, Suite, batched
from ..measure import cost_of, duration, megabytes, per_item, table

PIECES = 1000
LONGEST_PIECE = 6
WORDS_IN_A_LINE = 20


def every_split(suite: Suite) -> None:
    """100,000 words over 1,000 subwords, in every split and in one."""
    words = list(dict.fromkeys(word.lower() for word in suite.word_list))[:100_000]
    alphabet = _commonest_pieces(words)
    columns = {token: column for column, token in enumerate(alphabet.tokens)}
    splits = {word: _longest_first(word, columns) for word in words}
    rng = random.Random(0)
    lines = [rng.choices(words, k=WORDS_IN_A_LINE) for _ in range(suite.size(BATCH_SIZE, 2))]
    said = [[column for word in line for column in splits[word]] for line in lines]
    batches = batched([_emissions(each, len(columns)) for each in said])

    def rows() -> Iterator[list[str]]:
        for name, given in ("Every split", None), ("One, by `spell`", splits):
            build, decoder = (
                cost_of(_decoder, words, alphabet, given),
                _decoder(words, alphabet, given),
            )
            yield [
                name,
                f"{decoder.lexicon.num_arcs:,}",
                duration(build.seconds),
                megabytes(build.held),
                duration(per_item(decoder, batches, suite.seconds)),
                duration(per_item(decoder.decode, batches, suite.seconds)),
            ]

    header = ["Spellings", "Arcs", "Building, with a decoder", "Held", "`forward`", "`decode`"]
    table(f"{len(words):,} words over {PIECES:,} subwords", header, rows())


def _decoder(
    words: Sequence[str], alphabet: Alphabet, splits: dict[str, list[int]] | None
) -> LexiconDecoder:
    spell = splits.__getitem__ if splits else None
    return LexiconDecoder(Lexicon(words, alphabet, spell=spell), mode="sequence")


def _commonest_pieces(words: Sequence[str]) -> Alphabet:
    """Every letter, and the commonest longer parts of the words."""
    texts = ["▁" + word for word in words]
    counts = Counter(
        text[start : start + size]
        for text in texts
        for size in range(2, LONGEST_PIECE + 1)
        for start in range(len(text) - size + 1)
    )
    pieces = itertools.chain(sorted(set("".join(texts))), dict(counts.most_common(PIECES)))
    return Alphabet(["<blank>", *itertools.islice(pieces, PIECES)])


def _longest_first(word: str, columns: dict[str, int]) -> list[int]:
    text, split = "▁" + word, []
    while text:
        piece = next(text[:size] for size in range(LONGEST_PIECE, 0, -1) if text[:size] in columns)
        split.append(columns[piece])
        text = text[len(piece) :]
    return split


def _emissions(columns: list[int], classes: int) -> torch.Tensor:
    """Noisy emissions: each token's frame, then two blank ones."""
    path = torch.tensor([column for token in columns for column in (token, 0, 0)])
    noise = torch.randn(len(path), classes, generator=torch.Generator().manual_seed(len(path)))
    return (16 * torch.nn.functional.one_hot(path, classes) + 2 * noise).log_softmax(1)
