"""Estimating, writing and reading n-gram models.

KenLM's build_binary wrote the files in kenlm/. Their scores are summed from its ARPA input.
"""

import gzip
import math
import pickle
from pathlib import Path

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram

KENLM = Path(__file__).parent / "kenlm"
TOKENS = "_|abcdefghijklmnopqrstuvwxyzé"
LINES = ["the cat sat", "the cat ran", "a rat ran"]
PROBES = ["the cat sat", "the rat ran", "ran dog the", ""]
LN10 = math.log(10)

# By file: its order, its number of words, and the natural-log score of each of these.
SENTENCES = ["the ferry leaves the north pier when the tide is high", "the wind leaves", "other"]
BINARIES = {
    "no-unk-probing": (2, 16, [-13.1066, -10.4525, -233.5186]),
    "no-unk-trie": (2, 16, [-13.1066, -10.4525, -233.5186]),
    "order-10-probing": (10, 12, [-1.9525, -10.755, -7.1689]),
    "order-10-trie": (10, 12, [-1.9525, -10.755, -7.1689]),
    "probing": (4, 67, [-11.1044, -10.574, -9.4271]),
    "quantised-compressed": (4, 67, [-11.1044, -10.574, -9.4271]),
    "rest-probing": (3, 16, [-6.6516, -11.859, -7.2574]),
    "trie": (4, 67, [-11.1044, -10.574, -9.4271]),
}


def say(said, tokens=TOKENS):
    """Logits of one item: a frame for each token said, 0 for it and -10 for the others."""
    return 10 * torch.eye(len(tokens))[[tokens.index(token) for token in said]] - 10


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def scores(lm, sentences=PROBES):
    return [lm.score(sentence) for sentence in sentences]


def test_a_unigram_model_has_kneser_neys_probabilities():
    # The counts 3, 1 and 1 (for </s>) lose 1.5, 0.5 and 0.5, which go evenly to them and <unk>.
    lm = NGram.from_text(["a a a b"], 1)
    assert lm.order == 1 and sorted(lm.words) == ["a", "b"]
    assert scores(lm, ["", "a", "b", "c"]) == near(
        [math.log(0.225 * p) for p in (1, 0.425, 0.225, 0.125)]
    )


def test_the_default_model_is_a_trigram_with_these_scores():
    lm = NGram.from_text(LINES)
    assert lm.order == 3 and sorted(lm.words) == ["a", "cat", "ran", "rat", "sat", "the"]
    assert scores(lm) == near([-2.3212, -5.223, -10.4905, -2.4441])


def test_the_text_is_any_iterable_or_a_file_and_may_have_sentence_marks(tmp_path):
    text = "".join(f"{line}\n" for line in LINES)
    (tmp_path / "text").write_text(text)
    (tmp_path / "text.gz").write_bytes(gzip.compress(text.encode()))
    marked = (f"<s> {line} </s>" for line in LINES)
    expected = scores(NGram.from_text(LINES))
    with (tmp_path / "text").open() as file:
        for source in (tmp_path / "text", str(tmp_path / "text.gz"), file, marked):
            assert scores(NGram.from_text(source)) == near(expected)


def test_letter_case_and_punctuation_are_kept():
    assert sorted(NGram.from_text(["Cat cat, cat"]).words) == ["Cat", "cat", "cat,"]


@pytest.mark.parametrize("lines", [[], [""], ["a <s> b"]])
def test_a_text_with_no_words_or_a_mark_inside_is_refused(lines):
    with pytest.raises(ValueError):
        NGram.from_text(lines)


def test_pruning_takes_a_count_for_each_order_and_the_last_serves_the_rest():
    assert sorted(NGram.from_text(LINES, prune=[1]).words) == ["cat", "ran", "the"]
    short, full = (NGram.from_text(LINES, prune=counts) for counts in [(0, 1), (0, 1, 1)])
    assert len(short.words) == 6 and scores(short) == scores(full)
    assert short.score("a rat ran") < NGram.from_text(LINES).score("a rat ran")
    with pytest.raises(ValueError):
        NGram.from_text(LINES, prune=[1, 0])


def test_a_model_over_tokens_has_each_but_the_blank_and_spells_as_a_lexicon_does():
    alphabet = Alphabet(["_", "|", "<s>", *"ACEHNRSTZ"], separator="|")
    lm = NGram.from_text(LINES, order=6, alphabet=alphabet, prune=[1])
    assert lm.order == 6 and sorted(lm.words) == sorted(["<space>", "<<s>>", *"ACEHNRSTZ"])
    spelled = [" ".join(line.upper().replace(" ", "|")).replace("|", "<space>") for line in LINES]
    assert lm.score(spelled[0]) > lm.score(spelled[0].split()[::-1])
    with pytest.warns(UserWarning):
        other = NGram.from_text([f" {line}!  " for line in LINES], 6, alphabet=alphabet, prune=[1])
    assert scores(other, spelled) == near(scores(lm, spelled))


@pytest.mark.parametrize("order", [1, 3, 7, 10])
@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz"])
def test_a_written_arpa_file_gives_the_same_scores(tmp_path, name, order):
    lines = [*LINES, " ".join(LINES * 2)]
    lm, path = NGram.from_text(lines, order), tmp_path / name
    lm.to_arpa(path)
    data = gzip.decompress(path.read_bytes()) if name.endswith(".gz") else path.read_bytes()
    assert b"\\data\\" in data and f"\\{order}-grams:".encode() in data
    lm.save(tmp_path / "saved")
    for again in (
        NGram.from_arpa(path),
        NGram.from_file(path),
        NGram.from_file(tmp_path / "saved"),
    ):
        assert (again.order, again.words) == (order, lm.words)
        assert scores(again, PROBES + lines) == near(scores(lm, PROBES + lines))


@pytest.mark.parametrize("name", BINARIES)
def test_a_kenlm_binary_scores_also_when_gzipped_saved_or_pickled(tmp_path, name):
    order, size, expected = BINARIES[name]
    (tmp_path / "zipped").write_bytes(gzip.compress((KENLM / f"{name}.bin").read_bytes()))
    lm = NGram.from_file(KENLM / f"{name}.bin")
    lm.save(tmp_path / "saved")
    copies = [NGram.from_file(str(tmp_path / "zipped")), NGram.load(tmp_path / "saved")]
    for each in (lm, *copies, pickle.loads(pickle.dumps(lm))):
        assert (each.order, len(each.words)) == (order, size)
        assert scores(each, SENTENCES) == near(expected)


@pytest.mark.parametrize("name", BINARIES)
def test_a_kenlm_binary_decodes(name):
    lm = NGram.from_file(KENLM / f"{name}.bin")
    decoder = LexiconDecoder(Lexicon(lm.words, Alphabet(TOKENS, separator="|")), lm=lm)
    [[best]] = decoder.decode(say(SENTENCES[0].replace(" ", "|").replace("rr", "r_r"))[None])
    assert (best.text, best.score) == (SENTENCES[0], near(BINARIES[name][2][0] / 4))


def test_a_trie_binary_is_written_as_arpa(tmp_path):
    NGram.from_file(KENLM / "trie.bin").to_arpa(tmp_path / "lm.arpa")
    assert scores(NGram.from_arpa(tmp_path / "lm.arpa"), SENTENCES) == near(BINARIES["trie"][2])


@pytest.mark.parametrize("name", ["probing", "trie"])
def test_a_truncated_binary_is_refused(tmp_path, name):
    (tmp_path / "cut").write_bytes((KENLM / f"{name}.bin").read_bytes()[:2000])
    with pytest.raises(ValueError):
        NGram.from_file(tmp_path / "cut")
