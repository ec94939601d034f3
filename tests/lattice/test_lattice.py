import copy
import math
import pickle
import random
import shlex

import pytest
import torch
from references.lattices import AWKWARD, all_paths, awkward_lattice, score_of
from samples.utterances import LETTERS, heard, large_decoder, noise, resident_megabytes, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, Match, NGram

TEXT = Alphabet("_ abcdtABCDT,'", separator=" ")


def lattice_of(words, *frames, alphabet=TEXT, call=(), **options):
    decoder = LexiconDecoder(Lexicon(words, alphabet, case_variants=True), **options)
    return decoder.lattices(heard(alphabet, *frames), **dict(call))[0]


def odds(hypothesis):
    return [
        (word.text, round(word.probability, 3), [(t, round(p, 3)) for t, p in word.alternatives])
        for word in hypothesis.words
    ]


def found(lattice, queries):
    return [(*match[:3], round(match.probability, 3)) for match in lattice.find(queries)]


def test_a_words_probability_is_its_share_among_its_rivals():
    lattice = lattice_of(["a", "cat", "bat", "tat"], "a ", {"c": 0.6, "b": 0.3, "d": 0.1}, "at")
    assert odds(lattice.best) == [("a", 1, []), ("cat", 0.667, [("bat", 0.333)])]
    assert odds(lattice.nbest(5)[1]) == [("a", 1, []), ("bat", 0.333, [("cat", 0.667)])]
    assert [[arc.text for arc in path] for path in lattice.paths(5)] == [["a", "cat"], ["a", "bat"]]
    assert [arc[:5] for arc in lattice.arcs] == [
        ("a", 0, 1, 0, 1),
        ("cat", 2, 5, 1, 2),
        ("bat", 2, 5, 1, 2),
    ]
    assert repr(lattice) == "Lattice('a cat', arcs=3, width=8)"


def test_an_alternative_may_be_no_word_or_several_or_a_longer_one():
    words = ["a", "cab", "acab"]
    assert odds(lattice_of(words, {"a": 0.8, "_": 0.2}, " cab").best)[0] == ("a", 0.8, [("", 0.2)])
    joined = lattice_of(words, "a", {"_": 0.7, " ": 0.3}, "cab")
    assert odds(joined.best) == [("acab", 0.7, [("a cab", 0.3)])]
    assert odds(joined.nbest(2)[1]) == [("a", 0.3, [("acab", 0.7)]), ("cab", 0.3, [("acab", 0.7)])]


def test_letter_case_and_free_tokens_do_not_part_a_words_probability():
    frames = {"D": 0.5, "d": 0.3, "b": 0.2}, "ad,"
    lattice = lattice_of(["a"], *frames, allow_unknown=True, free_tokens=",")
    assert odds(lattice.best) == [("Dad,", 0.8, [("bad", 0.2)])]
    assert found(lattice, ["DAD,", "bad"]) == [("DAD,", 0, 3, 0.8), ("bad", 0, 3, 0.2)]


def test_a_word_from_no_lattice_has_no_probability():
    decoder = LexiconDecoder(Lexicon(["a"], LETTERS))
    frames = said(LETTERS, "a")
    for hypothesis in decoder.decode(frames)[0][0], decoder.align(frames, ["a"])[0]:
        for [word] in hypothesis.words, pickle.loads(pickle.dumps(hypothesis)).words:
            assert (word.probability, word.alternatives) == (None, None)
        assert hypothesis.acoustic_score == hypothesis.score == 0


def test_find_gives_each_place_of_words_and_phrases_likeliest_first():
    frames = {"c": 0.75, "b": 0.25}, "at a ", {"b": 0.9, "c": 0.1}, "at"
    lattice = lattice_of(["a", "cat", "bat"], *frames)
    assert found(lattice, "Bat") == [("Bat", 6, 9, 0.9), ("Bat", 0, 3, 0.25)]
    assert found(lattice, ["bat a cat", "cat  a", "cat bat", "dad"]) == [
        ("cat  a", 0, 5, 0.75),
        ("bat a cat", 0, 9, 0.025),
    ]
    assert isinstance(lattice.find(["a"])[0], Match) and lattice.find([]) == []


def test_find_sums_the_occurrences_that_overlap():
    lattice = lattice_of(
        ["a", "cat", "ac", "tat"], "a", {" ": 0.5, "_": 0.5}, {" ": 0.5, "_": 0.5}, "cat"
    )
    assert [arc.text for arc in lattice.arcs].count("cat") == 2
    assert found(lattice, "cat") == [("cat", 3, 6, 1)]


