"""The alphabet files and lexicon files that this release reads and the first did not."""

import math

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

TOKENS = "_|abct,"
ALPHABET = Alphabet(TOKENS, separator="|")


def say(said, tokens=TOKENS):
    """Logits of one item: a frame for each token said, 0 for it and -10 for the others."""
    return 10 * torch.eye(len(tokens))[[tokens.index(token) for token in said]] - 10


def near(expected):
    return pytest.approx(expected, abs=1e-3)


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def roles(alphabet):
    return list(alphabet.tokens), alphabet.blank, alphabet.separator


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a\nb\n", {"add_blank": "first"}, (["<blank>", "a", "b"], 0, None)),
        ("a\nb\n", {"add_blank": "last"}, (["a", "b", "<blank>"], 2, None)),
        ("a\nb\n", {"add_blank": "first", "add_space": True}, (["<blank>", "a", "b", " "], 0, 3)),
        ("a 1\nb 2\n", {"add_blank": "first"}, (["<blank>", "a", "b"], 0, None)),
        ("\n \na b\n", {"format": "lines"}, (["", " ", "a b"], 0, 1)),
    ],
)
def test_an_alphabet_file_gets_the_columns_that_it_leaves_out(write, content, options, expected):
    assert roles(Alphabet.from_file(write("tokens.txt", content), **options)) == expected


@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize(
    ("format", "content", "options", "expected"),
    [
        (
            "deepspeech",
            "# Each line is one label.\n \na\n\\#\n# The last line ends in a newline.\n",
            {},
            ([" ", "a", "#", "<blank>"], 3, 0),
        ),
        (
            "sentencepiece",
            "<unk>\t0\n▁a\t-1.5\nb\t-2.25\n",
            {"add_blank": "last"},
            (["<unk>", "▁a", "b", "<blank>"], 3, None),
        ),
        (
            "fairseq",
            "| 900\nE 500\nT 300\n",
            {},
            (["<s>", "<pad>", "</s>", "<unk>", "|", "E", "T"], 0, 4),
        ),
        (
            "symbols",
            "'a' => 0\n'<b>' => 1\n' ' => 2\n================\n'starting_index' => 0\n"
            "'blank_label' => '<b>'\n",
            {},
            (["a", "<b>", " "], 1, 2),
        ),
    ],
)
def test_alphabet_files_are_read_as_named_or_detected(
    write, is_named, format, content, options, expected
):
    path = write("tokens.txt", content)
    assert (
        roles(Alphabet.from_file(path, format=format if is_named else None, **options)) == expected
    )


def test_a_guessed_blank_comes_with_a_warning(write):
    with pytest.warns(UserWarning):
        assert Alphabet.from_file(write("keys.txt", "a\nb\nc\n")).blank == 0


def test_a_hunspell_dictionary_gives_its_stems_in_the_encoding_of_its_affix_file(write):
    write("ru.aff", "SET KOI8-R\n")
    path, alphabet = write("ru.dic", "2\nяд/AB\nда\n", "koi8-r"), Alphabet("_адя")
    assert Lexicon.from_file(path, alphabet, format="hunspell").words == ("яд", "да")
    with pytest.warns(UserWarning):
        assert Lexicon.from_file(path, alphabet).words == ("яд", "да")


@pytest.mark.parametrize(
    "content",
    [
        "cat 30 n\nbat 10 v\n",
        "rank,word,count\n1,cat,30\n2,bat,10\n",
        ",word,count\n0,cat,30\n1,bat,10\n",
        "word,count\ncat,20\nbat,10\nCAT,10\n",
    ],
)
def test_a_table_gives_each_words_share_of_the_counts(write, content):
    lexicon = Lexicon.from_file(write("counts.txt", content), ALPHABET, weights=True)
    assert lexicon.words == ("cat", "bat")
    assert LexiconDecoder(lexicon).decode(say("bat")[None])[0][0].score == near(math.log(0.25))


@pytest.mark.parametrize("format", ["kaldi", "lexiconp", "cmudict"])
def test_silence_and_noise_stand_around_words_and_write_nothing(write, format):
    phones = ["<blk>", "SIL", "SPN", "K", "AE", "T"]
    rows = [("!SIL", "SIL"), ("<UNK>", "SPN"), ("cat", "K AE T"), ("at", "AE T")]
    between = " 1.0 " if format == "lexiconp" else " "
    path = write("lexicon.txt", "".join(f"{between.join(row)}\n" for row in rows))
    lexicon = Lexicon.from_file(path, Alphabet(phones), format=format)
    assert lexicon.words == ("cat", "at")
    frames = say(["SIL", "K", "AE", "T", "SPN", "AE", "T", "SIL"], phones)
    [[best]] = LexiconDecoder(lexicon, mode="sequence").decode(frames[None])
    assert (best.text, best.score) == ("cat at", 0)


def test_the_torchaudio_format_keeps_silence_as_a_word(write):
    path = write("lexicon.txt", "!SIL SIL\nat AE T\n")
    lexicon = Lexicon.from_file(path, Alphabet(["<blk>", "SIL", "AE", "T"]), format="torchaudio")
    assert lexicon.words == ("!SIL", "at")
