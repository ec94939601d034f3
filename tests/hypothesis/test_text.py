"""From tokens to text: the ends, unknown words, punctuation, letter case and other alphabets."""

import math
import string

import pytest
from samples.utterances import LETTERS, best, said, small_decoder

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

PRINT = Alphabet("_ abAB(),1-", separator=" ")
PHONEMES = Alphabet(["_", "|", "R", "EH", "IY", "D"], separator="|")

pytestmark = pytest.mark.usefixtures("threads")
modes = pytest.mark.parametrize("mode", ["word", "sequence"])
searches = pytest.mark.parametrize("search", ["auto", "sweep"])


def words_of(hypothesis):
    return [(word.text, word.id) for word in hypothesis.words]


@searches
@pytest.mark.parametrize("tokens", ["ab|cab", "||ab|_|cab|", "_aabb__|ca_b_"])
def test_any_number_of_separators_may_stand_around_words(tokens, search):
    hypothesis = best(small_decoder(search=search), tokens)
    assert (hypothesis.text, hypothesis.score, hypothesis.exact) == ("ab cab", 0, True)
    assert words_of(hypothesis) == [("ab", 1), ("cab", 5)]


@searches
def test_an_unfinished_word_is_never_returned(search):
    decoder = small_decoder(search=search, nbest=5)
    assert decoder.decode(said(LETTERS, "ab|ca", margin=math.inf)) == [[]]


@searches
def test_blank_frames_are_the_empty_text(search):
    decoder, log_probs = small_decoder(search=search), said(LETTERS, "___", margin=math.inf)
    assert [(h.text, h.words) for h in decoder.decode(log_probs)[0]] == [("", [])]
    result = decoder(log_probs)
    assert (result.scores.tolist(), result.word_ids.tolist()) == ([[0]], [[[-1]]])


@modes
def test_an_unknown_word_is_marked_and_pays_for_itself_and_its_tokens(mode):
    penalties = {"unknown_word_penalty": 2, "unknown_token_penalty": 0.5}
    decoder = small_decoder(mode=mode, allow_unknown=True, **penalties)
    hypothesis = best(decoder, "cc_cb")
    [word] = hypothesis.words
    assert (word.text, word.id, word.unknown, hypothesis.score) == ("ccb", None, True, -3.5)
    assert decoder(said(LETTERS, "cc_cb")).word_ids.tolist() == [[[-2]]]


@modes
def test_a_listed_word_is_never_unknown(mode):
    free = {"unknown_word_penalty": 0, "unknown_token_penalty": 0}
    decoder = small_decoder(mode=mode, allow_unknown=True, nbest=200, **free)
    words = [word for h in decoder.decode(said(LETTERS, "abc"))[0] for word in h.words]
    assert {word.unknown for word in words} == {True, False}
    assert all(word.unknown == (word.text not in decoder.lexicon) for word in words)


def test_special_tokens_are_no_part_of_unknown_words():
    alphabet = Alphabet(["<pad>", "<s>", "<unk>", "|", "a", "b"], separator="|")
    decoder = LexiconDecoder(Lexicon(["a"], alphabet), allow_unknown=True)
    hypothesis = best(decoder, ["b", "<unk>", "a"])
    assert "<unk>" not in [token.text for token in hypothesis.tokens]
    assert hypothesis.score < -12


@searches
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ab,", [("ab,", 0)]),
        ("(Ab)", [("(Ab)", 0)]),
        ("AB, (b)", [("AB,", 0), ("(b)", 1)]),
        ("ab-B", [("ab-", 0), ("B", 1)]),
        ("1, ab - b 1", [("ab", 0), ("b", 1)]),
        ("(1)", []),
    ],
)
def test_text_comes_back_as_written(text, words, search):
    lexicon = Lexicon(["ab", "b"], PRINT, case_variants=True)
    for mode in ["sequence", "word"][: 1 + (len(words) == 1)]:
        free_tokens = string.punctuation + string.digits
        hypothesis = best(
            LexiconDecoder(lexicon, mode=mode, search=search, free_tokens=free_tokens), text
        )
        assert (hypothesis.text, hypothesis.score, words_of(hypothesis)) == (text, 0, words)


def test_case_and_punctuation_do_not_make_words_different():
    lexicon = Lexicon(["ab", "b"], PRINT, case_variants=True)
    decoder = LexiconDecoder(lexicon, mode="word", nbest=9, free_tokens=",")
    assert [h.words[0].id for h in decoder.decode(said(PRINT, "Ab,"))[0]] == [0, 1]


def test_mixed_case_is_not_a_variant():
    decoder = LexiconDecoder(Lexicon(["ab"], PRINT, case_variants=True), allow_unknown=True)
    assert [word.unknown for word in best(decoder, "aB Ab AB").words] == [True, False, False]


@modes
@searches
def test_an_entry_may_hold_a_space(mode, search):
    alphabet = Alphabet("_|NYeworkn", separator="|")
    decoder = LexiconDecoder(
        Lexicon(["New York", "New", "now"], alphabet), mode=mode, search=search
    )
    hypothesis = best(decoder, "|New||_York|")
    assert (words_of(hypothesis), hypothesis.score) == ([("New York", 0)], 0)
    assert (hypothesis.words[0].start, hypothesis.words[0].end) == (1, 11)
    if mode == "sequence":
        assert words_of(best(decoder, "New|New|York")) == [("New", 1), ("New York", 0)]


