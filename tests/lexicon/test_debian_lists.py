"""Debian's word lists: every word comes back from each form that Unicode has for it."""

import functools
import itertools
import random
import re
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import torch
from references.writings import equivalent_forms

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

FOLDER = Path("/usr/share/hunspell")
LISTS = {
    "Turkish": ("tr_TR", "utf-8"),
    "Greek": ("el_GR", "iso-8859-7"),
    "Vietnamese": ("vi_VN", "utf-8"),
    "Korean": ("ko", "utf-8"),
    "Arabic": ("ar", "utf-8"),
    "Hindi": ("hi_IN", "utf-8"),
    "Thai": ("th_TH", "utf-8"),
}
BYTES = [f"<0x{byte:02X}>" for byte in range(256)]

languages = pytest.mark.parametrize("language", LISTS)


def read_words(language, sample=None):
    name, encoding = LISTS[language]
    path = FOLDER / f"{name}.dic"
    if not path.exists():
        pytest.skip(f"Debian's hunspell-{name[:2]} is not installed")
    lines = path.read_text(encoding).split("\n")
    lines = random.Random(0).sample(lines, sample) if sample else lines
    stems = re.findall(r"^[^\W\d_][^/\s]*", "\n".join(lines), re.MULTILINE)
    return list(dict.fromkeys(unicodedata.normalize("NFC", stem) for stem in stems))


def letter_forms(words):
    """By word, the forms of each letter together with its marks."""
    marks = "".join(filter(unicodedata.combining, set("".join(words))))
    split = re.compile(f".[{marks}]*" if marks else ".").findall
    forms = functools.cache(equivalent_forms)
    return [[*map(forms, split(word))] for word in words]


def assert_come_back(words, tokens, said):
    """`said` has pairs of a word's index and some tokens."""
    alphabet = Alphabet(["<blk>", *tokens])
    lexicon = Lexicon(words, alphabet, strict=True)
    assert lexicon.words == tuple(words)
    decoder, columns = LexiconDecoder(lexicon, mode="word"), dict(zip(tokens, itertools.count(1)))
    logits, said, count = np.empty((0,), np.float32), iter(said), 0
    while batch := list(itertools.islice(said, 256)):
        indices, strings = zip(*batch, strict=True)
        lengths = np.array([2 * len(string) for string in strings])
        paths = np.zeros((len(batch), lengths.max()), np.int64)  # A blank follows each token.
        is_token = np.arange(0, lengths.max(), 2) < lengths[:, None]
        paths[:, ::2][is_token] = [*map(columns.get, itertools.chain.from_iterable(strings))]
        if len(logits) < (size := paths.size * len(alphabet)):
            logits = np.full(size, -20, np.float32)
        peaks = np.arange(0, size, len(alphabet)) + paths.ravel()
        logits[peaks] = 0
        found = decoder(torch.from_numpy(logits[:size]).view(*paths.shape, -1), lengths.tolist())
        logits[peaks] = -20
        assert found.word_ids.flatten().tolist() == list(indices)
        assert not found.scores.any()
        count += len(batch)
    assert count >= len(words) > 100


def characters_of(forms):
    letters = {id(letter): letter for word in forms for letter in word}.values()
    return sorted({character for letter in letters for form in letter for character in form})


@languages
def test_a_sample_comes_back_from_every_form(language):
    words = [word for word in read_words(language, 300) if language != "Korean" or len(word) < 5]
    forms = letter_forms(words)
    said = [(i, "".join(form)) for i, word in enumerate(forms) for form in itertools.product(*word)]
    assert_come_back(words, characters_of(forms), said)


@languages
def test_a_sample_comes_back_from_any_mix_of_pieces_and_bytes(language):
    rng, words = random.Random(1), read_words(language, 300)
    said = []
    for index, word in enumerate(letter_forms(words) * 2):
        text, tokens = "▁" + "".join(map(rng.choice, word)), []
        while text:
            size = rng.randint(0 if tokens else 1, 3)
            tokens += [text[:size]] if size else [BYTES[byte] for byte in text[0].encode()]
            text = text[max(size, 1) :]
        said.append((index % len(words), tokens))
    assert_come_back(words, sorted({token for _, tokens in said for token in tokens}), said)


@pytest.mark.slow
@languages
def test_every_word_comes_back_with_each_letter_in_each_form(language):
    words = read_words(language)
    forms = letter_forms(words)
    said = (
        (index, "".join([letter[turn % len(letter)] for letter in word]))
        for index, word in enumerate(forms)
        for turn in range(max(map(len, word)))
    )
    assert_come_back(words, characters_of(forms), said)
