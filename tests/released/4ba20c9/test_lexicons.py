"""Alphabets, lexicons and the text files that they are read from."""

import gzip
import hashlib
import json
import math
from types import SimpleNamespace

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

LETTERS = Alphabet("_|abct", separator="|")
PHONEMES = Alphabet(["_", "R", "EH", "IY", "D"])
TOY = ["ab", "ba", "bb", "bc", "bcd", "c"]


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def read(lexicon, tokens, nbest=1):
    """The text and score of each hypothesis, for frames that say these tokens or columns."""
    columns = [t if isinstance(t, int) else lexicon.alphabet.tokens.index(t) for t in tokens]
    frames = 10 * torch.eye(len(lexicon.alphabet))[columns] - 10
    return [(h.text, h.score) for h in LexiconDecoder(lexicon, nbest=nbest).decode(frames[None])[0]]


def fields(alphabet):
    return alphabet.tokens, alphabet.blank, alphabet.separator


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("tokens", ["_|a", ["_", "|", "a"], {"a": 2, "_": 0, "|": 1}])
def test_an_alphabet_takes_a_string_a_list_or_a_mapping(tokens):
    assert fields(Alphabet(tokens)) == (("_", "|", "a"), 0, None)
    assert len(Alphabet(tokens)) == 3


def test_the_blank_and_separator_are_tokens_indices_or_none():
    assert fields(Alphabet("a|_", blank="_", separator="|"))[1:] == (2, 1)
    assert fields(Alphabet("a|_", blank=-1, separator=1))[1:] == (2, 1)
    assert fields(Alphabet("ab", blank=None))[1:] == (None, None)
    assert fields(Alphabet(["", " ", "a"], blank="", separator=" "))[1:] == (0, 1)
    with pytest.raises(ValueError):
        Alphabet("_a", separator="|")


def test_an_alphabet_is_immutable_and_compares_by_value():
    assert {Alphabet("_ab"): 1}[Alphabet(["_", "a", "b"], blank="_")] == 1
    assert Alphabet("_|a") != Alphabet("_|a", separator="|")
    with pytest.raises(AttributeError):
        Alphabet("_ab").blank = 1


@pytest.mark.parametrize(
    ("format", "content", "expected"),
    [
        ("tokens", "a\n \n\n<blk>\n#\n", (("a", " ", "<blk>", "#"), 2, 1)),
        ("symbols", "a 2\n<ctc>   0\n<space>\t1\n", (("<ctc>", "<space>", "a"), 0, 1)),
        ("symbols", "<eps> 0\n<blk> 1\na 2\n#0 3\n#1 4\n", (("<blk>", "a"), 0, None)),
        ("json", '{"a": 0, "[PAD]": 2, "|": 1}', (("a", "|", "[PAD]"), 2, 1)),
        ("json", '["-", "a", "|"]', (("-", "a", "|"), 0, 2)),
        ("json", '{"tokens": ["a", "/", "-"], "blank": 2, "separator": "/"}', (tuple("a/-"), 2, 1)),
        ("string", "-|ab\n", (tuple("-|ab"), 0, 1)),
    ],
)
def test_alphabet_files_are_read_as_named_or_detected(write, format, content, expected):
    assert fields(Alphabet.from_file(write(content), format=format)) == expected
    assert fields(Alphabet.from_file(str(write(content)))) == expected
    assert fields(Alphabet.from_file(write(gzip.compress(content.encode())))) == expected


@pytest.mark.parametrize(
    "name",
    [
        "<ctc>",
        "<ctc_blank>",
        "<blank>",
        "[blank]",
        "<blk>",
        "<pad>",
        "[pad]",
        "<eps>",
        "<epsilon>",
        "<BLK>",
    ],
)
def test_an_alphabet_file_finds_the_blank_by_name(write, name):
    assert Alphabet.from_file(write(f"a\nb\n{name}\n")).blank == 2


@pytest.mark.parametrize("name", ["<space>", " ", "|", "▁"])
def test_an_alphabet_file_finds_the_separator_by_name(write, name):
    assert Alphabet.from_file(write(f"<blk>\na\n{name}\nb\n")).separator == 2


def test_arguments_override_what_an_alphabet_file_suggests(write):
    path = write("<blk>\n|\nя\n-\n".encode("cp1251"))
    alphabet = Alphabet.from_file(path, blank="-", separator=None, encoding="cp1251")
    assert fields(alphabet) == (("<blk>", "|", "я", "-"), 3, None)


