import random
from pathlib import Path

import numpy as np
import pytest
import torch
from samples.cli_files import ITEMS, JOINED, LENGTHS, PADDED, TEXTS, reading, save

from flcva_torch.cli import batches


@pytest.mark.parametrize("suffix", [".npz", ".pt", ".safetensors"])
@pytest.mark.parametrize(
    ("frames", "flag"),
    [(JOINED, ""), (PADDED, ""), (PADDED.transpose(0, 1).contiguous(), "--time-major")],
)
def test_each_layout_in_each_file_gives_the_same_texts(flcva, suffix, frames, flag):
    save(f"x{suffix}", {"log_probs": frames, "lengths": LENGTHS, "ids": torch.arange(3)})
    assert flcva(f"decode lexicon x{suffix} {flag}") == TEXTS
    assert flcva.err == ""


@pytest.mark.parametrize(
    ("name", "stored", "texts"),
    [
        ("x.npy", ITEMS[0].numpy().astype(">f8"), "ab ba\n"),
        ("x.npy", torch.stack([reading("ab"), reading("ba")]), "ab\nba\n"),
        ("x.npz", {"arr_0": ITEMS[1]}, "é\n"),
        ("x.npz", {"logits": ITEMS[1], "notes": np.array([{}])}, "é\n"),
        ("x.npz", {"log_probs": JOINED[:0], "lengths": LENGTHS[:0]}, ""),
        ("x.pt", ITEMS, TEXTS),
        ("x.pt", (PADDED.bfloat16().requires_grad_(), [6, 1, 4]), TEXTS),
    ],
)
def test_other_ways_to_store_items(flcva, name, stored, texts):
    save(name, stored)
    assert flcva(f"decode lexicon {name}") == texts


@pytest.mark.parametrize("limit", ["_BATCH_ITEMS", "_BATCH_VALUES"])
def test_order_is_kept_across_files_and_batches(flcva, monkeypatch, limit):
    monkeypatch.setattr(batches, limit, 2)
    save("x.npy", reading("ba"))
    assert flcva("decode words.txt x.npy set set/emissions.npz") == "ba\n" + TEXTS * 2


@pytest.mark.parametrize(
    ("name", "stored", "message"),
    [
        ("x.npy", JOINED[:, :5], "5 classes but the alphabet has 6"),
        ("x.npy", JOINED[0], "shape (6,)"),
        ("x.npy", JOINED.bool(), "floats or integers, not bool"),
        ("x.npy", JOINED.exp(), "probabilities"),
        ("x.npy", PADDED, "item 1 has NaN or +inf at frame 1"),
        ("x.npy", np.array([{}]), "pickled objects"),
        ("x.pt", {"log_probs": Path("x")}, "pickled objects"),
        ("x.pt", [JOINED, JOINED[:, :5]], "different numbers of classes"),
        ("x.npz", {"a": JOINED, "b": JOINED}, "only ['a', 'b']"),
        ("x.npz", {"log_probs": PADDED, "input_lengths": LENGTHS}, "'input_lengths' but no"),
        ("x.npz", {"log_probs": JOINED, "lengths": [6, 1]}, "add up to 7"),
        ("x.npz", {"log_probs": JOINED, "lengths": [12, -1]}, "has -1"),
        ("x.npz", {"log_probs": PADDED, "lengths": [1, 0.5, 1]}, "whole numbers"),
        ("x.npz", {"log_probs": PADDED, "lengths": [7, 1, 1]}, "a length is 7"),
        ("x.npz", {"log_probs": PADDED.transpose(0, 1), "lengths": LENGTHS}, "--time-major"),
    ],
)
def test_bad_emissions_get_one_line_that_names_the_file(flcva, name, stored, message):
    save(name, stored)
    error = flcva(f"decode lexicon {name}", 1)
    assert name in error and message in error


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.pt", "x.safetensors"])
def test_truncated_emissions_get_one_line(flcva, runs, name):
    save(name, JOINED if name == "x.npy" else {"log_probs": JOINED})
    data = Path(name).read_bytes()
    for size in [0, *random.Random(0).choices(range(len(data)), k=runs(8))]:
        Path(name).write_bytes(data[:size])
        assert name in flcva(f"decode lexicon {name}", 1)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "uint16", "int32", "uint64"])
def test_integer_logits_are_decoded(dtype, flcva):
    save("x.npz", {"logits": (JOINED + 20).numpy().astype(dtype), "lengths": LENGTHS})
    assert flcva("decode lexicon x.npz") == TEXTS
