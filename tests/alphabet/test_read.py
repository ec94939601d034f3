import json
import string

import pytest

from flcva_torch import Alphabet
from flcva_torch._pretrained.tokens import read_alphabet
from flcva_torch.compat import ctc_decoder

FAIRSEQ = ["<s>", "<pad>", "</s>", "<unk>"]
FILES = {
    "torchaudio": ("-\n|\na\né\n", Alphabet("-|aé", separator="|")),
    "odd tokens": ("_\n \n#\n-\n7\n7\n\u3000\n", Alphabet("_ #-77\u3000", separator=" ")),
    "json look-alike": ('[\n"\n]\n{\n<blk>\n', Alphabet([*'["]{', "<blk>"], blank=4)),
    "blank last": ("a\nb\n<blank>\n", Alphabet(["a", "b", "<blank>"], blank=2)),
    "pylaia": (
        "  <ctc> 0\n      | 2\n      1 1\n<space> 3\n",
        Alphabet(["<ctc>", "1", "|", "<space>"], separator=3),
    ),
    "k2": ("<blk> 0\n▁a 1\n| 2\n# 3\n#0 4\n#1 5\n", Alphabet(["<blk>", "▁a", "|", "#"])),
    "kaldi": ("<eps>\t0\nAH\t1\n#0\t2\n", Alphabet(["<eps>", "AH"])),
    "shifted by epsilon": ("<eps> 0\n<blk> 1\na 2\n", Alphabet(["<blk>", "a"])),
    "space symbol": (
        "symbol id\n  0\na 1\na 2\n<blk> 3\n",
        Alphabet([*" aa", "<blk>"], blank=3, separator=0),
    ),
    "vocab.json": (
        '{\n"[PAD]": 3,\n"é": 0,\n"|": 1,\n"[UNK]": 2\n}\n',
        Alphabet(["é", "|", "[UNK]", "[PAD]"], blank=3, separator=1),
    ),
    "json list": ('["_", "a", " "]\n', Alphabet("_a ", separator=2)),
    "json arguments": (
        '{"tokens": ["a", "|"], "blank": null, "separator": null}\n',
        Alphabet("a|", blank=None),
    ),
    "sentencepiece": (
        "<blk>\t0\n<unk>\t0\n▁t\t-0\n1\t-1\n#\t-2.5e-05\n▁\t-3\n",
        Alphabet(["<blk>", "<unk>", "▁t", "1", "#", "▁"]),
    ),
    "sentencepiece of characters": (
        "<blk>\t0\n▁\t-1.7\ne\t-2.3\n|\t-9\n~\t-9.5\n",
        Alphabet(["<blk>", *"▁e|~"], separator=1),
    ),
    "speechbrain": (
        "'é' => 3\n\"'\" => 1\n' ' => 2\n'ctc' => 0\n================\n"
        "'starting_index' => 0\n'blank_label' => 'ctc'\n",
        Alphabet(["ctc", *"' é"], separator=2),
    ),
    "fairseq": ("| 900\nE 51\n# 7\n~ 7\n", Alphabet([*FAIRSEQ, *"|E#~"], separator=4)),
    "fairseq with made-up counts": ("a 1\n| 1\n", Alphabet([*FAIRSEQ, *"a|"], separator=5)),
    "fairseq out of order": ("a 30\nb 700\nc 50\n", Alphabet([*FAIRSEQ, *"abc"])),
    "fairseq with a flag": (
        "<unk> 0 #fairseq:overwrite\na 1\n",
        Alphabet([*FAIRSEQ, "<unk>", "a"]),
    ),
    "ids that fall": ("b 2\na 1\n<blk> 0\n<blk> 0\n", Alphabet(["<blk>", "a", "b"])),
    "pyctcdecode": (
        '{"labels": [" ", "<pad>", "a", ""], "is_bpe": false}\n',
        Alphabet([" ", "<pad>", "a", ""], blank=3, separator=0),
    ),
    "an empty label": ('["a", ""]\n', Alphabet(["a", ""], blank=1)),
    "a bar beside a tilde": (
        '{"<pad>": 0, "|": 1, "~": 2, "{": 3}\n',
        Alphabet(["<pad>", *"|~{"], separator=1),
    ),
    "deepspeech": (
        "# The labels.\n# Line 2\n \na\n\\#\n'\n# The end.\n",
        Alphabet([*" a#'", "<blank>"], blank=4, separator=0),
    ),
    "comments and a blank": ("# My tokens\n<blk>\na\n", Alphabet(["<blk>", "a"])),
}
# Python's splitlines or strip would lose most of these.
ODD_CHARACTERS = '\0\t\v\f\r\x1c\x1d\x1e\x1f\x85\xa0\u200b\u2028\u2029\u3000\ufeff#;\\"0'

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", FILES)
def test_each_format_is_read_however_it_was_saved(name, saved_as, file):
    text, expected = FILES[name]
    assert Alphabet.from_file(file(saved_as(text))) == expected


