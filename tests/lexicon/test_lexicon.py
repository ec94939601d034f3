import math
import random
import shutil
import string
import subprocess
import warnings
from xml.etree import ElementTree

import pytest
import torch
from references.lexicon_paths import paths, readings, spellings, weights

from flcva_torch import Alphabet, Lexicon
from flcva_torch.alphabet.symbols import Symbols
from flcva_torch.lexicon import build
from flcva_torch.lexicon.lexicon import word_table_of

GRAPHS = ["trie", "dawg", "compact"]
TOY = ["ab", "ba", "bb", "bc", "bcd", "c"]
ABCD = Alphabet("-abcd")
MIXED = Alphabet("-|abAB", separator="|")

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("graph", "nodes"), [("trie", 10), ("dawg", 9)])
def test_toy_lexicon_is_the_papers(graph, nodes):
    lexicon = Lexicon(TOY, ABCD, graph=graph)
    assert (lexicon.num_nodes, lexicon.graph, lexicon.alphabet) == (nodes, graph, ABCD)
    assert [lexicon.pph(word) for word in TOY] == [0, 1, 2, 4, 3, 5]
    assert [lexicon.word_from_pph(pph) for pph in (0, 1, 2, 4, 3, 5)] == TOY


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("seed", range(10))
def test_paths_are_the_ways_to_write_the_words(graph, seed, monkeypatch):
    monkeypatch.setattr(build, "_CHUNK", 7)
    rng = random.Random(seed)
    tokens = ["-", "a", "b", "c", *rng.sample(["a", "ab", "bca", "d"], rng.randrange(4))]
    words = ["".join(rng.choices("abcd", [9, 9, 9, 1], k=rng.randint(1, 4))) for _ in range(40)]
    given = {word: rng.randint(-64, 64) / 8 for word in words}

    def ways(text):
        starts = [(c, t) for c, t in enumerate(tokens) if c and text.startswith(t)]
        return [(c, *rest) for c, t in starts for rest in ways(text[len(t) :])] if text else [()]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        lexicon = Lexicon(iter(words), Alphabet(tokens), graph=graph, weights=given)
    assert list(lexicon.words) == [word for word in given if ways(word)]
    assert list(lexicon.skipped) == [(w, words.index(w) + 1, "d") for w in given if not ways(w)]
    expected = sorted((word, way, given[word]) for word in given for way in ways(word))
    assert sorted(readings(lexicon)) == expected
    assert sorted((way, w) for way, _, w in paths(lexicon)) == sorted(e[1:] for e in expected)
    assert sorted(map(lexicon.pph, lexicon)) == list(range(len(lexicon)))
    assert word_table_of(lexicon).readings.word_ids.diff().min() >= 0


def test_words_keep_their_first_order_without_duplicates_or_padding():
    lexicon = Lexicon(["c", " ab\n", "", "c", "ab", "a"], ABCD)
    assert (lexicon.words, list(lexicon), len(lexicon)) == (("c", "ab", "a"), ["c", "ab", "a"], 3)
    assert "ab" in lexicon and "b" not in lexicon and None not in lexicon
    assert repr(lexicon) == "Lexicon(3 words, graph='dawg', 5 nodes, 6 arcs)"


def test_lookups_of_what_is_absent_raise():
    lexicon = Lexicon(TOY, ABCD)
    with pytest.raises(KeyError, match="'d' is not"):
        lexicon.pph("d")
    for pph in (-1, 6):
        with pytest.raises(IndexError, match="6 paths"):
            lexicon.word_from_pph(pph)


@pytest.mark.parametrize("name", ["words", "alphabet", "graph", "skipped", "num_nodes"])
def test_is_immutable(name):
    with pytest.raises(AttributeError):
        setattr(Lexicon(TOY, ABCD), name, None)


@pytest.mark.parametrize(
    ("letters", "given", "listed"),
    [
        ("AB", ["ab", "Ab", "AB"], ["AB"]),
        ("ab", ["AB", "b", "aB"], ["ab", "b"]),
        ("abAB", ["AB", "ab"], ["AB", "ab"]),
        ("AMS", ["maß"], ["MASS"]),
        ("AMSß", ["maß"], ["MAß"]),
        ("izmr", ["İzmir"], ["izmir"]),
        ("οδσς", ["ΟΔΟΣ"], ["οδος"]),
        ("éa", ["e\u0301a", "éa", "ÉA"], ["éa"]),
        ("ea\u0301", ["éa"], ["éa"]),
        ("a'", ["a’a", "a'a", "aʼa"], ["a'a"]),
        ("a’", ["a'a"], ["a’a"]),
        ("a'’", ["a'a", "a’a"], ["a'a", "a’a"]),
        ("a ", ["a \t a", "a\u00a0a"], ["a a"]),
        ("𝔞b", ["𝔞b"], ["𝔞b"]),
    ],
)
def test_words_are_folded_to_the_alphabet(letters, given, listed):
    lexicon = Lexicon(given, Alphabet("_" + letters))
    assert list(lexicon.words) == listed
    assert {word_table_of(lexicon).find(word) for word in given} == set(range(len(listed)))


