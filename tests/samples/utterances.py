"""Emissions that say what a test wants them to."""

import random
import string
from pathlib import Path

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

LETTERS = Alphabet("_|abc", separator="|")
WORDS = ["a", "ab", "abc", "ba", "bb", "cab"]


def small_decoder(**options):
    return LexiconDecoder(Lexicon(WORDS, LETTERS), **options)


def large_decoder(words=20_000, **options):
    rng = random.Random(0)
    letters = string.ascii_lowercase
    listed = ["".join(rng.choices(letters, k=rng.randint(2, 9))) for _ in range(words)]
    return LexiconDecoder(Lexicon(listed, Alphabet("_|" + letters, separator="|")), **options)


def said(alphabet, tokens, margin=12.0):
    """One item with a frame for each token. Every other token is `margin` behind."""
    logits = torch.full((1, len(tokens), len(alphabet)), -float(margin))
    logits[0, range(len(tokens)), [alphabet.tokens.index(token) for token in tokens]] = 0
    return logits


def heard(alphabet, *frames):
    """Each frame is a string of sure tokens, or a mapping from tokens to probabilities."""
    rows = [each for frame in frames for each in ([frame] if isinstance(frame, dict) else frame)]
    rows = [row if isinstance(row, dict) else {row: 1} for row in rows]
    return torch.tensor([[[row.get(t, 1e-9) for t in alphabet.tokens] for row in rows]]).log()


def best(decoder, tokens, margin=12.0, **lists):
    return decoder.decode(said(decoder.lexicon.alphabet, tokens, margin), **lists)[0][0]


def noise(*shape, seed=0, scale=3.0):
    generator = torch.Generator().manual_seed(seed)
    return (scale * torch.randn(shape, generator=generator)).log_softmax(-1)


def resident_megabytes(field="VmRSS", reset_peak=False):
    """The field VmHWM is the peak."""
    status = Path("/proc/self/status")
    if not status.exists():
        pytest.skip("memory is measured through /proc")
    if reset_peak:
        status.with_name("clear_refs").write_text("5")
    return int(status.read_text().split(f"{field}:")[1].split()[0]) / 1024


def assert_same(result, expected):
    for field in ("scores", "word_ids", "exact"):
        torch.testing.assert_close(getattr(result, field), getattr(expected, field), rtol=0, atol=0)
