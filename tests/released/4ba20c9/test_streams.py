"""Frames that arrive in chunks."""

import math

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, Stream

TOKENS = "_|abct,"


def say(text):
    """Logits of one item: a frame for each character, 0 for its token and -10 for the others."""
    return 10 * torch.eye(len(TOKENS))[[TOKENS.index(token) for token in text]] - 10


def make(**options):
    return LexiconDecoder(Lexicon(["a", "bat", "cat"], Alphabet(TOKENS, separator="|")), **options)


@pytest.mark.parametrize("size", [1, 3, 100])
@pytest.mark.parametrize("batch_first", [True, False])
def test_finish_gives_what_decode_gives_for_any_chunking(size, batch_first):
    frames, stream = say("a|caat|_bat"), make(nbest=3, batch_first=batch_first).stream()
    assert isinstance(stream, Stream)
    for chunk in frames.split(size):
        stream.push(chunk)
    found = stream.finish()
    assert found == make(nbest=3).decode(frames[None])[0]
    assert [(word.text, word.start, word.end) for word in found[0].words] == [
        ("a", 0, 1),
        ("cat", 2, 6),
        ("bat", 8, 11),
    ]


def test_partial_gives_the_hypotheses_so_far():
    stream = make(nbest=2).stream()
    frames = say("a|cat")
    frames[2, TOKENS.index("b")] = -1
    stream.push(frames.numpy())
    assert [(h.text, h.score) for h in stream.partial()] == [("a cat", 0), ("a bat", -1)]
    stream.push(say("|a"))
    assert stream.partial()[0].text == stream.finish()[0].text == "a cat a"


def test_a_chunk_is_copied_and_a_refused_one_changes_nothing():
    stream, chunk = make().stream(), say("ca")
    stream.push(chunk)
    chunk.fill_(math.nan)
    for bad in (chunk, say("a")[:, :-1]):
        with pytest.raises(ValueError):
            stream.push(bad)
    stream.push(say("t"))
    assert stream.finish() == make().decode(say("cat")[None])[0]


def test_a_finished_stream_takes_no_more_frames():
    stream = make().stream()
    assert stream.finish()[0].text == ""
    with pytest.raises(ValueError):
        stream.push(say("a"))


def test_a_stream_takes_listed_and_new_hotwords():
    stream = make().stream(hotwords={"cat": 1, "tab": 2})
    stream.push(say("cat|tab"))
    [best] = stream.finish()
    assert (best.text, best.score, [word.id for word in best.words]) == ("cat tab", 3, [2, None])


def test_a_long_stream_keeps_all_its_words_and_their_frames():
    stream = make().stream()
    for pushed in range(1, 5):
        stream.push(say("cat|______" * 100))
        assert stream.partial()[0].text.split() == ["cat"] * 100 * pushed
    [best] = stream.finish()
    assert best.exact and [word.start for word in best.words] == list(range(0, 4000, 10))