def test_a_space_is_spelled_with_the_separator_or_a_space_token():
    assert spellings(Lexicon(["ab A"], MIXED)) == {"ab A": ["a b | A"]}
    assert spellings(Lexicon(["a a"], Alphabet(["-", "a", "<space>"]))) == {"a a": ["a <space> a"]}


@pytest.mark.parametrize(
    ("tokens", "expected"),
    [(["▁a", "▁ab", "b", "a"], ["▁a b ▁a", "▁ab ▁a"]), (["a", "##b", "##a"], ["a ##b a"])],
)
def test_subwords_spell_strings_with_their_marks(tokens, expected):
    assert spellings(Lexicon(["ab a"], Alphabet(["-", *tokens]))) == {"ab a": expected}


def test_spell_function_gives_tokens_or_indices():
    pieces = {"Ab": ["▁a", "b"], "b": torch.tensor([3, 2]), "x": ["<unk>"]}
    alphabet = Alphabet(["-", "▁a", "b", "▁", "<unk>"])
    with pytest.warns(UserWarning, match="'x' .line 3: no '<unk>'"):
        lexicon = Lexicon(list(pieces), alphabet, spell=pieces.get)
    assert spellings(lexicon) == {"Ab": ["▁a b"], "b": ["▁ b"]}


def test_mapping_keeps_words_with_all_pronunciations_and_homophones():
    words = {"NYC": [["b", "a"], [2, 3, "|"], ["a", "b"]], "nyc": [["a", "b"]], "x": ["A", "|", 5]}
    lexicon = Lexicon(words, MIXED)
    assert spellings(lexicon) == {"NYC": ["b a", "a b"], "nyc": ["a b"], "x": ["A | B"]}
    assert (lexicon.pph("NYC"), lexicon.word_from_pph(lexicon.pph("nyc"))) == (1, "NYC")


def test_case_variants_share_the_id_and_the_weight():
    lexicon = Lexicon(["ab", "ba", "Ba", "a"], MIXED, case_variants=True, weights={"ab": -1})
    ids = word_table_of(lexicon).readings.word_ids.tolist()
    by_text = {
        text: (i, weight) for i, (text, _, weight) in zip(ids, readings(lexicon), strict=True)
    }
    assert len(by_text) == len(ids)
    assert by_text == {
        **dict.fromkeys(["ab", "Ab", "AB"], (0, -1)),
        **{"ba": (1, 0), "BA": (1, 0), "Ba": (2, 0), "a": (3, 0), "A": (3, 0)},
    }


def test_case_variants_that_cannot_be_spelled_are_left_out():
    assert list(spellings(Lexicon(["ab"], Alphabet("-abA"), case_variants=True))) == ["ab", "Ab"]
    assert list(spellings(Lexicon(["ab"], ABCD, case_variants=True))) == ["ab"]


def test_merged_words_keep_the_highest_weight():
    given = {"AB": -3, "ab": -1, "Ab": -2, "absent": 5}
    lexicon = Lexicon(["ab", "c"], ABCD, weights=given, default_weight=-7)
    assert weights(lexicon) == {"ab": -1, "c": -7}


def test_weights_that_match_no_word_are_reported():
    with pytest.warns(UserWarning, match="no key of weights, such as 'AB'"):
        Lexicon(["ab"], MIXED, weights={"AB": -1})


def test_unspellable_words_are_skipped_with_one_warning():
    words = ["ab", "", "aXe", "c", "a-b", "d"]
    with pytest.warns(UserWarning, match=r"2 of 5 words: 'aXe' \(line 3: no 'x'\)") as caught:
        lexicon = Lexicon(words, ABCD)
    assert [warning.filename for warning in caught] == [__file__]
    assert lexicon.words == ("ab", "c", "d")
    assert [(s.word, s.line, s.symbol) for s in lexicon.skipped] == [
        ("aXe", 3, "x"),
        ("a-b", 5, "-"),
    ]
    with pytest.raises(ValueError, match=r"2 of 5 words.*strict=False"):
        Lexicon(words, ABCD, strict=True)