def test_a_tokenizer_or_processor_gives_its_pad_token_and_word_delimiter():
    tokenizer = SimpleNamespace(
        get_vocab=lambda: {"a": 0, "~": 2, "/": 1}, pad_token="~", word_delimiter_token="/"
    )
    for source in (tokenizer, SimpleNamespace(tokenizer=tokenizer)):
        assert fields(Alphabet.from_tokenizer(source)) == (("a", "/", "~"), 2, 1)
    assert fields(Alphabet.from_tokenizer(tokenizer, blank="/", separator=None))[1:] == (1, None)


def test_words_are_folded_merged_and_kept_in_order():
    lexicon = Lexicon(["Cat", " a   bat ", "", "CAT", "at"], LETTERS)
    assert lexicon.words == ("cat", "a bat", "at")
    assert (len(lexicon), list(lexicon)) == (3, ["cat", "a bat", "at"])
    assert "CAT" in lexicon and "bat" not in lexicon
    assert lexicon.pph("CAT") == lexicon.pph("cat")
    assert (lexicon.alphabet, lexicon.graph, len(lexicon.skipped)) == (LETTERS, "dawg", 0)


def test_accents_are_composed_and_apostrophes_take_the_alphabets_kind():
    assert list(Lexicon(["l’e\u0301"], Alphabet("_l'é"))) == ["l'é"]
    assert read(Lexicon(["é"], Alphabet("_e\u0301")), "e\u0301") == [("é", 0)]


def test_a_word_is_accepted_in_each_way_to_write_it():
    lexicon = Lexicon(["ab"], Alphabet(["_", "a", "b", "ab", "a"]))
    assert [read(lexicon, columns) for columns in ([1, 2], [3], [4, 2])] == [[("ab", 0)]] * 3


def test_the_papers_toy_lexicon_has_its_sizes_and_pphs():
    trie, dawg = (Lexicon(TOY, Alphabet("-abcd"), graph=graph) for graph in ("trie", "dawg"))
    assert (trie.num_nodes, trie.num_arcs, dawg.num_nodes, dawg.num_arcs) == (10, 14, 9, 13)
    assert (
        [dawg.pph(word) for word in TOY] == [trie.pph(word) for word in TOY] == [0, 1, 2, 4, 3, 5]
    )
    assert Lexicon(TOY, Alphabet("-abcd"), graph="compact").num_nodes <= 9
    assert dawg.to_dot().startswith("digraph") and dawg.to_dot().count("->") == 13


@pytest.mark.parametrize("graph", ["trie", "dawg", "compact"])
def test_every_graph_gives_the_same_scores_and_reverses_its_pphs(graph):
    lexicon = Lexicon(TOY, Alphabet("-abcd"), graph=graph, weights={"bc": -1, "c": -2})
    assert lexicon.graph == graph
    assert read(lexicon, "bcd", nbest=2) == [("bcd", 0), ("bc", -11)]
    assert [lexicon.word_from_pph(lexicon.pph(word)) for word in TOY] == TOY


def test_weights_are_folded_keep_the_highest_and_have_a_default():
    weights = {"CAT": -1, "Cat": -2}
    lexicon = Lexicon(["CAT", "Cat", "bat"], LETTERS, weights=weights, default_weight=-4)
    assert read(lexicon, "cat|bat|cat") == [("cat bat cat", -6)]


def test_spellings_are_tokens_or_indices_and_homophones_all_appear():
    lexicon = Lexicon({"Read": [["R", "IY", "D"], ["R", "EH", "D"]], "red": [[1, 2, 4]]}, PHONEMES)
    assert read(lexicon, ["R", "EH", "D"], nbest=5) == [("Read", 0), ("red", 0)]
    assert lexicon.word_from_pph(lexicon.pph("red")) == "Read"


def test_subwords_are_spelled_by_a_function_or_split_without_one():
    alphabet = Alphabet(["<blk>", "▁read", "ing"])
    pieces = {"reading": ["▁read", "ing"], "read": [1]}
    for spell in (pieces.get, None):
        lexicon = Lexicon(list(pieces), alphabet, spell=spell)
        assert read(lexicon, ["▁read", "ing"], nbest=2) == [("reading", 0), ("read", -10)]


def test_case_variants_are_accepted_only_when_asked_for():
    alphabet = Alphabet("_abAB")
    lexicon = Lexicon(["ab"], alphabet, case_variants=True)
    assert [read(lexicon, text) for text in ("Ab", "AB")] == [[("Ab", 0)], [("AB", 0)]]
    assert list(lexicon) == ["ab"]
    assert read(Lexicon(["ab"], alphabet), "AB") == [("ab", -20)]


