"""torchaudio's interface."""

import gzip
import math
from pathlib import Path

import pytest
import torch

from flcva_torch import NGram
from flcva_torch.compat import CTCDecoder, CTCHypothesis, ctc_decoder

TOKENS = "-|abct"
ARPA = r"""
\data\
ngram 1=7
ngram 2=2

\1-grams:
-99 <s> -0.5
-1 </s>
-3 <unk>
-1 a -0.25
-1 at
-2 bat
-1 cat

\2-grams:
-0.25 <s> a
-0.5 a bat

\end\
"""


def say(text):
    """Logits of one item: a frame for each character, 0 for its token and -10 for the others."""
    return 10 * torch.eye(len(TOKENS))[[TOKENS.index(token) for token in text]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def read(frames, lexicon="lexicon.txt", tokens="tokens.txt", **options):
    return [(h.words, h.score) for h in ctc_decoder(lexicon, tokens, **options)(frames[None])[0]]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tokens.txt").write_text("\n".join(TOKENS) + "\n")
    Path("lexicon.txt").write_text("a a |\nbat b a t |\ncat c a t |\n")
    Path("lm.arpa").write_text(ARPA)


def test_a_hypothesis_has_the_emitted_tokens_and_their_first_frames():
    decoder = ctc_decoder(lexicon="lexicon.txt", tokens="tokens.txt")
    [[best]] = decoder(say("-a|caat")[None])
    assert isinstance(decoder, CTCDecoder) and isinstance(best, CTCHypothesis)
    assert (best.words, best.score) == (["a", "cat"], 0)
    assert (best.tokens.tolist(), best.tokens.dtype) == ([2, 1, 4, 2, 5], torch.int64)
    assert (best.timesteps.tolist(), best.timesteps.dtype) == ([1, 2, 3, 4, 6], torch.int32)
    assert decoder.idxs_to_tokens(best.tokens) == list("a|cat")
    _, words, score, _ = best
    assert (words, score) == (["a", "cat"], 0)


def test_a_batch_takes_lengths_and_any_float_type_but_no_nan():
    decoder, batch = ctc_decoder("lexicon.txt", list(TOKENS)), say("a|cat").expand(2, -1, -1)
    found = decoder(batch.double(), torch.tensor([5, 2]))
    assert [item[0].words for item in found] == [["a", "cat"], ["a"]]
    with pytest.raises(ValueError):
        decoder(batch * math.nan)


def test_nbest_word_score_and_sil_score_are_as_in_torchaudio():
    assert read(close_call("a||?at"), nbest=2, word_score=1.5, sil_score=-0.25) == [
        (["a", "cat"], 2.5),
        (["a", "bat"], 1.5),
    ]


def test_without_a_model_the_beam_arguments_lose_nothing():
    beams = {"beam_size": 1, "beam_size_token": 1, "beam_threshold": 0.1}
    others = {"unk_score": -math.inf, "log_add": False, "unk_word": "<oov>"}
    assert read(close_call("?at"), nbest=2, **beams, **others) == [(["cat"], 0), (["bat"], -1)]


def test_the_blank_and_silence_may_have_other_names():
    Path("other.txt").write_text("a a #\ncat c a t #\n")
    found = read(say("a|-cat"), "other.txt", list("_#abct"), blank_token="_", sil_token="#")
    assert found == [(["a", "cat"], 0)]


def test_names_on_one_line_share_a_column_and_files_may_be_gzipped():
    Path("tokens.gz").write_bytes(gzip.compress(b"-\n|\na\nb\nc k\nt\n"))
    Path("lexicon.gz").write_bytes(gzip.compress(b"Kat k a t |\n"))
    assert read(say("cat"), Path("lexicon.gz"), Path("tokens.gz")) == [(["Kat"], 0)]


def test_spellings_without_silence_follow_each_other_directly():
    Path("pieces.txt").write_text("a a\ncat c a t\n")
    assert read(say("acat|a"), "pieces.txt") == [(["a", "cat", "a"], 0)]


def test_lm_weight_scales_log10_probabilities_and_is_2_by_default():
    frames = close_call("a|?at")
    Path("lm.arpa.gz").write_bytes(gzip.compress(ARPA.encode()))
    for lm in ("lm.arpa", Path("lm.arpa.gz"), NGram.from_arpa("lm.arpa")):
        assert read(frames, lm=lm) == [(["a", "bat"], near(-1 - 2 * 1.75))]
    assert read(frames, lm="lm.arpa", lm_weight=1, beam_size=500) == [(["a", "cat"], near(-2.5))]


def test_words_on_one_line_of_lm_dict_count_as_the_first():
    Path("two.txt").write_text("a a |\nkitten c a t |\n")
    Path("words.txt").write_text("a\ncat kitten\n<unk>\n")
    found = read(say("a|cat"), "two.txt", lm="lm.arpa", lm_dict="words.txt")
    assert found == [(["a", "cat"], near(2 * -2.5))]


def test_an_item_is_decoded_in_steps_and_the_next_starts_afresh():
    decoder = ctc_decoder("lexicon.txt", "tokens.txt", sil_score=-0.25)
    for word in ("cat", "bat"):
        decoder.decode_begin()
        decoder.decode_step(say("a|"))
        assert decoder.get_final_hypothesis()[0].words == ["a"]
        decoder.decode_step(say(word))
        decoder.decode_end()
        [best] = decoder.get_final_hypothesis()
        assert (best.words, best.score) == (["a", word], -0.25)
        assert best.timesteps.tolist() == [0, 1, 2, 3, 4]
