"""`NGram` scores a sentence as KenLM does."""

from string import ascii_lowercase

import kenlm
import pytest
from references.ngram_models import LN10, TRIGRAM, estimate, read
from samples.kenlm_files import EXACT, FILES, sentences_to_score

from flcva_torch import Alphabet, NGram


def assert_matches_kenlm(path, sentences):
    ours, theirs = NGram.from_file(path), kenlm.Model(str(path))
    assert ours.order == theirs.order
    for words in sentences:
        # KenLM's own `score` sums in single precision, which alone can be off by more.
        expected = LN10 * sum(log10 for log10, _, _ in theirs.full_scores(" ".join(words)))
        assert ours.score(words) == pytest.approx(expected, abs=1e-4)
    return ours


@pytest.fixture(scope="module")
def sentences(shared_data):
    text = (shared_data / "lm" / "librispeech_dev_clean.txt").read_text()
    return [line.split() for line in text.lower().splitlines()]


@pytest.mark.parametrize("order", [3, 5])
def test_estimated_models_match_kenlm(tmp_path, sentences, order):
    path = tmp_path / "estimated.arpa"
    path.write_text(estimate(sentences[:600], order).arpa())
    assert_matches_kenlm(path, sentences[400:900])


def test_the_real_bigram_matches_kenlm(shared_data, sentences):
    model = assert_matches_kenlm(shared_data / "lm" / "en-us-bigram.arpa.gz", sentences)
    assert len(model.words) == 72_545


@pytest.mark.parametrize(
    ("name", "order", "options"),
    [
        ("words.arpa", 4, {}),
        ("pruned.arpa", 5, {"prune": (1, 1, 2)}),
        (
            "letters.arpa",
            6,
            {"alphabet": Alphabet(["_", *"|'\t", "<s>", *ascii_lowercase], separator=1)},
        ),
    ],
)
def test_kenlm_reads_what_is_estimated_and_written(tmp_path, sentences, name, order, options):
    lm = NGram.from_text(map(" ".join, sentences[:600]), order, **options)
    lm.to_arpa(tmp_path / name)
    held_out = sentences[550:700]
    if "alphabet" in options:
        held_out = [" <space> ".join(map(" ".join, words)).split() for words in held_out]
    again = assert_matches_kenlm(tmp_path / name, held_out)
    assert list(map(again.score, held_out)) == list(map(lm.score, held_out))


def test_kenlm_reads_a_rewritten_model_that_lacked_a_prefix_and_unk(tmp_path):
    text = TRIGRAM.replace("-2\t<unk>\n", "").replace("-0.25\t<s> the\t-0.0625\n", "")
    read(tmp_path, text.replace("1=6", "1=5").replace("2=4", "2=3")).to_arpa(tmp_path / "out.arpa")
    assert_matches_kenlm(tmp_path / "out.arpa", [["the", "cat"], ["the", "café"], ["dog"]])


@pytest.mark.parametrize("kind", ["probing", "trie", "quantised-trie"])
def test_real_binaries_match_kenlm(shared_data, sentences, kind):
    seen = [[word.upper() for word in words] for words in sentences[::5]]
    unseen = (shared_data / "speech_large" / "texts.txt").read_text().splitlines()
    path = shared_data / "lm" / "kenlm" / f"dev-4gram.{kind}.bin"
    assert_matches_kenlm(path, seen + [line.split() for line in unseen])


# The kenlm module reads orders up to 6.
@pytest.mark.parametrize("name", ["coarse", *(name for name in EXACT if EXACT[name][0].order <= 6)])
def test_every_kind_of_binary_matches_kenlm(name):
    assert_matches_kenlm(FILES / f"{name}.bin", sentences_to_score())