@pytest.mark.parametrize(
    ("words", "alphabet", "cause"),
    [
        (["ab", "ba", "b"], Alphabet("ab"), "it is the blank"),
        (["ab 12"], ABCD, "more than a word"),
        (["да", "нет"], ABCD, "another script"),
        (["cat"], Alphabet(["-", "K", "AE", "T", "SH"]), "phonemes or subwords"),
        ({"cat": [["K", "AE"]], "at": [["AE"]], "a": [["EY"]]}, ABCD, "other tokens"),
        ({"a": [[]], "b": [["|"]]}, MIXED, "empty, or only separators"),
    ],
)
def test_mostly_unspellable_is_an_error_with_the_cause(words, alphabet, cause):
    with pytest.raises(ValueError, match=cause):
        Lexicon(words, alphabet)


@pytest.mark.parametrize(
    ("words", "options", "error", "message"),
    [
        ([], {}, ValueError, "0 words"),
        ({}, {}, ValueError, "0 words"),
        ("words.txt", {}, TypeError, "from_file"),
        (["a", 3], {}, TypeError, "word 2 is 3"),
        (range(2**27 + 1), {}, ValueError, "limit is 134,217,728"),
        (["a", "a" * 4097], {}, ValueError, r"line 2\) has 4,097 characters"),
        ({"a": [["a"] * 4097]}, {}, ValueError, "4,097 tokens"),
        ({"a": [["a", "-"]]}, {}, ValueError, "cannot hold the blank"),
        ({"a": [[0]]}, {}, ValueError, "cannot hold the blank"),
        ({"a": [[5]]}, {}, ValueError, "'a' .line 1.: index 5 is out of range"),
        ({"a": [[1.0]]}, {}, TypeError, "tokens or indices"),
        ({"a": 12}, {}, TypeError, "weights="),
        ({"a\nb": [[1]]}, {}, ValueError, "one line"),
        ({"a": [[1]]}, {"case_variants": True}, ValueError, "do not apply"),
        (["a"], {"spell": str.lower}, TypeError, "must return a list"),
        (["a"], {"graph": "fst"}, ValueError, "'trie', 'dawg', 'compact'"),
        (["a"], {"weights": [0.0]}, TypeError, "must map words"),
        (["a"], {"weights": {"a": -math.inf}}, ValueError, "'a' is -inf"),
        (["a"], {"weights": {"a": 1e9}}, ValueError, "at most 1000.*take the log"),
        (["a"], {"weights": {"a": "1"}}, TypeError, "must be a number"),
        (["a"], {"default_weight": math.nan}, ValueError, "default_weight is nan"),
    ],
)
def test_bad_arguments_are_named(words, options, error, message):
    with pytest.raises(error, match=message):
        Lexicon(words, ABCD, **options)


def test_new_words_are_spelled_by_the_lexicons_rules():
    lexicon = Lexicon(["a"], MIXED, case_variants=True)
    forms = word_table_of(lexicon).spell_new(["a b", "B"], Symbols(word_table_of(lexicon).speller))
    found = [(form, spelled.labels.tolist()) for form, spelled in forms]
    assert found == [(0, [2, 1, 3, 5]), (1, [4, 1, 3]), (2, [4, 1, 5]), (3, [])]


def test_tensors_ignore_torchs_defaults():
    torch.set_default_dtype(torch.float64)
    try:
        with torch.device("meta"):
            lexicon = Lexicon(TOY, ABCD)
    finally:
        torch.set_default_dtype(torch.float32)
    tensors = (*word_table_of(lexicon).graph, *word_table_of(lexicon).readings)
    assert all(tensor.is_cpu and tensor.is_contiguous() for tensor in tensors)
    i, f = torch.int32, torch.float32
    assert [tensor.dtype for tensor in tensors] == [i, i, i, i, f, i, i, i, f]


def test_to_dot_shows_suffix_counts_and_increments():
    lexicon = Lexicon(TOY, ABCD)
    dot = lexicon.to_dot()
    assert dot.count("->") == lexicon.num_arcs
    assert "<i>root</i><sup>8</sup><sub>6</sub>" in dot
    assert [line.split('"')[1] for line in dot.splitlines() if "8 ->" in line] == ["0", "1", "5"]
    with pytest.raises(ValueError, match="2,000 can be drawn"):
        Lexicon(["a" * 2000], ABCD).to_dot()


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_every_symbol_as_it_is():
    words = [string.punctuation, "\\N", "&amp;", "]"]
    dot = Lexicon(words, Alphabet(["", *string.punctuation, *"NampM"])).to_dot()
    svg = subprocess.run(["dot", "-Tsvg"], input=dot.encode(), capture_output=True, check=True)
    texts = [e.text for e in ElementTree.fromstring(svg.stdout).iter() if e.tag.endswith("text")]
    assert set(string.punctuation) <= set(texts)
    assert all(f" {word} = " in texts[0] for word in words)