def test_find_reads_across_phrases_and_free_tokens():
    hot = lattice_of(["a", "bad", "cat"], "a bad cat", call={"hotwords": ["bad cat"]})
    assert [word.text for word in hot.best.words] == ["a", "bad cat"]
    assert odds(hot.best)[1] == ("bad cat", 1, []) and len(hot.nbest(5)) == 1
    assert [match[3] for match in found(hot, ["cat", "a bad", "bad cat"])] == [1, 1, 1]
    for words in ["d", "abcd"], ["d'abcd"]:
        elided = lattice_of(words, "d'abcd", free_tokens="'")
        assert [match[3] for match in found(elided, ["d’abcd", "abcd"])] == [1, 1]


def test_find_needs_no_spaces_in_a_script_that_has_none():
    alphabet = Alphabet("_北京大学太")
    frames = "北京", {"大": 0.7, "太": 0.3}, "学"
    options = {"alphabet": alphabet, "mode": "sequence", "spaces": False}
    lattice = lattice_of(["北京", "大学", "太学"], *frames, **options)
    assert found(lattice, ["北京大学", "京太"]) == [("北京大学", 0, 4, 0.7), ("京太", 0, 4, 0.3)]


@pytest.mark.parametrize("token_lm", [False, True])
def test_subwords_count_once_for_each_text_and_are_spelled_when_needed(token_lm):
    pieces = Alphabet(["_", "▁", "▁a", "▁b", "▁ab", "a", "b", "c"])
    model = NGram.from_text(["ab b", "ac"], 2, alphabet=pieces) if token_lm else None
    decoder = LexiconDecoder(Lexicon(["ab", "ac", "b"], pieces), mode="sequence", token_lm=model)
    frames = heard(pieces, {"▁a": 0.6, "▁ab": 0.4}, {"b": 0.5, "c": 0.4, "_": 0.1}, ["_", "▁b"])
    lattice = decoder.lattices(frames.expand(2, -1, -1), hotwords=[["ab"], None])[1]
    expected = decoder.replace(nbest=2).decode(frames)[0]
    assert [(h.text, h.tokens) for h in lattice.nbest(2)] == [(h.text, h.tokens) for h in expected]
    for name in "score", "acoustic_score":
        scores = [[getattr(h, name) for h in each] for each in (lattice.nbest(2), expected)]
        assert scores[0] == pytest.approx(scores[1], abs=1e-4)
    assert token_lm or odds(lattice.best)[0] == ("ab", 0.556, [("ac", 0.444)])


def test_patterns_and_no_word_list_have_lattices():
    digits = Alphabet("_017")
    frames = heard(digits, {"1": 0.6, "7": 0.4}, "0", {"_": 0.1, "7": 0.9})
    [lattice] = LexiconDecoder(digits, patterns=r"\d\d").lattices(frames)
    assert odds(lattice.best) == [("10", 0.6, [("70", 0.4)])]
    assert lattice.nbest(2)[1].words[0].pattern == r"\d\d"
    [free] = LexiconDecoder(digits).lattices(frames)
    assert odds(free.best) == [("107", 0.54, [("707", 0.36), ("10", 0.06), ("70", 0.04)])]


def test_a_line_in_visual_order_has_its_frames_as_they_were_given():
    alphabet = Alphabet("_ אבג", separator=" ", order="visual")
    lattice = lattice_of(["אב", "אג", "ג"], "ג ", {"ב": 0.7, "ג": 0.3}, "א", alphabet=alphabet)
    assert odds(lattice.best) == [("אב", 0.7, [("אג", 0.3)]), ("ג", 1, [])]
    assert found(lattice, ["אג ג", "אב"]) == [("אב", 2, 4, 0.7), ("אג ג", 0, 4, 0.3)]
    assert [(w.start, w.end) for w in lattice.nbest(2)[1].words] == [(2, 4), (0, 1)]
    assert {arc[:3] for arc in lattice.arcs} == {("אב", 2, 4), ("אג", 2, 4), ("ג", 0, 1)}
    assert lattice.best.acoustic_score == pytest.approx(math.log(0.7), abs=1e-4)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_lattice_pickles_without_its_decoder_or_its_batch(clone):
    decoder = large_decoder(allow_unknown=True, free_tokens="z")
    frames = noise(40, 12, 28, scale=5)
    lattice = decoder.lattices(frames, width=3)[5]
    frames.zero_()
    other = clone(lattice)
    assert (other.best, other.arcs, other.width) == (lattice.best, lattice.arcs, 3)
    assert len(other.nbest(4)) == 4 and other.nbest(4) == lattice.nbest(4)
    assert [odds(each) for each in other.nbest(4)] == [odds(each) for each in lattice.nbest(4)]
    assert other.nbest(4)[3].words[0].confidence == lattice.nbest(4)[3].words[0].confidence
    assert len(pickle.dumps(lattice)) < 4 * frames.numel()


