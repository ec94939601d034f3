"""Transcripts as people write them. Token i of what is said is frame 2i."""

import itertools
import random
import string

import pytest
import torch
from references.cases import random_emissions
from samples.utterances import said

from flcva_torch import Alphabet, Grammar, Lexicon, LexiconDecoder

SPEECH = Alphabet(["_", "|", *string.ascii_uppercase, "'", "-"], separator="|")


def frames_of(tokens, alphabet=SPEECH):
    return said(alphabet, [each for token in tokens for each in (token, "_")])


def spans(tokens, text, source=SPEECH, wildcard=None, **options):
    frames = frames_of(tokens, getattr(source, "alphabet", source))
    [found] = LexiconDecoder(source, **options).align(frames, [text], wildcard=wildcard)
    assert found.score > -0.1, "the path leaves the frames"
    return [(word.start, word.end) for word in found.words if word.start < word.end]


def true_spans(tokens):
    ends = itertools.accumulate(len(word) + 1 for word in tokens.split("|"))
    pairs = zip(tokens.split("|"), ends, strict=True)
    return [(2 * (end - 1 - len(word)), 2 * end - 3) for word, end in pairs]


@pytest.mark.parametrize(
    ("tokens", "text"),
    [
        ("DIAL|NINE|FOUR|SIX|PLEASE", "Dial 9 4 6, please."),
        ("FIVE|SEVEN", "5 - 7"),
        ("FROM|TWO|TO|TWENTY|TODAY", "from 2 to 20 today"),
        ("SIXTEEN|TEEN|NINETEEN", "16 teen 19"),
        ("HE|SAID|NO|WAY", "He said 'no way'"),
        ("DON'T|GO", "‘Don’t go,’"),
        ("WAIT|HERE", "Wait - here --"),
        ("COME|IN", "[door creaks] Come (softly) in [♪]"),
        ("SHE|LEFT|EARLY", "She (left early)"),
        ("COME|IN", '{\\an8}<font color="red"> <i>Come in.</i></font>'),
        ("COME|IN", "WEBVTT\n\n00:01.000 --> 00:02.000\nCome\n\nb\n00:03.000 --> 00:04.000\nin.\n"),
    ],
)
def test_each_spoken_word_gets_its_own_frames(tokens, text):
    wildcard = (
        "*" if any(map(str.isdigit, text)) and "-->" not in text and "an8" not in text else None
    )
    assert spans(tokens, text, wildcard=wildcard) == true_spans(tokens)


def test_a_hyphen_may_be_read_as_itself_as_a_space_or_not_at_all():
    for tokens in "ICE-CREAM", "ICE|CREAM", "ICECREAM":
        assert spans(tokens, "ice-cream") == [(0, 2 * len(tokens) - 1)]


def test_an_apostrophe_inside_a_word_is_aligned_even_where_the_network_missed_it():
    frames = frames_of("FIVE|OCLOCK")
    decoder = LexiconDecoder(SPEECH)
    [aligned] = decoder.align(frames, ["five o'clock"])
    [[read]] = decoder.decode(frames, candidates=Grammar("five o'clock"))
    assert "".join(token.text for token in aligned.tokens) == "FIVE|O'CLOCK"
    assert aligned.score == pytest.approx(read.score, abs=1e-3)


def test_a_long_number_takes_more_words_than_a_short_one():
    tokens = "NINETEEN|SIXTY|EIGHT|TWO|END"
    assert spans(tokens, "1968 2 end", wildcard="*") == [(0, 39), *true_spans(tokens)[3:]]


def test_a_note_scores_as_the_better_of_leaving_it_in_and_out(runs):
    alphabet = Alphabet("_|ab", separator="|")
    decoder = LexiconDecoder(alphabet)
    for seed in range(runs(60)):
        rng = random.Random(seed)
        words = [
            (rng.choice(["a", "b", "ab"]), rng.random() < 0.5) for _ in range(rng.randint(1, 4))
        ]
        choices = itertools.product(*([word, ""] if is_note else [word] for word, is_note in words))
        texts = [
            " ".join(f"[{w}]" if is_note else w for w, is_note in words),
            *map(" ".join, choices),
        ]
        frames = random_emissions(rng, 9, 4).expand(len(texts), -1, -1)
        found, *plain = (each.score if each else -1e9 for each in decoder.align(frames, texts))
        assert found == pytest.approx(max(plain), abs=1e-3), texts[0]


@pytest.mark.parametrize("spaces", [True, False])
def test_a_digit_is_cut_out_of_a_sentence_without_spaces(spaces):
    alphabet = Alphabet([*"_|我有三本书"], separator="|")
    found = spans("我有三本书", "我有3本书。", alphabet, "*", spaces=spaces)
    assert found == [(0, 3), (4, 5), (6, 9)]


def test_letter_case_follows_the_frames():
    alphabet = Alphabet(["_", "|", *string.ascii_letters], separator="|")
    for text in "I MET ANNA", "i met anna", "I Met Anna":
        assert spans("I|met|Anna", text, alphabet) == true_spans("I|met|Anna")


def test_a_dictionary_spells_the_parts_of_elisions_and_possessives():
    entries = {"d'": ["d"], "or": ["o", "r"], "cat": ["k", "a", "t"], "'s": ["s"]}
    lexicon = Lexicon({word: [tokens] for word, tokens in entries.items()}, Alphabet("_dorkats"))
    assert spans("dorkats", "D’or, cat's", lexicon, mode="sequence") == [(0, 5), (6, 13)]


def test_an_appended_star_is_no_token():
    alphabet = Alphabet("_|ab*", separator="|")
    frames = frames_of("ab|b", Alphabet("_|ab", separator="|"))
    starred, decoder = torch.nn.functional.pad(frames, (0, 1)), LexiconDecoder(alphabet)
    for found in decoder.decode(starred)[0][0], decoder.align(starred, ["ab b"])[0]:
        assert found.text == "ab b" and min(word.confidence for word in found.words) > 0.99
    assert decoder.decode(frames_of("a*", alphabet))[0][0].text == "a*"
