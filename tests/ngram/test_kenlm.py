"""KenLM's binary files, against the models that they were built from."""

import copy
import gzip
import json
import os
import pickle
import shutil
import struct
import threading

import pytest
import torch
from references.ngram_models import LN10, read
from samples.kenlm_files import EXACT, FILES, FOURGRAM, sentences_to_score

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch._files import envelope
from flcva_torch._native import ops
from flcva_torch.ngram import kenlm
from flcva_torch.ngram.ngram import model_of
from flcva_torch.ngram.storage import pack

SENTENCES = sentences_to_score()
KINDS = ["probing", "trie", "quantised-compressed"]


def binary(name):
    return (FILES / f"{name}.bin").read_bytes()


def opened(folder, data):
    (folder / "lm.bin").write_bytes(data)
    return NGram.from_file(folder / "lm.bin")


def assert_is(model, reference):
    real = {ngram[0] for ngram in reference.log_probs} - {"<s>", "</s>", "<unk>"}
    assert (model.order, sorted(model.words)) == (reference.order, sorted(real))
    expected = [reference.score(words) for words in SENTENCES]
    assert list(map(model.score, SENTENCES)) == pytest.approx(expected, rel=1e-6, abs=1e-5)


@pytest.fixture
def mapping(monkeypatch):
    """Files of any size are mapped."""
    monkeypatch.setattr(kenlm, "_LARGEST_COPIED", 0)


def test_the_main_sample_lacks_suffixes_and_has_zero_and_positive_backoffs():
    ngrams = FOURGRAM.log_probs
    assert {len(ngram) for ngram in ngrams if ngram[1:] not in ngrams} == {1, 3, 4}
    assert any(FOURGRAM.backoffs[ngram[:-1]] == 0 for ngram in ngrams if len(ngram) == 4)
    assert max(FOURGRAM.backoffs.values()) > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXACT)
def test_every_kind_scores_as_the_model_that_it_was_built_from(name):
    assert_is(NGram.from_file(FILES / f"{name}.bin"), EXACT[name][0])


def test_a_coarsely_quantised_trie_scores_as_in_kenlm():
    model = NGram.from_file(FILES / "coarse.bin")
    recorded = json.loads((FILES / "coarse.json").read_text())
    assert [model.score(words) / LN10 for words in SENTENCES] == pytest.approx(recorded, abs=3e-5)


@pytest.mark.parametrize("name", EXACT)
def test_the_search_sees_the_same_unigrams_and_unknown_word_as_with_arpa(tmp_path, name):
    def seen(model):
        asked = sorted(word.upper() for word in model.words)
        return ops.ngram_unigrams(model_of(model).table)[
            [0, 1, 2, *model_of(model).word_ids(asked)]
        ].tolist()

    arpa = read(tmp_path, EXACT[name][0].arpa())
    assert seen(NGram.from_file(FILES / f"{name}.bin")) == pytest.approx(seen(arpa), abs=1e-4)


def test_a_probing_model_keeps_the_order_of_its_words(tmp_path):
    assert NGram.from_file(FILES / "probing.bin").words == read(tmp_path, FOURGRAM.arpa()).words


def test_a_trie_decodes_as_its_arpa_file(tmp_path):
    models = NGram.from_file(FILES / "quantised-compressed.bin"), read(tmp_path, FOURGRAM.arpa())
    alphabet = Alphabet("_|abcdefghijklmnopqrstuvwxyzé", separator="|")
    lexicon = Lexicon(models[1].words, alphabet)
    logits = 3 * torch.randn(3, 20, len(alphabet), generator=torch.Generator().manual_seed(0))
    ours, theirs = (LexiconDecoder(lexicon, lm=lm).decode(logits) for lm in models)
    for [first], [second] in zip(ours, theirs, strict=True):
        assert (first.text, first.score) == (second.text, pytest.approx(second.score, abs=1e-3))


