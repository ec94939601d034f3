"""`lm_sentence_marks=False`, against back-off done by hand."""

import itertools
import math

import pytest
import torch
from references.ngram_models import read
from references.searches import assert_are_the_best, ctc_viterbi
from samples import kenlm_files

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram

MODEL = kenlm_files.FOURGRAM
WORDS = sorted(gram[0] for gram in MODEL.log_probs if len(gram) == 1 and "<" not in gram[0])[:3]
LEXICON = Lexicon({word: [[n]] for n, word in enumerate(WORDS, 1)}, Alphabet("-123"))


def log10_of(gram):
    if gram in MODEL.log_probs:
        return MODEL.log_probs[gram]
    return MODEL.backoffs.get(gram[:-1], 0) + log10_of(gram[1:])


@pytest.mark.parametrize("mode", ["word", "sequence"])
@pytest.mark.parametrize("kind", ["arpa", "probing"])
def test_the_first_word_has_no_history_and_the_last_no_end(mode, kind, tmp_path, runs):
    probing = kenlm_files.FILES / "probing.bin"
    lm = read(tmp_path, MODEL.arpa()) if kind == "arpa" else NGram.from_file(probing)
    decoder = LexiconDecoder(LEXICON, mode=mode, nbest=3, lm=lm, lm_weight=1)
    decoder = decoder.replace(lm_sentence_marks=False)
    for seed in range(runs(10)):
        frames = 3 * torch.randn(4, 4, generator=torch.Generator().manual_seed(seed))
        scores = {}
        for size in [1] if mode == "word" else range(5):
            for words in itertools.product(WORDS, repeat=size):
                heard = ctc_viterbi(frames.tolist(), [WORDS.index(w) + 1 for w in words], 0)
                if heard > -math.inf:
                    said = sum(log10_of(words[: end + 1]) for end in range(size))
                    scores[" ".join(words)] = heard + said * math.log(10)
        assert_are_the_best([(h.text, h.score) for h in decoder.decode(frames[None])[0]], scores, 3)


def test_posteriors_say_that_they_need_the_marks(tmp_path):
    decoder = LexiconDecoder(LEXICON, lm=read(tmp_path, MODEL.arpa()), lm_sentence_marks=False)
    with pytest.raises(ValueError, match="sentence marks"):
        decoder.log_posteriors(torch.zeros(1, 2, 4))
