"""Words that no list has come back as composed text, with their bytes decoded."""

import unicodedata

import pytest
from samples.utterances import said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch.evaluation.greedy import greedy_texts
from flcva_torch.evaluation.references import label_texts

BYTES = Alphabet(["<blk>", "▁", "▁a", "e", "\u0301", *(f"<0x{byte:02X}>" for byte in range(256))])


def pieces(data):
    return [token for byte in data for token in (f"<0x{byte:02X}>", "<blk>")]


def all_readings(alphabet, tokens, listed):
    frames = said(alphabet, tokens)
    free = LexiconDecoder(alphabet, mode="sequence")
    stream = free.stream()
    for frame in frames[0]:
        stream.push(frame[None])
        stream.partial()
    beside = free.replace(lexicon=Lexicon([listed], alphabet), allow_unknown=True)
    labels = [alphabet.tokens.index(token) for token in tokens if token != "<blk>"]
    return {
        free.decode(frames)[0][0].text,
        stream.finish()[0].text,
        beside.decode(frames)[0][0].text,
        *greedy_texts(free, frames),
        label_texts(alphabet, [labels], None)[0].strip(),
    }


@pytest.mark.parametrize("word", ["한국", "việt", "ёж"])
def test_letters_and_their_marks_are_composed(word):
    parts = unicodedata.normalize("NFD", word)
    alphabet = Alphabet(["<blk>", "|", "z", *dict.fromkeys(parts)], separator="|")
    assert all_readings(alphabet, parts, "z") == {word}


@pytest.mark.parametrize(
    ("tokens", "text"),
    [
        (["▁a", *pieces("é".encode()), "▁", *pieces("猫😀".encode())], "aé 猫😀"),
        (["▁a", *pieces(b"Z9")], "aZ9"),
        (["▁a", "e", *pieces("\u0301".encode())], "aé"),
        (["▁a", *pieces(b"\xe7\x8c"), "e", *pieces(b"\xa9\xa9")], "a\ufffde\ufffd\ufffd"),
    ],
)
def test_bytes_are_read_as_utf8(tokens, text):
    assert all_readings(BYTES, tokens, "a") == {text}


def test_no_word_holds_a_control_byte():
    frames = said(BYTES, ["▁a", "<0x0A>", "e"])
    frames[0, 1, 0] = -1
    assert LexiconDecoder(BYTES, mode="sequence").decode(frames)[0][0].text == "ae"


def test_a_pattern_takes_bytes_that_are_whole_characters():
    decoder = LexiconDecoder(BYTES, patterns=[r"a\d."], mode="word")
    assert decoder.decode(said(BYTES, ["▁a", *pieces(b"7Z")]))[0][0].text == "a7Z"
    assert "\ufffd" not in decoder.decode(said(BYTES, ["▁a", *pieces(b"7\xc3")]))[0][0].text