@pytest.mark.parametrize("name", KINDS)
def test_a_binary_can_be_mapped_gzipped_or_piped(tmp_path, mapping, name):
    assert_is(opened(tmp_path, binary(name)), FOURGRAM)
    assert (tmp_path / "lm.bin").read_bytes() == binary(name)
    assert_is(opened(tmp_path, gzip.compress(binary(name))), FOURGRAM)
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[binary(name)], daemon=True).start()
    assert_is(NGram.from_file(pipe), FOURGRAM)


@pytest.mark.parametrize("name", ["probing", "no-unk-probing", "trie", "order-10-trie"])
def test_pickles_and_saved_files_hold_the_whole_model(tmp_path, mapping, name):
    model = opened(tmp_path, binary(name))
    pickled, copied = pickle.dumps(model), copy.deepcopy(model)
    model.save(tmp_path / "saved")
    (tmp_path / "lm.bin").unlink()
    for restored in (pickle.loads(pickled), copied, NGram.from_file(tmp_path / "saved")):
        assert_is(restored, EXACT[name][0])
        assert (
            ops.ngram_unigrams(model_of(restored).table)[0]
            == ops.ngram_unigrams(model_of(model).table)[0]
            > -20
        )


@pytest.mark.parametrize(("name", "version"), [("trie", 1), ("probing", 2), ("order-10-trie", 2)])
def test_a_model_is_saved_in_the_lowest_version_that_holds_it(tmp_path, name, version):
    NGram.from_file(FILES / f"{name}.bin").save(tmp_path / "saved")
    assert f'\\"version\\":{version}'.encode() in (tmp_path / "saved").read_bytes()


@pytest.mark.parametrize("name", ["no-unk-probing", "order-10-trie"])
def test_files_of_version_2_open(name):
    assert_is(NGram.load(FILES / f"{name}-v2.safetensors"), EXACT[name][0])


def test_a_stored_probing_model_is_checked_under_a_right_checksum(tmp_path):
    stored = pack(model_of(NGram.from_file(FILES / "probing.bin")))["probing"]
    envelope.write(tmp_path / "forged", "ngram", 2, {"probing": stored[:-1]}, {})
    with pytest.raises(ValueError, match="forged was altered: its model is truncated"):
        NGram.load(tmp_path / "forged")


@pytest.mark.parametrize("name", ["probing", "trie"])
def test_a_small_file_may_be_overwritten_once_it_is_open(tmp_path, name):
    model = opened(tmp_path, binary(name))
    (tmp_path / "lm.bin").write_bytes(b"")
    assert_is(model, FOURGRAM)


def test_a_mapped_file_may_be_replaced_by_renaming_or_by_save(tmp_path, mapping):
    model = opened(tmp_path, binary("probing"))
    model.save(tmp_path / "lm.bin")
    assert_is(model, FOURGRAM)
    model = opened(tmp_path, binary("probing"))
    os.replace(shutil.copy(FILES / "no-unk-trie.bin", tmp_path / "new"), tmp_path / "lm.bin")
    assert_is(model, FOURGRAM)


@pytest.mark.parametrize("new", [b"", bytes(len(binary("probing")))], ids=["cut", "same size"])
def test_a_mapped_file_that_was_written_to_is_not_touched(tmp_path, mapping, new):
    path = shutil.copy(FILES / "probing.bin", tmp_path / "lm.bin")
    os.utime(path, (0, 0))
    model = NGram.from_file(path)
    path.write_bytes(new)
    for use in (lambda: model.score("the tide"), lambda: pickle.dumps(model)):
        with pytest.raises(RuntimeError, match=r"lm\.bin was changed while"):
            use()