def test_one_line_is_a_string_of_tokens(file):
    assert Alphabet.from_file(file("-ab#' \r\n")) == Alphabet("-ab#' ", separator=" ")
    assert Alphabet.from_file(file("-ab 0123456789\n")).tokens == tuple("-ab 0123456789")


def test_arguments_override_what_is_detected(file):
    path = file("<pad>\n|\né\n".encode("latin-1"))
    alphabet = Alphabet.from_file(path, blank=-1, separator=None, encoding="latin-1")
    assert alphabet == Alphabet(["<pad>", "|", "é"], blank=2)
    assert Alphabet.from_file(file("-b\ncd\n"), format="string") == Alphabet("-bcd")


@pytest.mark.parametrize("character", ODD_CHARACTERS, ids=ascii)
@pytest.mark.parametrize("line", ["{token}", "{token} {id}", "{token}\t-{id}", "{token} 9"])
@pytest.mark.parametrize("last", ["b", "bc"])  # A file of even size may be taken for UTF-16.
def test_no_character_loses_its_column(character, line, last, file):
    tokens = ("<blk>", "a", character, last)
    text = "".join(line.format(token=token, id=n) + "\n" for n, token in enumerate(tokens))
    assert Alphabet.from_file(file(text)).tokens[-4:] == tokens


def test_json_keeps_every_character(file):
    tokens = ["<pad>", " ", *ODD_CHARACTERS]
    text = json.dumps({token: n for n, token in enumerate(tokens)}, ensure_ascii=False)
    assert list(Alphabet.from_file(file(text.encode("utf-8-sig"))).tokens) == tokens


def test_other_readers_keep_a_byte_order_mark_that_is_a_token(file, tmp_path):
    tokens = ["<pad>", "|", "\ufeff", "a"]
    decoder = ctc_decoder(None, file("\n".join(tokens)), blank_token="<pad>")
    assert decoder.idxs_to_tokens(range(4)) == tokens
    file(json.dumps({token: n for n, token in enumerate(tokens)}, ensure_ascii=False), "vocab.json")
    assert list(read_alphabet(tmp_path).tokens) == tokens


def test_the_byte_order_mark_of_a_joined_file_is_no_token(file):
    assert Alphabet.from_file(file("\ufeff_\na\n\ufeffb\n")) == Alphabet("_ab")


@pytest.mark.parametrize(
    ("content", "options", "tokens", "blank", "separator"),
    [
        ("a\n|\n", {"add_blank": "first", "add_space": True}, "_a| ", 0, 3),
        (" \na\n", {"add_blank": "first", "add_space": True}, "_ a ", 0, 3),
        (" \na\n", {"add_blank": "last"}, " a_", 2, 0),
        ("a\n", {"add_blank": "last", "add_space": True}, "a _", 2, 1),
        ("a 1\nb 2\n", {"add_blank": "first"}, "_ab", 0, None),
        ('{"b": 2, "a": 1}', {"add_blank": "first"}, "_ab", 0, None),
        ('{"tokens": ["a", "/"], "separator": 1}', {"add_blank": "first"}, "_a/", 0, 2),
        ('{"tokens": ["a", "/"], "separator": -1}', {"add_blank": "last"}, "a/_", 2, 1),
        ("# A note\na\nb\n", {"add_blank": "first"}, "_ab", 0, None),
        ("# A note\na\nb\n", {"blank": -1}, "ab_", 2, None),
        ("# A note\na\nb\n", {"blank": None}, "ab", None, None),
        ("a\n#\n", {"format": "deepspeech"}, "a_", 1, None),
        ("a\n\nb c\n", {"format": "lines", "add_blank": "first"}, ["_", "a", "", "b c"], 0, None),
        ("a 1\nb 2\n", {"format": "fairseq"}, [*FAIRSEQ, "a", "b"], 0, None),
        ("<unk>\t0\n▁a\t-1\n", {"add_blank": "last"}, ["<unk>", "▁a", "_"], 2, None),
    ],
)
def test_what_a_file_leaves_out_is_added(content, options, tokens, blank, separator, file):
    tokens = ["<blank>" if token == "_" else token for token in tokens]
    expected = Alphabet(tokens, blank=blank, separator=separator)
    assert Alphabet.from_file(file(content), **options) == expected


