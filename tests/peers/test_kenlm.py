"""`NGram` scores a sentence as KenLM does."""

import kenlm
import pytest
from references.ngram_models import LN10, estimate

from flcva_torch import NGram


def assert_matches_kenlm(path, sentences):
    ours, theirs = NGram.from_arpa(path), kenlm.Model(str(path))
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
