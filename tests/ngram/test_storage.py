import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch
from references.ngram_models import TRIGRAM, assert_is_the_trigram, read

from flcva_torch import NGram
from flcva_torch._files import envelope
from flcva_torch.ngram.ngram import model_of
from flcva_torch.ngram.storage import pack

# Where the arrays of the trigram's table begin: it has 6 states and 12 arcs.
OFFSETS, BACKOFF_STATES, BACKOFF_WEIGHTS, WORDS, LOG_PROBS, TARGETS = 5, 12, 18, 24, 36, 48
NAN = np.float32("nan").view(np.int32)


@pytest.fixture
def model(tmp_path):
    return read(tmp_path, TRIGRAM)


def assert_refused_as_file_and_pickle(folder, arrays, message):
    envelope.write(folder / "forged", "ngram", 1, arrays, {})
    with pytest.raises(ValueError, match=f"forged was altered: .*{message}"):
        NGram.load(folder / "forged")
    with pytest.raises(ValueError, match=f"pickled language model was altered: .*{message}"):
        NGram.__new__(NGram).__setstate__({"data": (folder / "forged").read_bytes()})


def test_a_version_1_file_opens():
    assert_is_the_trigram(
        NGram.load(Path(__file__).parents[1] / "released/4ba20c9/files" / "ngram-v1.safetensors")
    )


def test_saving_keeps_the_model_and_gives_the_same_bytes(tmp_path, model):
    model.save(tmp_path / "first")
    loaded = NGram.load(str(tmp_path / "first"))
    assert_is_the_trigram(loaded)
    loaded.save(tmp_path / "second")
    read(tmp_path, TRIGRAM).save(tmp_path / "third")
    assert len({(tmp_path / name).read_bytes() for name in ("first", "second", "third")}) == 1


def test_from_file_tells_arpa_from_a_saved_model_by_content(tmp_path, model):
    model.save(tmp_path / "saved.arpa")
    assert_is_the_trigram(NGram.from_file(tmp_path / "saved.arpa"))
    assert_is_the_trigram(NGram.from_file(tmp_path / "model.arpa"))


def test_pickles_and_copies_keep_the_model(tmp_path, model):
    torch.save(model, tmp_path / "model.pt")
    assert_is_the_trigram(torch.load(tmp_path / "model.pt", "meta", weights_only=False))
    assert_is_the_trigram(pickle.loads(pickle.dumps(model)))
    assert_is_the_trigram(copy.deepcopy(model))


def test_caches_stay_out_of_the_pickle(model):
    fresh = pickle.dumps(model)
    assert model_of(model).word_ids(["CAT"])[0]
    assert pickle.dumps(model) == fresh


def test_truncated_altered_and_newer_files_say_which_they_are(tmp_path, model):
    whole = envelope.dumps("ngram", 1, pack(model_of(model)), {})
    for message, data in {
        "truncated": whole[:-1],
        "altered": whole.replace(b"cat", b"dog"),
        "newer version": envelope.dumps("ngram", 3, pack(model_of(model)), {}),
        "wrong kind": envelope.dumps("lexicon", 1, pack(model_of(model)), {}),
    }.items():
        (tmp_path / "file").write_bytes(data)
        with pytest.raises(ValueError, match=message):
            NGram.load(tmp_path / "file")


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        (0, 11, "order is out of range"),
        (0, 2, "more often than the order allows"),
        (1, 7, "root lacks a word"),
        (2, -1, "size does not fit"),
        (3, 2**31 - 1, "size does not fit"),
        (4, NAN, "weight is out of range"),
        (OFFSETS + 2, 1000, "offsets fall"),
        (OFFSETS + 6, 13, "do not cover"),
        (BACKOFF_STATES, 1, "root backs off"),
        (BACKOFF_STATES + 2, 2, "earlier one"),
        (BACKOFF_STATES + 2, -1, "earlier one"),
        (BACKOFF_WEIGHTS + 1, NAN, "weight is out of range"),
        (WORDS + 1, 0, "out of order or range"),
        (WORDS + 6, 6, "out of order or range"),
        (LOG_PROBS, NAN, "weight is out of range"),
        (TARGETS, 6, "wrong state"),
        (TARGETS, -1, "wrong state"),
        (TARGETS + 2, 1, "wrong state"),
        (TARGETS + 6, 0, "wrong state"),
    ],
)
def test_a_table_that_breaks_an_invariant_is_refused(tmp_path, model, cell, value, message):
    arrays = copy.deepcopy(pack(model_of(model)))
    arrays["table"][cell] = value
    assert_refused_as_file_and_pickle(tmp_path, arrays, message)


@pytest.mark.parametrize(
    ("name", "array", "message"),
    [
        ("words", b"the\ncat", "do not fit"),
        ("words", b"the\ncat\ncat", "repeated"),
        ("words", b"the\ncat\n<s>", "repeated"),
        ("words", b"the\ncat\n", "empty"),
        ("words", b"the\ncat\n\xff", "utf-8"),
        ("table", np.zeros(0, np.int32), "no header"),
        ("table", np.zeros(60, np.int64), "wrong arrays"),
        ("table", np.zeros((6, 10), np.int32), "wrong arrays"),
        ("other", b"", "wrong arrays"),
    ],
)
def test_arrays_that_do_not_belong_together_are_refused(tmp_path, model, name, array, message):
    array = np.frombuffer(array, np.uint8) if isinstance(array, bytes) else array
    assert_refused_as_file_and_pickle(tmp_path, {**pack(model_of(model)), name: array}, message)
