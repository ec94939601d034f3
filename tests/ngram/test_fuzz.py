"""Damaged input is refused or gives a sound model. FLCVA_FUZZ_RUNS sets the number of trials."""

import gzip
import math
import os
import pickle
import random
from collections import Counter

import numpy as np
import pytest
import torch
from references.ngram_models import random_model, read, step_table
from samples.kenlm_files import EXACT, FILES, SENTENCES

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch._files import envelope
from flcva_torch._native import ops
from flcva_torch.ngram.ngram import model_of
from flcva_torch.ngram.storage import pack

RUNS = int(os.environ.get("FLCVA_FUZZ_RUNS", 500))
PIECES = [
    *b"\\ \\end\\ \\data\\ \\2-grams: <s> </s> <unk> <UNK> a".split(),
    *b"- . e 0 9 -inf nan 1e999 -99 100".split(),
    *(b"\n", b"\r", b"\t", b" ", b"\0", b"\xff", b"\xef\xbb\xbf", b"ngram 4=0\n", b"9" * 400),
]


def damage_bytes(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, source = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        new = rng.choice([b"", rng.randbytes(1), rng.choice(PIECES), data[source : source + 20]])
        data = data[:at] + new + data[at + rng.choice([0, 0, 1, 1, 5]) :]
    return data


def damage_fields(data, rng):
    lines = [line.split() for line in data.splitlines()]
    for _ in range(rng.randint(1, 3)):
        line, other = rng.choices([line for line in lines if line], k=2)
        line[rng.randrange(len(line))] = rng.choice(rng.choice([PIECES, other]))
    return b"\n".join(b" ".join(line) for line in lines)


def damage_table(table, rng):
    table = table.copy()
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(table))
        near, anything = table[at] ^ rng.randint(1, 3), rng.randrange(-(2**31), 2**31)
        table[at] = rng.choice([near, anything, rng.choice(table), rng.randint(-1, 9), 2**31 - 1])
    return table[: rng.randrange(len(table))] if rng.random() < 0.05 else table


def assert_sound(model):
    log_probs, next_states = step_table(model)
    assert np.all(np.isfinite(log_probs))
    assert next_states.min() >= 0 and next_states.max() < len(next_states)
    if model.words:
        lexicon = Lexicon({word: [["a"]] for word in model.words}, Alphabet("_|a", separator="|"))
        [[best]] = LexiconDecoder(lexicon, lm=model).decode(torch.eye(3)[[2, 1, 2]][None] * 9)
        assert math.isfinite(best.score)
    sentence = [*model.words, "other"]
    assert pickle.loads(pickle.dumps(model)).score(sentence) == model.score(sentence)


def run_trials(open_damaged):
    outcomes = Counter()
    for seed in range(RUNS):
        rng = random.Random(seed)
        try:
            model = open_damaged(random_model(seed, rng.randint(1, 4)).arpa().encode(), rng)
        except ValueError as error:
            assert "model." in str(error), f"seed {seed}: the message does not name the file"
            outcomes["refused"] += 1
        else:
            assert_sound(model)
            outcomes["opened"] += 1
    assert outcomes["refused"] and outcomes["opened"]


@pytest.mark.filterwarnings("ignore:.*model.arpa")
def test_the_reader_survives_damage(tmp_path):
    def open_damaged(text, rng):
        if rng.random() < 0.1:
            return read(tmp_path, damage_bytes(gzip.compress(text, mtime=0), rng))
        return read(tmp_path, rng.choice([damage_bytes, damage_fields])(text, rng))

    run_trials(open_damaged)


def test_the_loader_survives_damage_under_a_right_checksum(tmp_path):
    def open_damaged(text, rng):
        arrays = pack(model_of(read(tmp_path, text)))
        if rng.random() < 0.9:
            arrays["table"] = damage_table(arrays["table"], rng)
        else:
            arrays["words"] = np.frombuffer(damage_bytes(arrays["words"].tobytes(), rng), np.uint8)
        data = envelope.dumps("ngram", 1, arrays, {})
        path = tmp_path / "model.safetensors"
        path.write_bytes(damage_bytes(data, rng) if rng.random() < 0.1 else data)
        return NGram.load(path)

    run_trials(open_damaged)


def damage_binary(data, rng):
    """Mostly keeps the size, so that the reader gets past the header."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(56, 200) if rng.random() < 0.3 else rng.randrange(8, len(data))
        source, size = rng.randrange(len(data)), rng.choice([1, 4, 8, 200])
        near = bytes([data[at] ^ 1 << rng.randrange(8)]), bytes([(data[at] + 1) % 256])
        far = bytes(size), b"\xff" * size, rng.randbytes(size), data[source : source + size]
        new = rng.choice(rng.choice([near, far]))
        data[at : at + len(new)] = new
    return damage_bytes(bytes(data), rng) if rng.random() < 0.05 else bytes(data)


@pytest.mark.parametrize("name", EXACT)
def test_the_reader_of_binaries_survives_damage(tmp_path, name):
    whole, path, outcomes = (FILES / f"{name}.bin").read_bytes(), tmp_path / "lm.bin", Counter()
    for seed in range(RUNS):
        rng = random.Random(seed)
        path.write_bytes(damage_binary(whole, rng))
        try:
            model = NGram.from_file(path)
        except ValueError as error:
            assert "lm.bin" in str(error), f"seed {seed}: the message does not name the file"
            outcomes["refused"] += 1
        else:
            sentence = rng.choice(SENTENCES) + rng.choices(model.words, k=9)
            restored = pickle.loads(pickle.dumps(model))  # This checks a trie's automaton.
            assert math.isfinite(model.score(sentence))
            assert restored.score(sentence) == model.score(sentence)
            outcomes["opened"] += 1
    assert outcomes["refused"] and outcomes["opened"]


@pytest.mark.parametrize("name", [name for name in EXACT if "probing" in name])
def test_a_probing_model_is_bounded_whatever_its_bytes_become(name):
    model, outcomes = NGram.from_file(FILES / f"{name}.bin"), Counter()
    words = torch.from_numpy(
        model_of(model).word_ids([word for line in SENTENCES for word in line])
    )
    for seed in range(RUNS):
        data = damage_binary(model_of(model).table.numpy().tobytes(), random.Random(seed))
        try:
            score = ops.ngram_score(torch.frombuffer(bytearray(data), dtype=torch.uint8), words)
        except ValueError:
            outcomes["refused"] += 1
        else:
            assert abs(score.item()) <= 231 * (model.order + 2) * (len(words) + 1)
            outcomes["scored"] += 1
    assert outcomes["refused"] and outcomes["scored"]