def test_words_that_cannot_be_spelled_are_skipped_with_a_warning_or_refused(write):
    words = ["cat", "cot", "bat"]
    for build, source in ((Lexicon, words), (Lexicon.from_file, write("\n".join(words)))):
        with pytest.warns(UserWarning):
            lexicon = build(source, LETTERS)
        assert list(lexicon) == ["cat", "bat"]
        assert [(e.word, e.line, e.symbol) for e in lexicon.skipped] == [("cot", 2, "o")]
        with pytest.raises(ValueError):
            build(source, LETTERS, strict=True)
    with pytest.raises(ValueError):
        Lexicon(["cat", "dog", "fox"], LETTERS)


@pytest.mark.parametrize(
    ("format", "content", "alphabet", "tokens", "word"),
    [
        ("words", "a cat\nbat\n", LETTERS, "a|cat", "a cat"),
        ("counts", "cat,30\nbat,10\n", LETTERS, "cat", "cat"),
        ("torchaudio", "Kat c a t |\nbat b a t |\n", LETTERS, "cat", "Kat"),
        ("kaldi", "read R IY D\nread R EH D\ned EH D\n", PHONEMES, [1, 2, 4], "read"),
        ("lexiconp", "read 0.8 R IY D\ned 1.0 EH D\n", PHONEMES, [1, 3, 4], "read"),
        (
            "cmudict",
            ";;; note\nread R IY1 D\nread(2) R EH1 D # past\ned EH1 D\n",
            PHONEMES,
            [1, 2, 4],
            "read",
        ),
    ],
)
def test_lexicon_files_are_read_as_named_or_detected(
    write, format, content, alphabet, tokens, word
):
    for lexicon in (
        Lexicon.from_file(write(content), alphabet, format=format),
        Lexicon.from_file(str(write(content)), alphabet),
        Lexicon.from_file(write(gzip.compress(content.encode())), alphabet),
    ):
        assert (len(lexicon), read(lexicon, tokens)) == (2, [(word, 0)])


@pytest.mark.parametrize("between", ["\t", ",", ";", " "])
@pytest.mark.parametrize("header", ["", "word,count\n"])
def test_counts_give_the_log_of_each_words_share(write, header, between):
    path = write(f"{header}cat,30\nbat,10\n".replace(",", between))
    lexicon = Lexicon.from_file(path, LETTERS, weights=True)
    assert read(lexicon, "cat|bat") == [("cat bat", near(math.log(0.75 * 0.25)))]


def test_lexiconp_gives_the_log_of_each_pronunciations_probability(write):
    path = write("read 0.8 R IY D\nread 0.2 R EH D\n")
    lexicon = Lexicon.from_file(path, PHONEMES, weights=True)
    assert read(lexicon, ["R", "EH", "D"]) == [("read", near(math.log(0.2)))]


def test_from_file_takes_the_constructors_options(write):
    path, alphabet = write("ab\nba\n"), Alphabet("_|abAB", separator="|")
    lexicon = Lexicon.from_file(
        path, alphabet, graph="trie", weights={"ab": -1}, default_weight=-2, case_variants=True
    )
    assert (lexicon.graph, read(lexicon, "AB|Ba")) == ("trie", [("AB Ba", -3)])
    backwards = Lexicon.from_file(path, alphabet, spell=lambda word: list(word[::-1]))
    assert read(backwards, "ab") == [("ba", 0)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1251", "koi8-r"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_are_named_or_detected(write, encoding, end):
    path, alphabet = write(f"да{end}нет{end}".encode(encoding)), Alphabet("_данет")
    assert list(Lexicon.from_file(path, alphabet)) == ["да", "нет"]
    assert list(Lexicon.from_file(path, alphabet, encoding=encoding)) == ["да", "нет"]


def test_saving_gives_the_same_bytes_which_load_again(tmp_path):
    for name in ("first", "second"):
        Lexicon(["cat", "bat"], LETTERS, weights={"bat": -1}).save(tmp_path / name)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    assert read(Lexicon.load(tmp_path / "first"), "bat|cat") == [("bat cat", -1)]


def test_a_saved_file_has_the_documented_envelope(tmp_path):
    Lexicon(["cat"], LETTERS).save(tmp_path / "saved")
    data = (tmp_path / "saved").read_bytes()
    header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
    envelope = json.loads(header["__metadata__"]["flcva_torch"])
    assert envelope["kind"] == "lexicon" and envelope["version"] >= 1 and "metadata" in envelope
    zeroed = data.replace(envelope["checksum"][-64:].encode(), b"0" * 64)
    assert envelope["checksum"] == f"sha256:{hashlib.sha256(zeroed).hexdigest()}"