@pytest.mark.parametrize(
    ("content", "message", "roles", "answer"),
    [
        ("a\nb\n", r"column 0 \('a'\) was taken.*add_blank", (0, None), {"blank": 0}),
        ("<unk>\t0\n▁a\t-1\n", "column 0", (0, None), {"add_blank": "last"}),
        ("<s>\n<pad>\n</s>\na\n", "fairseq's order", (1, None), {"blank": 0}),
        ('["<blank>", "a", "<pad>"]', "and not '<blank>'", (2, None), {"blank": 0}),
        ('["_", "a", ""]', "and not ''", (0, None), {"blank": ""}),
        ("-\n|\n~\n", "'[|]' may be it", (0, None), {"separator": "|"}),
        ("-\na\n<sp>\n", "'<sp>' may be it", (0, None), {"separator": None}),
        ("<blk>\na\n_\n", "'_' may be it", (0, None), {"separator": "_"}),
        ('{"<pad>": 0, "|": 1, " ": 2}', "space was taken", (0, 2), {"separator": "|"}),
        ("-\n▁\n|\n", "and not '▁'", (0, 2), {"separator": "▁"}),
        ("-\n\na\nb\n", "line 2 is empty", (0, None), {"format": "lines", "blank": 0}),
        ("# A note\na\n#\n", "line 3 .* a comment", (1, None), {"format": "deepspeech"}),
        ("-,a,b,c\n", "',' stands 3 times", (0, None), {"format": "string"}),
    ],
)
def test_a_doubtful_guess_is_told_until_an_argument_decides(content, message, roles, answer, file):
    with pytest.warns(UserWarning, match=f"file.txt: .*{message}") as caught:
        alphabet = Alphabet.from_file(file(content))
    assert (alphabet.blank, alphabet.separator) == roles
    assert [warning.filename for warning in caught] == [__file__]
    Alphabet.from_file(file(content), **answer)


def test_dropped_symbols_that_kaldi_would_not_write_are_told(file):
    with pytest.warns(UserWarning, match="from '#1' on, was dropped"):
        assert Alphabet.from_file(file("<blk> 0\na 1\n#1 2\n#2 3\n")).tokens == ("<blk>", "a")


def test_a_bar_among_all_of_asciis_symbols_is_plainly_no_separator(file):
    assert Alphabet.from_file(file("\n".join(["<blk>", *string.punctuation]))).separator is None


@pytest.mark.parametrize("options", [{"add_blank": True}, {"add_blank": "last", "blank": 0}])
def test_add_blank_is_checked(options, file):
    with pytest.raises(ValueError, match="add_blank"):
        Alphabet.from_file(file("a\nb\n"), **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "no tokens"),
        (b"a\n\xe9\n", "line 2 is not UTF-8.*encoding="),
        ("a 1\nb 2\n", "no token has id 0.*add_blank='first'.*format='fairseq'"),
        ("a 0 70\nb 1 50\n", "are the numbers not ids"),
        ("a 0\nb 1\nc 9\n", "no token has id 2"),
        (" \na\n", "column 0 is the separator.*add_blank='last'"),
        ("# Only\n# comments here\n# and here\n", "no tokens"),
        ("a 0\nb 0\n", "'a' and 'b' both have id 0"),
        ("a 0\nb 1\nc\n", "line 3 is 'c'"),
        ("a\nb c\n", "line 2 is 'b c'"),
        ("'a' => 0\n'b' => one\n", "line 2 .* should be 'label' => id"),
        ('{"a": 0,}', "malformed.*line 1"),
        ('{"a": "0"}', "'a' maps to '0'"),
        ('{"eng": {"a": 0}}', "from_tokenizer"),
        ('["a", 1]', "list of tokens"),
    ],
)
def test_errors_name_the_file_and_the_cause(content, message, file):
    with pytest.raises(ValueError, match=f"file.txt: .*{message}"):
        Alphabet.from_file(file(content))
