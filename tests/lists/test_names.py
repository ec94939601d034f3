"""Names in other letter cases, next to punctuation, and in scripts without spaces."""

import string

import pytest
from references.utterances import heard, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch._files import envelope

LETTERS = Alphabet(["_", " ", *string.ascii_letters, *"'-,.()"], separator=" ")


def read(decoder, text, **lists):
    [[best]] = decoder.decode(said(decoder_alphabet(decoder), "_".join(text)), **lists)
    return best


def decoder_alphabet(decoder):
    return decoder.lexicon.alphabet if decoder.lexicon else LETTERS


@pytest.mark.parametrize(
    ("listed", "written"),
    [
        ("MARTIN", "Martin"),
        ("san diego", "San Diego"),
        ("JEAN-LUC", "Jean-Luc"),
        ("o'brien", "O'Brien"),
        ("LE HAVRE", "Le Havre"),
    ],
)
def test_a_name_is_a_case_variant(listed, written, tmp_path):
    Lexicon([listed, "a"], LETTERS, case_variants=True).save(tmp_path / "names")
    with pytest.raises(ValueError, match="newer version"):  # As an earlier release would read it.
        envelope.read(tmp_path / "names", "lexicon", 2)
    decoder = LexiconDecoder(Lexicon.load(tmp_path / "names"))
    plain, boosted = (read(decoder, written, hotwords=own) for own in (None, [written]))
    assert [(word.text, word.id) for word in plain.words] == [(written, 0)]
    assert boosted.words[0].id == 0 and boosted.score == pytest.approx(plain.score + 5, abs=1e-3)


def test_a_phrase_boosts_its_name():
    decoder = LexiconDecoder(Lexicon(["san", "diego"], LETTERS, case_variants=True))
    plain, boosted = (read(decoder, "San Diego", hotwords=own) for own in (None, ["san diego"]))
    assert boosted.text == "San Diego" and boosted.score == pytest.approx(plain.score + 5, abs=1e-3)


@pytest.mark.parametrize(("before", "after"), [("", ","), ("", "."), ("(", "")])
def test_a_hotword_gains_next_to_punctuation(before, after):
    frames = heard(LETTERS, f"hi {before}Ir", {"e": 0.7, "i": 0.3}, f"s{after}")
    [[best]] = LexiconDecoder(LETTERS).decode(frames, hotwords=["Iris"])
    assert best.text == f"hi {before}Iris{after}"


@pytest.mark.parametrize(
    ("name", "text"), [("Zoë", "ZOE"), ("Anne-Marie", "ANNE MARIE"), ("Wi-Fi", "WIFI")]
)
def test_a_hotword_is_said_without_what_the_alphabet_lacks(name, text):
    decoder = LexiconDecoder(Lexicon(["a"], Alphabet(f"_ {string.ascii_uppercase}", separator=" ")))
    assert read(decoder, f"A {text}", hotwords=[name]).text == f"A {name}"
    with pytest.raises(ValueError, match="cannot spell"):
        read(decoder, "A", hotwords=["Зоя"])


def test_words_without_spaces_need_no_separator():
    alphabet = Alphabet([*"_ 明天下雨ok"], separator=" ")
    spaced = LexiconDecoder(Lexicon(["明天", "下雨", "ok"], alphabet))
    for text in "明天下雨", "明天 下雨":
        best = read(spaced.replace(spaces=False), text)
        assert ([word.text for word in best.words], round(best.score)) == (["明天", "下雨"], 0)
    assert read(spaced, "明天下雨").score < -5
    frames = heard(alphabet, "明天", {"天": 0.3, "下": 0.2, "明": 0.5}, "雨")
    free = LexiconDecoder(alphabet, spaces=False)
    assert free.decode(frames, hotwords=["下雨"])[0][0].text == "明天下雨"


@pytest.mark.parametrize("mark", ["▁", "</w>", "@@"])
def test_subwords_with_a_mark_at_their_end_get_advice(mark):
    alphabet = Alphabet(["<blank>", f"a{mark}", f"b{mark}", "a", "b"])
    with pytest.warns(UserWarning, match="spell="):
        Lexicon(["ab"], alphabet)
