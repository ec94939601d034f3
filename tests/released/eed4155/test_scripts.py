"""Letter case by language, scripts without spaces, visual order, and all ways to write a word."""

from types import SimpleNamespace

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder


def say(alphabet, said):
    """Logits of a batch of one: a frame for each token said, 0 for it and -10 for the others."""
    columns = [alphabet.tokens.index(token) for token in said]
    return (10 * torch.eye(len(alphabet))[columns] - 10)[None]


def read(words, said, **options):
    frames = say(getattr(words, "alphabet", words), said)
    best = LexiconDecoder(words, **options).decode(frames)[0][0]
    return best.text, best.score


@pytest.mark.parametrize(
    ("tokens", "language", "word", "folded"),
    [
        ("_IİKL", None, "ilık", "İLIK"),
        ("_IİKL", "tr", "ilık", "İLIK"),
        ("_iıkl", "az", "İLIK", "ilık"),
        ("_IİKL", "en", "ilik", "ILIK"),
        ("_IİKL", "und", "ilik", "ILIK"),
        ("_ΑΗΘΝ", None, "Αθήνα", "ΑΘΗΝΑ"),
        ("_ΜΑΪΟΣ", "el", "Μάιος", "ΜΑΪΟΣ"),
        ("_mas", "de", "Maß", "mass"),
        ("_MAẞ", None, "Maß", "MAẞ"),
        ("_MAS", None, "Maß", "MASS"),
        ("_ԵՎ", "hy", "և", "ԵՎ"),
        ("_i\u0307\u0300r", "lt", "ÌR", "i\u0307\u0300r"),
    ],
)
def test_words_are_folded_by_the_alphabets_language(tokens, language, word, folded):
    lexicon = Lexicon([word], Alphabet(tokens, language=language))
    assert lexicon.words == (folded,) and word in lexicon
    assert read(lexicon, "_".join(folded)) == (folded, 0)


def test_case_variants_follow_the_language():
    dutch = Lexicon(["ijs"], Alphabet("_ijsIJS", language="nl"), case_variants=True)
    assert read(dutch, "IJs") == ("IJs", 0)


def test_every_way_to_make_an_alphabet_takes_the_language_and_the_order(tmp_path):
    (tmp_path / "tokens.txt").write_text("<pad>\n|\nא\nב\n", "utf-8")
    tokens, script = ["<pad>", "|", "א", "ב"], {"language": "he", "order": "visual"}
    tokenizer = SimpleNamespace(get_vocab=lambda: {token: at for at, token in enumerate(tokens)})
    expected = Alphabet(tokens, separator="|", **script)
    assert Alphabet.from_file(tmp_path / "tokens.txt", **script) == expected
    assert Alphabet.from_tokenizer(tokenizer, blank=0, separator="|", **script) == expected
    assert expected != Alphabet(tokens, separator="|", language="he")


def test_without_spaces_only_the_text_changes():
    lexicon = Lexicon(["我", "喜欢", "北京"], Alphabet("_我喜欢北京"))
    decoder = LexiconDecoder(lexicon, mode="sequence", spaces=False)
    frames = say(lexicon.alphabet, "我喜欢北京")
    [[best]], [[spaced]] = decoder.decode(frames), decoder.replace(spaces=True).decode(frames)
    assert (best.text, spaced.text) == ("我喜欢北京", "我 喜欢 北京")
    assert (best.words, best.score) == (spaced.words, spaced.score)
    [found] = decoder.align(frames, ["我喜欢北京"])
    assert [(w.text, w.start, w.end) for w in found.words] == [
        ("我", 0, 1),
        ("喜欢", 1, 3),
        ("北京", 3, 5),
    ]


def test_without_spaces_one_stays_between_words_of_scripts_that_use_them():
    lexicon = Lexicon(["我", "用", "ab", "12"], Alphabet("_|我用ab12", separator="|"))
    assert read(lexicon, "我|用|ab|12", spaces=False) == ("我用ab 12", 0)


def test_without_spaces_a_hotword_is_a_phrase_of_listed_words():
    lexicon = Lexicon(["我", "喜欢"], Alphabet("_我喜欢"))
    decoder = LexiconDecoder(lexicon, mode="sequence", spaces=False, word_score=1)
    [[best]] = decoder.decode(say(lexicon.alphabet, "我喜欢"), hotwords={"我喜欢": 3})
    assert ([word.text for word in best.words], best.score) == (["我喜欢"], 5)


def test_a_line_in_visual_order_comes_back_in_logical_order():
    hebrew = Alphabet("_ אבדגי12", separator=" ", order="visual")
    father, fish = "אבי", "דג"
    decoder = LexiconDecoder(Lexicon([father, fish, "12"], hebrew))
    frames = say(hebrew, [*fish[::-1], *" 12 ", *father[::-1]])
    text = f"{father} 12 {fish}"
    for best in (decoder.decode(frames)[0][0], decoder.align(frames, [text])[0]):
        assert (best.text, best.score) == (text, 0)
        assert [(w.text, w.start, w.end) for w in best.words] == [
            (father, 6, 9),
            ("12", 3, 5),
            (fish, 0, 2),
        ]


@pytest.mark.parametrize(("order", "said"), [("visual", [2, 1, 0]), ("visual_clusters", [2, 0, 1])])
def test_a_vowel_mark_comes_before_its_letter_or_after_it(order, said):
    word = "\u05d3\u05b8\u05d2"
    lexicon = Lexicon([word], Alphabet(f"_{word}", order=order))
    assert read(lexicon, [word[at] for at in said]) == (word, 0)


@pytest.mark.parametrize("graph", ["trie", "dawg", "compact"])
@pytest.mark.parametrize(
    ("word", "ways"),
    [
        ("play", ["▁play", "▁p lay", "▁ p l a y", "▁p l ay", "▁ p lay", "▁p la y", "▁ play"]),
        ("play", ["play", "p ##lay", "p ##l ##ay"]),
        ("ệ", ["ệ", "ê \u0323", "ẹ \u0302", "e \u0323 \u0302", "e \u0302 \u0323"]),
        ("한", ["한", "\u1112 \u1161 \u11ab"]),
        ("\u0628\u064e\u0651", ["\u0628 \u064e \u0651", "\u0628 \u0651 \u064e"]),
        ("café", ["▁caf é", "▁caf <0xC3> <0xA9>"]),
    ],
)
def test_a_word_is_accepted_in_every_way_to_write_it_and_counts_once(graph, word, ways):
    alphabet = Alphabet(["<blk>", *dict.fromkeys(" ".join(ways).split())])
    lexicon = Lexicon([word], alphabet, graph=graph)
    assert lexicon.word_from_pph(lexicon.pph(word)) == word
    for way in ways:
        [[only]] = LexiconDecoder(lexicon, mode="word", nbest=3).decode(say(alphabet, way.split()))
        assert (only.text, only.score) == (word, 0)
        assert [token.text for token in only.tokens] == way.split()


def test_an_unknown_word_is_composed_with_its_byte_pieces_decoded():
    pieces = Alphabet(["<blk>", "▁caf", "<0xC3>", "<0xA9>", "e", "\u0301"])
    for said in (["▁caf", "<0xC3>", "<0xA9>"], ["▁caf", "e", "\u0301"]):
        assert read(pieces, said, mode="sequence") == ("café", 0)


def test_a_chinese_word_of_subwords_needs_no_mark():
    lexicon = Lexicon(["我", "喜欢"], Alphabet(["<blk>", "▁", "▁the", "我", "喜欢"]))
    assert read(lexicon, ["我", "喜欢"], mode="sequence", spaces=False) == ("我喜欢", 0)
