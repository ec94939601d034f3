import pytest

from flcva_torch import Alphabet

FILES = {
    "torchaudio": ("-\n|\na\né\n", Alphabet("-|aé", separator="|")),
    "odd tokens": ("_\n \n#\n-\n7\n7\n\u3000\n", Alphabet("_ #-77\u3000", separator=" ")),
    "json look-alike": ('[\n"\n]\n{\n', Alphabet('["]{')),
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
}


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
    assert Alphabet.from_file(file("ab\ncd\n"), format="string") == Alphabet("abcd")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "no tokens"),
        (b"a\n\xe9\n", "line 2 is not UTF-8.*encoding="),
        ("a 1\nb 2\n", "no token has id 0"),
        ("a 0\nb 0\n", "'a' and 'b' both have id 0"),
        ("a 0\nb 1\nc\n", "line 3 is 'c'"),
        ("a\nb c\n", "line 2 is 'b c'"),
        ('{"a": 0,}', "malformed.*line 1"),
        ('{"a": "0"}', "'a' maps to '0'"),
        ('{"eng": {"a": 0}}', "from_tokenizer"),
        ('["a", 1]', "list of tokens"),
    ],
)
def test_errors_name_the_file_and_the_cause(content, message, file):
    with pytest.raises(ValueError, match=f"file.txt: .*{message}"):
        Alphabet.from_file(file(content))
