"""Damaged files give a sound object or a ValueError. FLCVA_FUZZ_RUNS sets the length of a run."""

import gzip
import os
import random

import numpy as np
import pytest
from references.lexicon_paths import paths, readings

from flcva_torch import Alphabet, Lexicon
from flcva_torch._files import envelope
from flcva_torch.alphabet import read as alphabets
from flcva_torch.alphabet.alphabet import writer_of
from flcva_torch.lexicon import read as lexicons
from flcva_torch.lexicon.lexicon import word_table_of

RUNS = int(os.environ.get("FLCVA_FUZZ_RUNS", "500"))
ALPHABETS = [
    Alphabet("-|abé'", separator="|"),
    Alphabet("_abAB 012,.#\u0301e", separator=" "),
    Alphabet(["<blk>", "AH", "B", "a", "a", "ab", "▁a", "▁"]),
    Alphabet(["a", "##b", "b", "|"], blank=None),
]
LEXICONS = [
    "ab\nbé\na'b\nb a\n",
    'word,count\nab,1\n"b,a",2.5\nbé,0\nTotal,3.5\n',
    "ab\t1\t2\nba\t3\t4\n",
    " 12 ab\n  1 b\n",
    "ab a b |\nba\tb a |\n",
    "ab 1.0 a b\nb 0.5 b\n",
    ";;; c\nAB  AH0 B # c\nAB(2) AH1 B\n",
]
TOKENS = ["-\n \na\né\n", "<eps> 0\n<blk> 1\n  2\n#0 3\n", '{"<pad>": 0, "|": 1}', "-ab c\n"]
TOKENS += ['{"tokens": ["a", "b"], "blank": -1, "separator": "a"}']
PIECES = [
    *'\n\r\t ,;"#|-.019ab[]{}:\0\x1c\x85\ufeff\u0301ß٣²▁',
    "word",
    "count",
    "e99",
    "(2)",
    "nan",
]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def damaged(rng, sequence, pieces):
    for _ in range(rng.randrange(4)):
        start = rng.randint(0, len(sequence))
        end = start + rng.choice([0, 0, 1, 1, 3, 10, 1000])
        insert = rng.choice([sequence[:0], rng.choice(pieces), sequence[start:end] * 2])
        sequence = sequence[:start] + insert + sequence[end:]
    return sequence


def damaged_file(rng, texts):
    encoding = rng.choice(["utf-8"] * 5 + ["utf-16", "utf-16-be", "cp1252"])
    data = damaged(rng, rng.choice(texts), PIECES).encode(encoding, "replace")
    data = gzip.compress(data, mtime=0) if rng.random() < 0.1 else data
    return damaged(rng, data, [rng.randbytes(1)]) if rng.random() < 0.3 else data


def check_sound(lexicon):
    pphs = [pph for _, pph, _ in paths(lexicon)]
    pphs = sorted(set(pphs)) if word_table_of(lexicon).composed else pphs
    assert pphs == sorted(set(word_table_of(lexicon).readings.pphs.tolist()))
    assert len(lexicon.words) == len(lexicon) == word_table_of(lexicon).readings.word_ids.max() + 1
    for _, columns, weight in readings(lexicon):
        assert columns and lexicon.alphabet.blank not in columns and np.isfinite(weight)
        assert 0 <= min(columns) <= max(columns) < len(lexicon.alphabet)


def fuzz(attempt):
    accepted = 0
    for seed in range(RUNS):
        try:
            attempt(random.Random(seed))
            accepted += 1
        except ValueError as error:
            assert "file.txt" in str(error), seed
            assert not any(sign in str(error) for sign in ("zip()", "empty sequence", "domain")), (
                seed
            )
    assert 0 < accepted < RUNS


def test_damaged_lexicon_files(file):
    def attempt(rng):
        lexicon = Lexicon.from_file(
            file(damaged_file(rng, LEXICONS)),
            rng.choice(ALPHABETS),
            format=rng.choice([None] * 12 + list(lexicons.FORMATS)),
            weights=rng.random() < 0.3,
            case_variants=rng.random() < 0.1,
        )
        check_sound(lexicon)
        assert [word_table_of(lexicon).find(word) for word in lexicon] == list(range(len(lexicon)))

    fuzz(attempt)


def test_damaged_alphabet_files(file):
    def attempt(rng):
        format = rng.choice([None] * 8 + list(alphabets.FORMATS))
        alphabet = Alphabet.from_file(file(damaged_file(rng, TOKENS)), format=format)
        assert {alphabet.blank, alphabet.separator}.isdisjoint(writer_of(alphabet).word_starts)

    fuzz(attempt)


def test_damaged_compiled_files(file):
    path = file(b"")
    Lexicon(["ab", "b a", "abb", "é"], ALPHABETS[0], weights={"ab": 1}, graph="compact").save(path)
    intact = path.read_bytes()

    def attempt(rng):
        arrays, metadata = envelope.loads(intact, "lexicon", 1, name="")
        name = rng.choice(sorted(arrays))
        if rng.random() < 0.6:
            value = rng.choice([rng.randint(-2, 12), 2**31 - 1, -(2**31)])
            arrays[name][rng.randrange(len(arrays[name]))] = np.array(value).astype(
                arrays[name].dtype
            )
        elif rng.random() < 0.5:
            arrays[name] = rng.choice([arrays[name][1:], arrays[name][:0], arrays[name][None]])
        else:
            fields = rng.choice([metadata, metadata["alphabet"]])
            fields[rng.choice(sorted(fields))] = rng.choice([None, -1, 99, 0.5, "a", [], [[]], {}])
        data = envelope.dumps("lexicon", 1, arrays, metadata)
        data = damaged(rng, data, [b"9", b'"', b"[", b"-"]) if rng.random() < 0.3 else data
        check_sound(Lexicon.load(file(data)))

    fuzz(attempt)
