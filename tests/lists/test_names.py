"""Names in other letter cases, next to punctuation, and in scripts without spaces."""

import itertools
import random
import string

import pytest
from references.cases import random_emissions
from references.searches import assert_are_the_best, ctc_viterbi
from samples.utterances import heard, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch._files import envelope

LETTERS = Alphabet(["_", " ", *string.ascii_letters, *"'-,.()"], separator=" ")


def read(decoder, text, **lists):
    [[best]] = decoder.decode(said(decoder.lexicon.alphabet, "_".join(text)), **lists)
    return best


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


@pytest.mark.parametrize(("last", "inner"), [("▁", ""), ("</w>", ""), ("", "@@")])
def test_subwords_may_mark_a_words_end_or_its_continuation(last, inner):
    pieces = [f"go{last}", f"ho{inner}", f"me{last}", f"go{inner}", f"4{inner}", f"2{last}"]
    alphabet = Alphabet(["<blank>", *pieces])
    frames = said(alphabet, [pieces[at] for at in (0, 1, 2, 3, 2, 4, 5)])
    words = ["go", "home", "gome", "42"]
    closed = LexiconDecoder(Lexicon(words[:2], alphabet), mode="sequence")
    for decoder, hotwords in [
        (closed.replace(lexicon=Lexicon(words, alphabet)), None),
        (closed.replace(allow_unknown=True), None),
        (closed.replace(patterns=r"\d+"), ["gome"]),
        (LexiconDecoder(alphabet, mode="sequence"), None),
    ]:
        [[best]] = decoder.decode(frames, hotwords=hotwords)
        assert best.text == " ".join(words) and best.acoustic_score > -0.01
        assert [(word.text, word.start) for word in best.words] == [
            *zip(words, [0, 1, 3, 5], strict=True)
        ]
    assert closed.decode(frames[:, :5], hotwords=["home gome"])[0][0].text == "go home gome"
    assert [word.end for word in closed.align(frames, ["Go home, gome 42"])[0].words] == [
        1,
        3,
        5,
        7,
    ]


@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_a_lone_mark_repeats_no_text_among_the_n_best(search, runs):
    tokens = ["_", "▁", "▁a", "a", "b"]
    strings = [s for size in range(6) for s in itertools.product(range(1, 5), repeat=size)]
    strings = [s for s in strings if not s or tokens[s[0]][0] == "▁"]
    decoder = LexiconDecoder(Alphabet(tokens), mode="sequence", nbest=8, search=search)
    for seed in range(runs(20)):
        frames, scores = random_emissions(random.Random(seed), 5, len(tokens)), {}
        for labels in strings:
            text = " ".join("".join(tokens[at] for at in labels).replace("▁", " ").split())
            score = ctc_viterbi(frames.tolist(), list(labels), 0)
            if score > scores.get(text, -1e9):
                scores[text] = score
        [found] = decoder.decode(frames[None])
        assert_are_the_best([(each.text, each.score) for each in found], scores, 8)
        assert decoder.lattices(frames[None])[0].best.score == found[0].score
