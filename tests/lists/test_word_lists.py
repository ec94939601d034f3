"""Priors, hotwords, candidates, and a language model's vocabulary."""

import warnings

import pytest
import torch
from references.ngram_models import TRIGRAM, read
from samples.utterances import LETTERS, WORDS, best, noise, said, small_decoder

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

modes = pytest.mark.parametrize("mode", ["word", "sequence"])
searches = pytest.mark.parametrize("search", ["auto", "sweep"])


def texts(results):
    return [[hypothesis.text for hypothesis in item] for item in results]


@modes
@searches
def test_a_prior_outweighs_weak_evidence(mode, search):
    lexicon = Lexicon(["ab", "ac"], LETTERS, weights={"ab": -3, "ac": 0.5})
    decoder = LexiconDecoder(lexicon, mode=mode, search=search)
    assert (best(decoder, "ab", 2).text, best(decoder, "ab", 2).score) == ("ac", -1.5)
    assert (best(decoder, "ab", 9).text, best(decoder, "ab", 9).score) == ("ab", -3)


@modes
@searches
def test_a_listed_hotword_keeps_its_id_and_appears_once(mode, search):
    decoder = small_decoder(mode=mode, search=search, nbest=30, hotword_bonus=5)
    hypotheses = decoder.decode(said(LETTERS, "ab", 2), hotwords=["ba", "ba"])[0]
    assert (hypotheses[0].text, hypotheses[0].words[0].id, hypotheses[0].score) == ("ba", 3, 1)
    assert texts([hypotheses])[0].count("ba") == 1
    assert best(decoder, "ab", 2).text == "ab"  # Nothing lingers.


@modes
@searches
def test_a_new_hotword_weighs_as_the_rarest_word_plus_its_bonus(mode, search):
    lexicon = Lexicon(["a", "b"], LETTERS, weights={"a": -1, "b": -4})
    decoder = LexiconDecoder(lexicon, mode=mode, search=search, allow_unknown=True)
    hypothesis = best(decoder, "cb", hotwords={"cb": 3})
    [word] = hypothesis.words
    assert (word.text, word.id, word.unknown, hypothesis.score) == ("cb", None, False, -1)
    assert decoder(said(LETTERS, "cb"), hotwords={"cb": 3}).word_ids.item() == -2


@searches
@pytest.mark.parametrize("name", ["hotwords", "candidates"])
def test_each_item_may_have_its_own_list(name, search, threads):
    decoder, log_probs = small_decoder(mode="word", search=search, nbest=3), noise(40, 6, 5)
    kinds = [["cc", "ab"], {"bc": 9}, (), {"cab"}, Lexicon(["ca"], LETTERS, default_weight=7)]
    lists = (kinds if name == "candidates" else [*kinds[:2], None, *kinds[3:]]) * 8
    pairs = zip(log_probs, lists, strict=True)
    alone = [decoder.decode(x[None], **{name: words})[0] for x, words in pairs]
    assert decoder.decode(log_probs, **{name: lists}) == alone
    assert {"cc", "bc", "ca"} <= {text for item in texts(alone) for text in item}


def test_ties_between_new_words_do_not_depend_on_other_items():
    first, second = (Lexicon(dict.fromkeys(names, ("a",)), LETTERS) for names in ("yx", "xy"))
    decoder, log_probs = small_decoder(mode="word"), said(LETTERS, "a").expand(2, -1, -1)
    assert texts(decoder.decode(log_probs, candidates=[first, second])) == [["y"], ["x"]]


def test_hotwords_are_folded_as_the_lexicon_is():
    hypothesis = best(small_decoder(), "ab|cb", hotwords=iter([" AB", "Cb"]))
    assert [(word.text, word.id) for word in hypothesis.words] == [("ab", 1), ("cb", None)]
    assert hypothesis.score == 2 * small_decoder().hotword_bonus


def test_hotwords_have_case_variants_if_the_lexicon_does():
    lexicon = Lexicon(["ab"], Alphabet("_|abAB", separator="|"), case_variants=True)
    hypothesis = best(LexiconDecoder(lexicon), "Ab|BA|ab", hotwords={"Ab": 1, "ba": 4})
    assert [(w.text, w.id) for w in hypothesis.words] == [("Ab", 0), ("BA", None), ("ab", 0)]
    assert hypothesis.score == 6


def test_a_hotword_may_be_a_phrase():
    hypothesis = best(small_decoder(), "a|ab|ba", hotwords={"ab ba": 2})
    assert ([word.text for word in hypothesis.words], hypothesis.score) == (["a", "ab ba"], 2)