@pytest.mark.parametrize("name", ["no-unk-probing", "rest-probing", "no-unk-trie", "coarse"])
def test_a_file_cut_anywhere_is_called_truncated(tmp_path, name):
    whole = binary(name)
    for size in range(len(b"mmap lm "), len(whole), 1 + len(whole) // 700):
        with pytest.raises(ValueError, match=r"lm\.bin is truncated"):
            opened(tmp_path, whole[:size])
    with pytest.raises(ValueError, match="truncated or damaged gzip"):
        opened(tmp_path, gzip.compress(whole)[:-9])


def patched(data, offset, new):
    return data[:offset] + new + data[offset + len(new) :]


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.replace(b"version 5", b"version 4"), "not in version 5"),
        (lambda data: patched(data, 34, b"incomplete\n"), "did not finish"),
        (lambda data: patched(data, 60, struct.pack(">f", 1)), "big-endian"),
        (lambda data: patched(data, 88, b"\1"), "order is below 2"),
        (lambda data: patched(data, 88, b"\13"), "has order 11, and the highest .* is 10"),
        (lambda data: patched(data, 96, b"\6"), "unknown kind"),
        (lambda data: patched(data, 104, b"\2"), "unknown kind"),
        (lambda data: patched(data, 116, b"\xff" * 8), "count is out of range"),
        (lambda data: patched(data, 132, b"\1"), "words are not where"),
        (lambda data: data + b"more", "goes on after its last word"),
        (lambda data: data.replace(b"ferry\0", b"merry\0"), "do not match their index"),
        (lambda data: data.replace(b"ferry\0", b"fe\nry\0"), "line break"),
        (lambda data: data.replace(b"\n", b"\r\n"), "altered"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_altered_file_is_refused_with_the_evidence(tmp_path, name, damage, message):
    with pytest.raises(ValueError, match=rf"lm\.bin .*{message}"):
        opened(tmp_path, damage(binary(name)))


@pytest.mark.parametrize("name", ["probing", "trie", "compressed"])
@pytest.mark.parametrize("filling", [b"\xff", b"\x55"])
def test_overwritten_ngrams_are_refused(tmp_path, name, filling):
    data = binary(name)
    for share in (0.4, 0.6, 0.8):
        with pytest.raises(ValueError, match="damaged or altered"):
            opened(tmp_path, patched(data, int(share * len(data)), filling * 64))


@pytest.mark.parametrize(
    ("name", "message"),
    [("no-vocabulary", "has no vocabulary.* -v"), ("no-end-mark", "lacks the sentence mark </s>")],
)
def test_a_binary_that_cannot_serve_says_why(name, message):
    with pytest.raises(ValueError, match=message):
        NGram.from_file(FILES / f"{name}.bin")


def test_words_that_are_not_utf8_are_kept_with_a_warning():
    with pytest.warns(UserWarning, match=r"not UTF-8 .* caf\\xe9") as caught:
        model = NGram.from_file(FILES / "latin-1.bin")
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(model)).words == model.words == ("the", "cat", "caf\\xe9")


def test_a_trie_can_be_written_as_arpa_and_a_probing_model_cannot(tmp_path):
    NGram.from_file(FILES / "quantised.bin").to_arpa(tmp_path / "lm.arpa")
    assert_is(NGram.from_file(tmp_path / "lm.arpa"), FOURGRAM)
    with pytest.raises(ValueError, match="cannot be listed"):
        NGram.from_file(FILES / "probing.bin").to_arpa(tmp_path / "lm.arpa")


@pytest.mark.parametrize("kind", ["probing", "trie"])
@pytest.mark.parametrize("name", ["two-ends", "many-marks"])
def test_a_repeated_sentence_mark_scores_as_in_kenlm(tmp_path, name, kind):
    expected = json.loads((FILES / "repeats.json").read_text())[f"{name}-{kind}"]
    model = opened(tmp_path, binary(f"{name}-{kind}"))
    assert sorted(model.words) == sorted(opened(tmp_path, binary("rest-probing")).words)
    for each in (model, pickle.loads(pickle.dumps(model))):
        scores = [each.score(words) / LN10 for words in SENTENCES[: len(expected)]]
        assert scores == pytest.approx(expected, abs=1e-4)
