"""With spaces=False, Chinese, Japanese and Thai come with no spaces between their words."""

import pickle
import random

import numpy as np
import pytest
from samples.utterances import best, noise, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch.cli import main
from flcva_torch.compat import build_ctcdecoder
from flcva_torch.evaluation.error_rates import ErrorCounter

WORDS = ["我", "喜欢", "北京", "京", "ok", "go", "น้ำ", "ดี", "한", "1", "2"]
LETTERS = "".join(dict.fromkeys("".join(WORDS) + "天津。「」, "))
UNMARKED = Alphabet("_" + LETTERS)
SEPARATED = Alphabet("_|" + LETTERS.strip(), separator="|")
PIECES = Alphabet(["_", "▁", "▁o", "▁g", *LETTERS.strip()])


def decoder_of(alphabet, **options):
    options = {"mode": "sequence", "spaces": False} | options
    return LexiconDecoder(Lexicon(WORDS, alphabet), **options)


@pytest.mark.parametrize(
    ("alphabet", "free", "tokens", "text", "words"),
    [
        (UNMARKED, "", "我喜欢北京", "我喜欢北京", "我 喜欢 北京"),
        (UNMARKED, "", "北京12", "北京12", "北京 1 2"),
        (UNMARKED, "。, ", "我。北京,ok go", "我。北京,ok go", "我。 北京, ok go"),
        (UNMARKED, " ", "น้ำดี ดี", "น้ำดี ดี", "น้ำ ดี ดี"),
        (SEPARATED, "", "น้ำ|ดี|ok|go|我", "น้ำดีok go我", "น้ำ ดี ok go 我"),
        (SEPARATED, "", "한|한", "한 한", "한 한"),
        (SEPARATED, "。,", "|我。|ok,|go||", "我。ok, go", "我。 ok, go"),
        (PIECES, "", ["▁", "我", "▁o", "k", "▁g", "o", "北", "京"], "我ok go北京", "我 ok go 北京"),
    ],
)
def test_only_the_spaces_that_the_script_has_are_written(alphabet, free, tokens, text, words):
    decoder = decoder_of(alphabet, free_tokens=free)
    found, spaced = best(decoder, tokens), best(decoder.replace(spaces=True), tokens)
    assert (found.text, found.score) == (text, 0)
    assert spaced.text == words and found.words == spaced.words
    assert best(pickle.loads(pickle.dumps(decoder)), tokens).text == text


@pytest.mark.filterwarnings("ignore:later frames")
@pytest.mark.parametrize("alphabet", [UNMARKED, SEPARATED, PIECES])
@pytest.mark.parametrize("free", ["", "。, "])
def test_a_stream_writes_what_decode_does(alphabet, free):
    decoder = decoder_of(alphabet, free_tokens=free, allow_unknown=True, nbest=2)
    frames, stream, end = noise(1, 60, len(alphabet), scale=6), decoder.stream(), 0
    rng = random.Random(0)
    while end < 60:
        stream.push(frames[0, end : (end := end + rng.randint(1, 4))])
        assert stream.partial() == decoder.decode(frames[:, :end])[0]


def test_errors_are_counted_by_character_and_by_latin_word():
    counter = ErrorCounter(decoder_of(SEPARATED))
    for reference in "我喜欢ok go", "我 喜欢 ok go":
        counts = counter.count(reference, ["我喜京ok ok"], "我喜欢ok go")
        assert (counts.words, counts.word_errors, counts.greedy_correct) == (5, 2, 1)
        assert (counts.characters, counts.character_errors) == (8, 3)
    assert counter.count("น้ำดี", [""]).words == 3  # A mark counts with its letter.
    assert "greedy_wer" in ErrorCounter(decoder_of(UNMARKED)).rates(counts)


@pytest.mark.parametrize(
    ("alphabet", "tokens", "text", "words"),
    [
        (
            UNMARKED,
            "我喜欢天津。「北京」ok",
            "我喜欢天津。「北京」 ok",
            "我 喜欢 天 津。 「北京」 ok",
        ),
        (SEPARATED, "我|天津|北京", "我天津北京", "我 天津 北京"),
    ],
)
def test_align_cuts_a_text_into_the_lexicons_words(alphabet, tokens, text, words):
    decoder, frames = decoder_of(alphabet), said(alphabet, tokens)
    [found] = decoder.align(frames, [text])
    assert (found.text, found.score) == (text, 0)
    assert [word.text for word in found.words] == words.split()
    [listed] = decoder.align(frames, [words.split()])
    assert (listed.text, listed.words) == (text.replace(" ", ""), found.words)


def test_subtitles_have_no_spaces_and_lines_that_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tokens.txt").write_text("\n".join(["<blk>", *LETTERS.strip()]), "utf-8")
    (tmp_path / "words.txt").write_text("\n".join(WORDS), "utf-8")
    np.save("a.npy", said(Alphabet("_" + LETTERS.strip()), "我喜欢北京" * 5 + "。我")[0].numpy())
    command = "decode words.txt a.npy --alphabet tokens.txt --mode sequence --no-spaces"
    timed = "--free-tokens 。 --output-format srt --frame-duration 0.1"
    assert not main(f"{command} {timed}".split())
    cues = [cue.split("\n")[2:] for cue in capsys.readouterr().out.strip().split("\n\n")]
    assert cues == [["我喜欢北京" * 4 + "我", "喜欢北京。"], ["我"]]


def test_the_stand_in_for_pyctcdecode_adds_no_spaces():
    labels = ["", *"我喜欢北京"]
    logits = said(Alphabet(labels), "我喜欢北京")[0].numpy()
    assert build_ctcdecoder(labels).decode(logits, hotwords=["北京"]) == "我喜欢北京"