@modes
@searches
@pytest.mark.parametrize("graph", ["trie", "dawg", "compact"])
def test_seven_homophones_all_appear(mode, search, graph):
    words = {f"red{index}": [["R", "EH", "D"]] for index in range(7)}
    lexicon = Lexicon(words | {"ed": [["EH", "D"]]}, PHONEMES, graph=graph)
    decoder = LexiconDecoder(lexicon, mode=mode, search=search, nbest=7)
    hypotheses = decoder.decode(said(PHONEMES, ["R", "EH", "D"]))[0]
    assert [(h.text, h.score) for h in hypotheses] == [(word, 0) for word in words]


@searches
def test_two_pronunciations_count_once(search):
    words = {"read": [["R", "EH", "D"], ["R", "IY", "D"]], "ed": [["EH", "D"]]}
    decoder = LexiconDecoder(Lexicon(words, PHONEMES), mode="word", nbest=3, search=search)
    hypotheses = decoder.decode(said(PHONEMES, ["R", "IY", "D"]))[0]
    assert [h.text for h in hypotheses] == ["read", "ed"]
    assert [token.text for token in hypotheses[0].tokens] == ["R", "IY", "D"]


@modes
def test_the_result_is_the_word_and_not_its_tokens(mode):
    decoder = LexiconDecoder(Lexicon({"NYC": [["a", "b"]]}, LETTERS), mode=mode)
    assert best(decoder, "ab").text == "NYC"


@searches
def test_words_follow_each_other_directly_with_no_separator(search):
    lexicon = Lexicon(["東京", "京都", "へ"], Alphabet("_東京都へ。"))
    assert LexiconDecoder(lexicon).mode == "word"
    decoder = LexiconDecoder(lexicon, mode="sequence", search=search, free_tokens="。")
    assert best(decoder, "東京_京都へ").text == "東京 京都 へ"
    assert best(decoder, "東京。へ。").text == "東京。 へ。"
    assert best(decoder, "東京京都").score < 0  # Equal neighbours need a blank across words too.


@pytest.fixture(params=["▁", "##"])
def pieces(request):
    """Writes `+ab` as a piece that continues a word, and `ab` as one that starts it."""

    def convert(text):
        start, rest = ("▁", "") if request.param == "▁" else ("", "##")
        return [rest + p[1:] if p[0] == "+" else start + p for p in text.split()]

    return convert


def subword_decoder(pieces, **options):
    alphabet = Alphabet(["<blk>", *pieces("play the pl re +ay +ing +ed +play +, (")])
    spellings = {"play": "play", "playing": "play +ing", "the": "the"}
    lexicon = Lexicon(spellings.keys(), alphabet, spell=lambda word: pieces(spellings[word]))
    return LexiconDecoder(lexicon, mode="sequence", **options)


@searches
def test_subwords_are_spelled_by_the_users_function(pieces, search):
    hypothesis = best(subword_decoder(pieces, search=search), pieces("the play +ing play"))
    assert (hypothesis.text, hypothesis.score) == ("the playing play", 0)


@searches
def test_unknown_subword_words_begin_where_a_piece_says_so(pieces, search):
    decoder = subword_decoder(pieces, search=search, allow_unknown=True)
    hypothesis = best(decoder, pieces("re +play +ed play +ed the"))
    assert words_of(hypothesis) == [("replayed", None), ("played", None), ("the", 2)]


def test_a_listed_word_in_other_pieces_is_not_unknown(pieces):
    [word] = best(subword_decoder(pieces, allow_unknown=True), pieces("pl +ay")).words
    assert (word.text, word.id, word.unknown) == ("play", 0, False)


def test_punctuation_among_subwords_is_spaced_as_its_pieces_say(pieces):
    decoder = subword_decoder(pieces, free_tokens=pieces("+, ("))
    assert best(decoder, pieces("( the +, ( play")).text == "( the, ( play"


def test_subword_hotwords(pieces):
    decoder = subword_decoder(pieces, hotword_bonus=3)
    assert best(decoder, pieces("the play"), hotwords=["play"]).score == 3
    with pytest.raises(ValueError, match="Pass a small Lexicon"):
        best(decoder, pieces("re +play"), hotwords=["replay"])
    new = Lexicon({"replay": pieces("re +play")}, decoder.lexicon.alphabet, default_weight=2)
    hypothesis = best(decoder, pieces("the re +play"), hotwords=new)
    assert (words_of(hypothesis), hypothesis.score) == ([("the", 2), ("replay", None)], 2)


def test_subwords_with_no_function_spell_hotwords_themselves(pieces):
    lexicon = Lexicon(["the", "play"], subword_decoder(pieces).lexicon.alphabet)
    decoder = LexiconDecoder(lexicon, mode="sequence")
    assert best(decoder, pieces("pl +ay re +play"), hotwords=["replay"]).text == "play replay"


def test_a_word_mark_alone_adds_no_space():
    alphabet = Alphabet(["_", "▁", "▁a", "b"])
    decoder = LexiconDecoder(Lexicon(["a"], alphabet), mode="sequence", allow_unknown=True)
    assert best(decoder, ["▁a", "▁", "_", "▁", "b"]).text == "a b"


def test_a_string_that_is_a_token_frees_that_token_alone():
    lexicon = Lexicon(["is"], Alphabet(["_", "<sil>", "i", "s"]))
    assert LexiconDecoder(lexicon, free_tokens="<sil>").free_tokens == ("<sil>",)


@pytest.mark.parametrize("search", ["auto", "sweep"])
@pytest.mark.parametrize("tokens", ["_ tdon'", "_ 'dont"])
def test_a_tie_goes_to_the_fewest_words(tokens, search):
    lexicon = Lexicon(["don't", "don", "t", "do not", "do", "not"], Alphabet(tokens, separator=" "))
    found = best(LexiconDecoder(lexicon, free_tokens="'", search=search), "don't do not")
    assert ([word.text for word in found.words], found.score) == (["don't", "do not"], 0)
