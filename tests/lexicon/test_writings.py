"""Which token sequences a lexicon takes for a word, and how such a lexicon is stored."""

import pickle
import random
import unicodedata

import pytest
import torch
from references.lexicon_paths import spellings
from samples.utterances import best, noise, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch._files import envelope

PIECES = Alphabet(["_", "▁a", "▁ab", "▁", "a", "b", "ba"])
BYTES = [f"<0x{byte:02X}>" for byte in range(256)]

pytestmark = pytest.mark.filterwarnings("error")


def ways(word, *tokens):
    return sorted(spellings(Lexicon([word], Alphabet(["_", *tokens]), strict=True)).popitem()[1])


def read(lexicon, tokens, hotwords=None, **options):
    found = best(LexiconDecoder(lexicon, **options), tokens, hotwords=hotwords)
    return [word.text for word in found.words], found.score


def test_a_letter_may_be_whole_half_composed_or_apart():
    tokens = "e", "ê", "ẹ", "ệ", "\u0302", "\u0323"
    expected = ["ệ", "ê \u0323", "ẹ \u0302", "e \u0302 \u0323", "e \u0323 \u0302"]
    assert ways("ệ", *tokens) == sorted(expected)
    assert ways("ệ", "ê", "\u0323") == ["ê \u0323"]


def test_marks_change_places_unless_that_changes_the_word():
    assert ways("ب\u0651\u064e", *"ب\u0651\u064e") == ["ب \u064e \u0651", "ب \u0651 \u064e"]
    assert ways("ế", *"e\u0302\u0301") == ["e \u0302 \u0301"]


def test_characters_that_unicode_does_not_compose_are_equivalent_too():
    assert ways("Å", "Å", "\u212b") == ["Å", "\u212b"]
    assert ways("\u0958", *"\u0958\u0915\u093c") == ["\u0915 \u093c", "\u0958"]


def test_a_heap_of_marks_keeps_its_canonical_order():
    marks = "".join(map(chr, range(0x5B0, 0x5BE)))  # Of 13 classes.
    assert ways("א" + marks[::-1], "א", *marks) == [
        " ".join(unicodedata.normalize("NFD", "א" + marks[::-1]))
    ]


def test_bytes_write_each_form_of_a_character():
    assert ways("â", *BYTES) == ["<0x61> <0xCC> <0x82>", "<0xC3> <0xA2>"]
    assert ways("a😀", "▁a", *BYTES[0x80:]) == ["▁a <0xF0> <0x9F> <0x98> <0x80>"]


def test_only_scripts_without_spaces_need_no_word_mark():
    assert ways("你好", "▁", "▁o", "你", "好") == ["▁ 你 好", "你 好"]
    assert ways("ไป", "▁o", "ไป") == ["ไป"]
    assert ways("k", "▁", "▁o", "k") == ["▁ k"]
    assert ways("你好", "o", "##k", "你", "好", "##好") == ["你 ##好", "你 好"]
    lexicon = Lexicon(["ok", "你好"], Alphabet(["_", "▁", "▁o", "k", "你", "好"]))
    assert read(lexicon, ["你", "好", "▁o", "k", "你", "好"], mode="sequence") == (
        ["你好", "ok", "你好"],
        0,
    )


def test_an_unknown_word_needs_no_mark_in_such_a_script_either():
    lexicon = Lexicon(["ok"], Alphabet(["_", "▁o", "k", "你", "好"]))
    tokens = ["你", "好", "▁o", "k"]
    assert read(lexicon, tokens, mode="sequence", allow_unknown=True)[0] == ["你好", "ok"]


def test_bytes_make_neither_punctuation_a_letter_nor_counts_words(write):
    alphabet = Alphabet(["_", "▁a", "b", *BYTES])
    lexicon = Lexicon.from_file(write("counts.txt", "ab 7\naé 2\n"), alphabet)
    assert lexicon.words == ("ab", "aé")
    logits = said(alphabet, ["▁a", "b", "▁a", "<0xC3>", "<0xA9>"])
    assert LexiconDecoder(lexicon, mode="sequence").align(logits, ["ab, aé!"])[0].score == 0


def test_a_word_is_skipped_if_the_tokens_have_its_letters_but_cannot_write_it():
    with pytest.warns(UserWarning, match="2 of 5 words"):
        lexicon = Lexicon(["a", "ab", "abé", "aé", "ax"], Alphabet(["_", "▁a", "b", "bé"]))
    assert [(each.word, each.symbol) for each in lexicon.skipped] == [("aé", "é"), ("ax", "x")]


@pytest.mark.parametrize("given", [False, True], ids=["by letters", "given"])
def test_twin_columns_may_be_mixed_in_any_of_a_trillion_ways(given):
    word, alphabet = "ab" * 20, Alphabet("_abab")
    lexicon = Lexicon({word: [list(word)], "a": [[1]]} if given else [word, "a"], alphabet)
    rng = random.Random(0)
    columns = [rng.choice([1, 3]) + (letter == "b") for letter in word]
    decoder, logits = LexiconDecoder(lexicon, nbest=2), 12 * torch.eye(5)[None, columns] - 12
    for hotwords, score in (None, 0), ({word: 2}, 2):
        first, second = decoder.decode(logits, hotwords=hotwords)[0]
        assert (first.text, first.score, second.text) == (word, score, "a")
        assert [token.id for token in first.tokens] == columns
    assert decoder.align(logits, [word])[0].score == 0
    assert decoder.log_posteriors(logits)[0, 0] == 0