@searches
def test_candidates_are_the_only_words(search):
    decoder, log_probs = small_decoder(mode="word", search=search, nbest=5), said(LETTERS, "ab")
    assert texts(decoder.decode(log_probs, candidates=["ba", "cb"])) == [["cb", "ba"]]
    assert decoder(log_probs, candidates=["ba", "cb"]).word_ids[0, :3, 0].tolist() == [-2, 3, -1]
    assert decoder.decode(log_probs, candidates=[]) == [[]]
    assert texts(decoder.replace(mode="sequence").decode(log_probs, candidates=[])) == [[""]]


def test_candidates_may_carry_log_priors():
    decoder = small_decoder(mode="word", nbest=2)
    hypotheses = decoder.decode(said(LETTERS, "ab", 1), candidates={"ab": -5, "cb": -0.5})[0]
    assert [(h.text, h.score) for h in hypotheses] == [("cb", -1.5), ("ab", -5)]


@pytest.mark.parametrize(
    ("lists", "error", "message"),
    [
        ({"hotwords": "ab"}, TypeError, "must be a list of words"),
        ({"hotwords": ["ab", ["a"]]}, TypeError, "all strings, or a list of strings for each item"),
        ({"hotwords": [1, 2, 3]}, TypeError, "but holds 1"),
        ({"hotwords": [["a"], [1]]}, TypeError, "must be strings or compiled patterns, not 1"),
        ({"hotwords": [["a"]] * 3}, ValueError, "has 3 lists but the batch has 2 items"),
        ({"hotwords": {"ab": -1e4}}, ValueError, "the bonus of 'ab' must be from -1000"),
        ({"hotwords": {"ab": float("nan")}}, ValueError, "the bonus of 'ab'"),
        ({"hotwords": ["abz"]}, ValueError, "cannot spell 'abz': it has no 'z'"),
        ({"hotwords": ["a" * 4097]}, ValueError, "a word has 1 to 4,096 characters, not 4,097"),
        ({"hotwords": Lexicon(WORDS, Alphabet("_abc"))}, ValueError, "another alphabet"),
        ({"candidates": [["a"], None]}, TypeError, "but holds None"),
        ({"hotwords": ["a"], "candidates": ["a"]}, ValueError, "not both"),
    ],
)
def test_bad_lists_are_named(lists, error, message):
    with pytest.raises(error, match=message):
        small_decoder()(noise(2, 4, 5), **lists)


UPPER = Alphabet("_|THECAFÉ", separator="|")


def test_a_model_in_another_letter_case_is_matched(tmp_path):
    lm = read(tmp_path, TRIGRAM)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        decoder = LexiconDecoder(Lexicon(["the", "cat"], UPPER), lm=lm, lm_weight=0.5)
    hypothesis = best(decoder, "THE|CAT")
    assert hypothesis.text == "THE CAT"
    assert hypothesis.score == pytest.approx(0.5 * lm.score("the cat"), abs=1e-4)
    hot = best(decoder, "THE|CAFÉ", hotwords={"Café": 1})
    assert hot.score == pytest.approx(1 + 0.5 * lm.score("the café"), abs=1e-4)
    assert [(word.start, word.end) for word in hot.words] == [(0, 3), (4, 8)]


def test_little_overlap_with_the_model_is_reported_to_the_caller(tmp_path):
    lexicon = Lexicon(["THE", "HAT", "FAT", "ACE"], UPPER)
    with pytest.warns(UserWarning, match="knows only 1 of the lexicon's 4 words.*'HAT'") as caught:
        decoder = LexiconDecoder(lexicon, lm=read(tmp_path, TRIGRAM))
    assert [warning.filename for warning in caught] == [__file__]
    assert torch.isfinite(decoder(said(UPPER, "HAT")).scores).all()


@modes
@searches
def test_the_heaviest_word_does_not_drown_the_others(mode, search):
    too_long = "abc" * 4
    heavy = Lexicon([*WORDS, too_long], LETTERS, weights={too_long: 1000})
    found = LexiconDecoder(heavy, mode=mode, search=search)(noise(64, 8, 5)).scores
    torch.testing.assert_close(
        found, small_decoder(mode=mode)(noise(64, 8, 5)).scores, rtol=0, atol=1e-3
    )


def test_a_case_variant_in_a_lexicon_of_hotwords_is_the_listed_word():
    alphabet = Alphabet("_abAB")
    decoder = LexiconDecoder(Lexicon(["ab"], alphabet, case_variants=True), nbest=3)
    hotwords = Lexicon(["Ab"], alphabet, default_weight=2)
    [[found]] = decoder.decode(said(alphabet, "Ab"), hotwords=hotwords)
    assert (found.text, found.score, found.words[0].id) == ("Ab", 2, 0)