def test_an_empty_item_and_one_that_nothing_fits():
    decoder = LexiconDecoder(Lexicon(["abc"], LETTERS))
    [empty] = decoder.lattices(said(LETTERS, ""))
    assert (empty.best.text, [arc.text for arc in empty.arcs], empty.find("a")) == ("", [""], [])
    assert empty.to_fst().split() == ["0", "1", "<eps>", "<eps>", "-0.000000", "1"]
    [unfit] = decoder.replace(mode="word").lattices(said(LETTERS, "ab"))
    for lattice in unfit, pickle.loads(pickle.dumps(unfit)):
        assert (lattice.best, lattice.arcs, lattice.nbest(3), lattice.paths(3)) == (
            None,
            [],
            [],
            [],
        )
        assert (lattice.find("abc"), lattice.to_fst()) == ([], "") and "N=0 L=0" in lattice.to_slf()
    assert decoder.lattices(torch.zeros(0, 3, 5)) == []


@pytest.mark.parametrize(
    ("use", "error", "message"),
    [
        (lambda decoder, x: decoder.lattices(x, width=-1), ValueError, "width must be from 0"),
        (lambda decoder, x: decoder.lattices(x, width=math.nan), ValueError, "width must be"),
        (lambda decoder, x: decoder.lattices(x, calibration="a"), TypeError, "Calibration"),
        (lambda decoder, x: decoder.lattices(x)[0].nbest(0), ValueError, "n must be from 1"),
        (lambda decoder, x: decoder.lattices(x)[0].paths(1.5), TypeError, "whole number"),
        (lambda decoder, x: decoder.lattices(x)[0].find([" "]), ValueError, "has no word"),
        (lambda decoder, x: decoder.lattices(x)[0].find([["a"]]), TypeError, "must be strings"),
        (lambda decoder, x: decoder.lattices(x)[0].to_slf(0), ValueError, "frame_duration"),
    ],
)
def test_bad_arguments_are_named(use, error, message):
    with pytest.raises(error, match=message):
        use(LexiconDecoder(Lexicon(["a"], LETTERS)), said(LETTERS, "a"))


@pytest.mark.unsanitized
@pytest.mark.parametrize(("scale", "width"), [(0, 8), (1, 8), (3, math.inf)])
def test_a_lattice_that_would_be_too_large_is_narrowed_with_a_warning(scale, width):
    decoder, frames = large_decoder(2000, allow_unknown=True), noise(1, 3000, 28, scale=scale)
    before = resident_megabytes(reset_peak=True)
    with pytest.warns(UserWarning, match="1 of 1 items, such as item 0, were narrowed"):
        [lattice] = decoder.lattices(frames, width=width)
    assert lattice.best == decoder.decode(frames)[0][0] == lattice.nbest(3)[0]
    assert len(lattice.arcs) < 12 * 3000
    for word in lattice.best.words:
        assert 0 <= word.probability + sum(p for _, p in word.alternatives) < 1.001
    assert resident_megabytes("VmHWM") - before < 200


def test_a_better_path_than_an_unproved_best_stays_in_the_lattice():
    rng = random.Random(0)
    plain = large_decoder(3000)
    lm = NGram.from_text([" ".join(rng.choices(plain.lexicon.words, k=9)) for _ in range(900)])
    decoder, frames = plain.replace(lm=lm, beam=0.1, budget=0), noise(8, 30, 28)
    lattices = decoder.lattices(frames, width=2)
    assert [lattice.best for lattice in lattices] == [each[0] for each in decoder.decode(frames)]
    gains = [lattice.nbest(1)[0].score - lattice.best.score for lattice in lattices]
    assert min(gains) >= 0 and max(gains) > 0.1
    assert all(0 < word.probability <= 1 for each in lattices for word in each.best.words)


def test_htks_format_has_every_arc_with_its_word_and_scores():
    lattice = awkward_lattice()
    lines = [
        dict(f.split("=", 1) for f in shlex.split(line))
        for line in lattice.to_slf(0.02).splitlines()
    ]
    assert lines[2] == {"N": "3", "L": "18"}
    assert [line["t"] for line in lines if "I" in line] == ["0", "0.02", "0.06"]
    links = [line for line in lines if "J" in line]
    assert {link["W"] for link in links} == set(AWKWARD)
    for link, arc in zip(links, lattice.arcs, strict=True):
        assert (link["W"], int(link["S"]), int(link["E"])) == (arc.text, *arc[3:5])
        assert (float(link["a"]), float(link["l"])) == pytest.approx(
            (arc.acoustic_score, -1), abs=1e-4
        )
    assert max(map(score_of, all_paths(lattice.arcs))) == pytest.approx(lattice.best.score)
    assert "# Times are in frames.\n" in lattice.to_slf() and "t=3\n" in lattice.to_slf()
