import pickle
import warnings

import pytest
import torch
from samples.utterances import heard, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram, tune

SMALL = "abcdefghijklmnopqrstuvwxyzé"
LETTERS = Alphabet(["<blank>", *f" {SMALL}{SMALL.upper()}0123456789.,'-()!"], separator=" ")
WORDS = ["the", "cat", "sat", "on", "mat", "qu'il", "homme", "arc", "ciel", "été", "00"]
LINES = ["The cat sat on the mat.", "McCoy sat, the cat sat!", "Okafor sat on 2 mats."] * 150
for_written_text = LexiconDecoder.for_written_text


def spoken(text, alphabet=LETTERS):
    return said(alphabet, [token for letter in text for token in (letter, alphabet.tokens[0])])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("transcripts", [None, LINES])
@pytest.mark.parametrize("words", [WORDS, dict.fromkeys(WORDS, 3)])
def test_a_line_comes_back_as_written(words, transcripts):
    decoder = pickle.loads(pickle.dumps(for_written_text(words, LETTERS, transcripts=transcripts)))
    text = "The CAT (Zed), qu'on arc-ciel! 1,50 Été 1968."
    [[best]] = decoder.decode(spoken(text))
    assert best.text == text
    assert [word.text for word in best.words if word.unknown] == ["(Zed),"]
    numbers = [(word.text, word.start, word.end) for word in best.words if word.pattern]
    assert numbers == [("1,50", 62, 69), ("1968.", 80, 87)]


def test_counts_settle_a_close_call_from_a_mapping_or_a_file(write):
    frames = heard(LETTERS, {"c": 0.55, "m": 0.45}, "at")
    assert for_written_text(WORDS, LETTERS).decode(frames)[0][0].text == "cat"
    assert (
        for_written_text(write("words.txt", "cat\nmat\n"), LETTERS).decode(frames)[0][0].text
        == "cat"
    )
    for words in {"cat": 1, "mat": 50}, write("counts.csv", "word,count\ncat,1\nmat,50\n"):
        assert for_written_text(words, LETTERS).decode(frames)[0][0].text == "mat"


def test_transcripts_add_their_words_and_both_models(write):
    decoder = for_written_text(WORDS, LETTERS, transcripts=write("lines.txt", "\n".join(LINES)))
    assert set(decoder.lexicon) - set(WORDS) == {"qu", "il", "McCoy", "okafor", "mats"}
    assert decoder.lm.score("the cat sat") > decoder.lm.score("sat cat the")
    frames = heard(LETTERS, "Oka", {"t": 0.7, "f": 0.3}, "or")
    assert decoder.decode(frames)[0][0].text == "Okafor"
    assert all(name in repr(decoder) for name in ("free_tokens", "patterns", "token_lm_weight"))
    assert tune(decoder, [(frames, None, ["Okafor"])], progress=False).token_lm is decoder.token_lm


def test_a_few_transcripts_count_for_little():
    few, many = (for_written_text(WORDS, LETTERS, transcripts=own) for own in (LINES[:3], LINES))
    assert 0 < few.token_lm_weight < many.token_lm_weight / 50


def test_options_override_what_is_chosen():
    lm = NGram.from_text(["the cat"])
    options = {"allow_unknown": False, "lm": lm, "token_lm": None, "nbest": 2, "free_tokens": "."}
    decoder = for_written_text(WORDS, LETTERS, transcripts=LINES, case_variants=False, **options)
    assert {name: getattr(decoder, name) for name in options} == options | {"free_tokens": (".",)}
    assert decoder.decode(spoken("THE"))[0][0].text != "THE"


def test_a_script_without_spaces_gets_none():
    alphabet = Alphabet(["<blank>", *"我喜欢北京。"])
    decoder = for_written_text(["我", "喜欢", "北京"], alphabet, transcripts=["我喜欢北京。"])
    [[best]] = decoder.decode(spoken("我喜欢北京。", alphabet))
    assert (best.text, len(best.words)) == ("我喜欢北京。", 3)


@pytest.mark.parametrize(
    ("alphabet", "words", "transcripts", "problem"),
    [
        (Alphabet(f"_|{SMALL}'", separator="|"), WORDS, None, "one letter case"),
        (Alphabet(f"_{SMALL}{SMALL.upper()}'"), WORDS, None, "no space or separator"),
        (LETTERS, [*WORDS, "кот", "дом"], None, "cannot spell 2 of"),
        (LETTERS, ["le", "chat"], LINES, "same language"),
    ],
)
def test_it_says_what_does_not_suit_it(alphabet, words, transcripts, problem):
    with pytest.warns(UserWarning, match=problem) as caught:
        for_written_text(words, alphabet, transcripts=transcripts)
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize(
    ("words", "options", "problem"),
    [
        ({"cat": -2.5}, {}, "not their logs"),
        ({"cat": [["c"]]}, {}, "must be a number"),
        (Lexicon(["cat"], LETTERS), {}, "not a Lexicon"),
        (["12", "!"], {}, "has a letter"),
        (WORDS, {"transcripts": []}, "no word in the 0 transcripts"),
        (WORDS, {"transcripts": "The cat sat."}, "taken as a path"),
        (WORDS, {"transcripts": [__file__]}, "names a file"),
        (WORDS, {"encoding": "cp1252"}, "not a path"),
        (WORDS, {"beam_width": 3}, "beam_width"),
    ],
)
def test_bad_arguments_name_the_cause(words, options, problem):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=problem):
        for_written_text(words, LETTERS, **options)


def warnings_of(decoder, frames, calls=12, **lists):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(calls):
            decoder.replace(word_score=1).decode(frames, **lists)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("text", "options", "advice", "mended"),
    [
        (
            "The cat SAT",
            {},
            "case_variants=True",
            {"lexicon": Lexicon(WORDS, LETTERS, case_variants=True)},
        ),
        ("the cat, sat.", {}, "free_tokens=", {"free_tokens": ".,"}),
        ("the 12 cat", {}, "patterns=", {"patterns": r"\d+"}),
        (
            "the cat sat",
            {"mode": "word", "allow_unknown": True},
            'mode="sequence"',
            {"mode": "sequence"},
        ),
    ],
)
def test_frames_that_cannot_be_written_get_one_warning(text, options, advice, mended):
    decoder = LexiconDecoder(Lexicon(WORDS, LETTERS), **options)
    [warning] = warnings_of(decoder, spoken(text))
    assert advice in warning and warning.count("For ") == 1
    assert not warnings_of(decoder.replace(**mended), spoken(text))


def test_a_stream_warns_when_it_ends():
    stream = LexiconDecoder(Lexicon(WORDS, LETTERS)).stream()
    stream.push(spoken("The cat. " * 8)[0])
    with pytest.warns(UserWarning, match="capitals .'The'. and punctuation"):
        stream.finish()


def test_there_is_no_warning_for_what_is_listed_rare_or_noise():
    def decoder():
        return LexiconDecoder(Lexicon([*WORDS, "Paris", "A4", "etc."], LETTERS))

    assert not warnings_of(decoder(), spoken("Paris A4 etc. qu'il zed"))
    assert not warnings_of(decoder(), spoken("The " + "cat sat on the mat " * 5))
    assert not warnings_of(decoder(), spoken("B52"), candidates=["B52"])
    for scale in 1, 5, 30:
        noise = torch.randn(4, 60, len(LETTERS), generator=torch.Generator().manual_seed(scale))
        assert not warnings_of(decoder(), scale * noise)
