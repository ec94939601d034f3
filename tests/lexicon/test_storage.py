import copy
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from references.lexicon_paths import readings

from flcva_torch import Alphabet, Lexicon
from flcva_torch._files import envelope
from flcva_torch.alphabet.symbols import Symbols
from flcva_torch.lexicon.lexicon import word_table_of

ALPHABET = Alphabet("-|abéAB", separator="|")


def build(graph="dawg"):
    words = ["ba", "abé", "a b"]
    return Lexicon(words, ALPHABET, graph=graph, weights={"ba": -1.5}, case_variants=True)


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "lexicon.safetensors"
    build().save(path)
    return path


@pytest.mark.parametrize("graph", ["trie", "dawg", "compact"])
def test_a_lexicon_survives_saving_pickling_and_copying(graph, tmp_path):
    lexicon = build(graph)
    lexicon.save(tmp_path / "file")
    loaded = Lexicon.load(tmp_path / "file")
    for twin in (loaded, pickle.loads(pickle.dumps(lexicon)), copy.deepcopy(lexicon)):
        assert (twin.words, twin.alphabet, twin.graph) == (lexicon.words, ALPHABET, graph)
        assert readings(twin) == readings(lexicon)
        assert [
            form
            for form, _ in word_table_of(twin).spell_new(
                ["bb"], Symbols(word_table_of(twin).speller)
            )
        ] == [0, 1, 2, 3]


def test_a_pickle_keeps_the_skipped_words():
    with pytest.warns(UserWarning):
        lexicon = Lexicon(["a", "x"], ALPHABET)
    assert pickle.loads(pickle.dumps(lexicon)).skipped[0].symbol == "x"


def test_version_1_opens_for_good():
    lexicon = Lexicon.load(
        Path(__file__).parents[1] / "released/4ba20c9/files" / "lexicon-v1.safetensors"
    )
    assert (lexicon.words, lexicon.alphabet) == (("ba", "abé", "a b"), ALPHABET)
    assert readings(lexicon) == [
        ("ba", (3, 2), -1.5),
        ("Ba", (6, 2), -1.5),
        ("BA", (6, 5), -1.5),
        ("abé", (2, 3, 4), 0),
        ("Abé", (5, 3, 4), 0),
        ("a b", (2, 1, 3), 0),
        ("A b", (5, 1, 3), 0),
        ("A B", (5, 1, 6), 0),
    ]


def test_the_same_input_gives_the_same_bytes(saved, tmp_path):
    for lexicon in (build(), Lexicon.load(saved)):
        lexicon.save(tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == saved.read_bytes()
    assert safetensors.numpy.load_file(saved)["words"].tobytes().decode() == "ba\nabé\na b"


def test_every_truncation_is_named(saved):
    data = saved.read_bytes()
    for size in range(len(data)):
        with pytest.raises(ValueError, match="is truncated"):
            envelope.loads(data[:size], "lexicon", 1, name="file")


def test_every_altered_byte_is_named(saved):
    data = saved.read_bytes()
    changes = [data[:i] + bytes([data[i] ^ 1]) + data[i + 1 :] for i in range(len(data))]
    for changed in [*changes, data + b"\0"]:
        with pytest.raises(ValueError, match="altered"):
            envelope.loads(changed, "lexicon", 1, name="file")


def test_other_files_are_named(saved):
    arrays, metadata = envelope.read(saved, "lexicon", 1)
    for data, message in [
        (envelope.dumps("lexicon", 4, arrays, metadata), "newer version"),
        (envelope.dumps("ngram", 7, arrays, metadata), "wrong kind"),
        (safetensors.numpy.save(arrays), "not a saved lexicon"),
        (b"some\nwords\nin\na\nlist\n", "not a saved lexicon"),
    ]:
        saved.write_bytes(data)
        with pytest.raises(ValueError, match=message):
            Lexicon.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def fail(_):
        raise OSError("disk full")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        build("trie").save(saved)
    assert (list(saved.parent.iterdir()), saved.read_bytes()) == ([saved], before)


def test_saving_needs_a_file_name_in_a_folder(tmp_path):
    with pytest.raises(ValueError, match="is a folder"):
        build().save(tmp_path)
    with pytest.raises(FileNotFoundError, match="no folder"):
        build().save(tmp_path / "absent" / "file")


def put(index, value):
    def change(array):
        array[index] = value
        return array

    return change


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("labels", put(1, 7), "not in the alphabet"),
        ("labels", put(1, 0), "is the blank"),
        ("labels", lambda a: a.astype(np.int64), "wrong type"),
        ("arc_offsets", put(-1, 10**6), "offsets"),
        ("arc_targets", put(0, 10**6), "topological"),
        ("arc_increments", put(0, 1), "increments"),
        ("arc_weights", put(0, np.nan), "weight"),
        ("pphs", put(0, 8), "PPH is out of range"),
        ("pphs", np.zeros_like, "a path has no word"),
        ("word_ids", put(-1, 3), "word ids"),
        ("word_ids", put(1, -1), "word ids"),
        ("forms", put(0, 4), "letter case"),
        ("forms", lambda a: a[1:], "ragged"),
        ("weights", put(0, np.inf), "weight is out of range"),
        ("words", lambda a: a[:2], "word ids"),
        ("words", put(0, 0xFF), "utf-8"),
    ],
)
def test_invariants_are_checked_behind_a_right_checksum(saved, name, change, message):
    arrays, metadata = envelope.read(saved, "lexicon", 1)
    envelope.write(saved, "lexicon", 1, {**arrays, name: change(arrays[name])}, metadata)
    with pytest.raises(ValueError, match=f"not a valid lexicon.*{message}"):
        Lexicon.load(saved)
    with pytest.raises(ValueError, match=f"pickled lexicon.*{message}"):
        Lexicon.__new__(Lexicon).__setstate__({"data": saved.read_bytes(), "skipped": []})
