import gzip
import random

import pytest
import torch
from references.kneser_ney import listed, parse_arpa
from references.ngram_models import TRIGRAM, Reference, random_model, read

from flcva_torch import NGram
from flcva_torch.ngram import write
from flcva_torch.ngram.ngram import model_of


def test_a_file_is_written_as_it_was_read(tmp_path):
    read(tmp_path, TRIGRAM).to_arpa(tmp_path / "out.arpa")
    assert (tmp_path / "out.arpa").read_bytes() == TRIGRAM.encode()


def test_a_name_that_ends_in_gz_is_gzipped_the_same_each_time(tmp_path):
    for name in ("a.arpa.gz", "b.GZ"):
        read(tmp_path, TRIGRAM).to_arpa(str(tmp_path / name))
    assert (tmp_path / "a.arpa.gz").read_bytes() == (tmp_path / "b.GZ").read_bytes()
    assert gzip.decompress((tmp_path / "b.GZ").read_bytes()) == TRIGRAM.encode()


def test_any_model_keeps_its_scores(tmp_path, runs, monkeypatch):
    """These lack prefixes, suffixes or <unk>, and have back-off weights above zero."""
    monkeypatch.setattr(write, "_BLOCK", 5)
    for seed in range(runs(150)):
        reference, rng = random_model(seed, 1 + seed % 10), random.Random(seed)
        lm = read(tmp_path, reference.arpa())
        written = listed(lm, tmp_path)
        again = NGram.from_arpa(tmp_path / "listed.arpa")
        assert (again.order, again.words) == (lm.order, lm.words)
        for _ in range(20):
            words = rng.choices("abcdx", k=rng.randint(0, 8))
            assert again.score(words) == pytest.approx(lm.score(words), abs=1e-6), seed
            assert written.score(words) == pytest.approx(reference.score(words), abs=1e-3), seed


@pytest.mark.parametrize(("log_prob", "backoff"), [(-0.5, 2), (-99, -9)])
def test_a_missing_prefix_that_no_file_could_list_stays_missing(tmp_path, log_prob, backoff):
    log_probs = {("<s>",): -99, ("</s>",): -1, ("a",): log_prob, ("a", "a", "a"): -1}
    lm = read(tmp_path, Reference(3, log_probs, {("a",): backoff}).arpa())
    assert ("a", "a") not in listed(lm, tmp_path).log_probs
    assert torch.equal(
        model_of(NGram.from_arpa(tmp_path / "listed.arpa")).table, model_of(lm).table
    )


def test_a_missing_unk_is_written_as_impossible(tmp_path):
    lm = read(tmp_path, TRIGRAM.replace("-2\t<unk>\n", "").replace("1=6", "1=5"))
    lm.to_arpa(tmp_path / "out.arpa")
    assert parse_arpa((tmp_path / "out.arpa").read_text("utf-8")).log_probs[("<unk>",)] == -100
    assert torch.equal(model_of(NGram.from_arpa(tmp_path / "out.arpa")).table, model_of(lm).table)


def test_a_real_model_reads_back_with_equal_scores(shared_data, tmp_path):
    lm = NGram.from_arpa(shared_data / "lm/kenlm/dev-4gram.arpa.gz")
    lm.to_arpa(tmp_path / "out.arpa")
    again = NGram.from_arpa(tmp_path / "out.arpa")
    assert again.words == lm.words
    sentences = (shared_data / "speech_lines/texts.txt").read_text("utf-8").splitlines()
    for sentence in sentences + [sentence.lower() for sentence in sentences]:
        assert again.score(sentence) == lm.score(sentence)


@pytest.mark.parametrize("name", ["old.arpa", "old.arpa.gz"])
def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch, name):
    def interrupted(*_):
        yield b"\\data\\\n"
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(write, "_blocks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        NGram.from_text(["a"]).to_arpa(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("missing/lm.arpa", FileNotFoundError, "there is no folder"),
        (".", ValueError, "it is a folder"),
        ("lm.arpa.xz", ValueError, "the only compression is gzip"),
    ],
)
def test_a_bad_path_is_named(tmp_path, name, error, message):
    with pytest.raises(error, match=message):
        NGram.from_text(["a"]).to_arpa(tmp_path / name)


@pytest.mark.parametrize("word", ["a b", "<S>"])
def test_a_word_that_would_be_read_as_another_is_refused(tmp_path, word):
    lm = NGram.from_text(["a"])
    model_of(lm).words = (word,)  # As a saved model from another program may have it.
    with pytest.raises(ValueError, match="cannot hold the model's word"):
        lm.to_arpa(tmp_path / "lm.arpa")