def test_the_longest_word_has_a_graph_of_its_own_size(tmp_path):
    word = "é" * 4096
    lexicon = Lexicon([word], Alphabet(["_", "▁", "▁é", "é", "éé", *BYTES]))
    assert lexicon.num_nodes < 10 * len(word)
    lexicon.save(tmp_path / "file")
    assert Lexicon.load(tmp_path / "file").words == (word,)


def test_splits_meet_again_under_a_language_model():
    """A search that drops nothing would otherwise hold a token for each of 2**39 splits."""
    word = "a" * 40
    lexicon = Lexicon([word, "a"], Alphabet(["_", "a", "aa", "aaa", "|"], separator="|"))
    lm = NGram.from_text([word, "a", f"a {word}"], 2)
    decoder = LexiconDecoder(lexicon, lm=lm, search="sweep", mode="word", nbest=2)
    assert {each.text for each in decoder.decode(noise(1, 80, 5))[0]} == {word, "a"}


@pytest.mark.parametrize("with_model", [False, True])
def test_a_listed_word_is_never_unknown_in_any_split(with_model):
    lm = NGram.from_text(["a", "a b"], 2) if with_model else None
    lexicon = Lexicon(["a", "b", "aba"], PIECES)
    decoder = LexiconDecoder(lexicon, lm=lm, allow_unknown=True, mode="word", nbest=2)
    for tokens in ["▁", "a", "b", "a"], ["▁a", "ba"], ["▁ab", "a"]:
        assert decoder(said(PIECES, tokens)).word_ids[0, 0].tolist() == [2]
        assert decoder.decode(said(PIECES, tokens))[0][1].text != "aba"


def test_new_hotwords_are_spelled_by_the_lexicons_function():
    alphabet = Alphabet(["_", "▁re", "▁play", "▁Re", "play"])
    pieces = {"play": ["▁play"], "replay": ["▁re", "play"], "Replay": ["▁Re", "play"]}
    lexicon = Lexicon(
        ["play"], alphabet, spell=lambda word: pieces.get(word, ["?"]), case_variants=True
    )
    assert read(lexicon, ["▁re", "play"], {" replay": 1}) == (["replay"], 1)
    assert read(lexicon, ["▁Re", "play"], {"replay": 1}) == (["Replay"], 1)
    with pytest.raises(ValueError, match=r"cannot spell 'stop': it has no '\?'"):
        read(lexicon, ["▁play"], ["stop"])
    with pytest.raises(ValueError, match="spell function fails on a word that is not listed"):
        read(Lexicon(["play"], alphabet, spell=pieces.get), ["▁play"], ["stop"])
    with pytest.raises(ValueError, match="pickled has lost its spell function"):
        read(pickle.loads(pickle.dumps(lexicon)), ["▁play"], ["replay"])


@pytest.mark.parametrize("hotwords", [["", " \n"], {"": 9}, [[""]]])
def test_empty_hotwords_are_skipped(hotwords):
    lexicon = Lexicon(["ab"], Alphabet("_ab"))
    assert read(lexicon, "ab", hotwords) == (["ab"], 0)
    assert read(lexicon, "ab", {"": 9, "ab": 1}) == (["ab"], 1)


def test_only_a_composed_graph_needs_version_2(tmp_path):
    path = tmp_path / "file"
    with pytest.warns(UserWarning, match="no 'é'"):
        Lexicon(["ab", "b", "é"], Alphabet("_ab")).save(path)
    envelope.read(path, "lexicon", 1)
    lexicon = Lexicon(["aba", "ab"], PIECES)
    lexicon.save(path)
    assert spellings(Lexicon.load(path)) == spellings(lexicon)
    with pytest.raises(ValueError, match="newer version"):
        envelope.read(path, "lexicon", 1)


def test_subwords_of_version_1_keep_their_splits_and_take_hotwords(tmp_path):
    path, splits = tmp_path / "file", {"aba": ["▁a ba", "▁ab a"], "a": ["▁a"]}
    Lexicon({word: [*map(str.split, each)] for word, each in splits.items()}, PIECES).save(path)
    arrays, metadata = envelope.read(path, "lexicon", 1)
    envelope.write(path, "lexicon", 1, arrays, metadata | {"by_letters": True})
    lexicon = Lexicon.load(path)
    assert spellings(lexicon) == splits
    assert read(lexicon, ["▁ab", "a"], {"aba": 1, "bb": 1}) == (["aba"], 1)


def test_a_damaged_composed_graph_is_refused_or_safe_to_search(tmp_path, runs):
    path, rng, refused = tmp_path / "file", random.Random(0), 0
    Lexicon(["aba", "ab", "b", "bab", "a a"], PIECES, weights={"b": 1}).save(path)
    intact, lm = path.read_bytes(), NGram.from_text(["ab b aba", "b bab"], 2)
    for _ in range(runs(150)):
        arrays, metadata = envelope.loads(intact, "lexicon", 2, name="")
        array = arrays[rng.choice(["arc_increments", "arc_increments", "arc_targets", "labels"])]
        array[rng.randrange(len(array))] = rng.choice([*range(-1, 5), 2**31 - 1, -(2**31)])
        path.write_bytes(envelope.dumps("lexicon", 2, arrays, metadata))
        try:
            lexicon = Lexicon.load(path)
        except ValueError:
            refused += 1
            continue
        decoder = LexiconDecoder(lexicon, lm=rng.choice([None, lm]), nbest=3, mode="word")
        assert len(decoder.decode(noise(1, 8, len(PIECES)))[0]) == 3
        assert decoder.log_posteriors(noise(1, 8, len(PIECES))).exp().sum() == pytest.approx(1)
    assert 0 < refused < runs(150)
