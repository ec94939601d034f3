"""pyctcdecode's interface, and what torchaudio's gains."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch

from flcva_torch import LexiconDecoder, NGram
from flcva_torch.compat import BeamSearchDecoderCTC, build_ctcdecoder, ctc_decoder

TOKENS = "-|abct"
LABELS = ["", " ", *"abct"]
KENLM = Path(__file__).parent / "kenlm"
LN10 = math.log(10)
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
LETTERS = r"""
\data\
ngram 1=9
ngram 2=1

\1-grams:
-99 <s>
-1 </s>
-3 <unk>
-1 <space>
-1 a
-1 b
-2 c
-1 t
-2 ,

\2-grams:
-0.5 b a

\end\
"""


def say(said, tokens=TOKENS):
    """Logits of one item: a frame for each token said, 0 for it and -10 for the others."""
    return 10 * torch.eye(len(tokens))[[tokens.index(token) for token in said]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def logits(text):
    return (close_call if "?" in text else say)(text).numpy()


def added(decoder, text, **options):
    """The best beam's text, and what its score has beside the network's."""
    best = decoder.decode_beams(logits(text), **options)[0]
    return best[0], best[4] - best[3]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lm.arpa").write_text(ARPA)
    Path("letters.arpa").write_text(LETTERS.replace("<space>", "|"))
    Path("lexicon.txt").write_text("a a |\nbat b a t |\ncat c a t |\n")


def test_without_a_model_logits_or_probabilities_are_read_as_they_stand():
    decoder, frames = build_ctcdecoder(LABELS), say("t-tb|a")
    assert isinstance(decoder, BeamSearchDecoderCTC)
    for given in (frames, frames.log_softmax(-1), frames.softmax(-1)):
        assert decoder.decode(given.numpy()) == "ttb a"
    assert decoder.decode_batch(None, [logits("cab"), logits("a|a")]) == ["cab", "a a"]


@pytest.mark.parametrize(
    ("labels", "columns", "text"),
    [
        ([" ", "a", "b"], [1, 3, 1, 0, 2], "aa b"),
        (["<pad>", "|", "a", "b"], [2, 0, 2, 1, 3], "aa b"),
        (["", "▁a", "▁b", "at"], [1, 2, 3], "a bat"),
        (["", "a", "b", "##at"], [1, 2, 3], "a bat"),
        (["<pad>", "<s>", "<unk>", "|", "a"], [4, 3, 2], "a ⁇"),
    ],
)
def test_labels_are_characters_or_subwords_and_a_missing_blank_is_last(labels, columns, text):
    classes = range(len(labels) + (labels[0] == " "))
    assert build_ctcdecoder(labels).decode(say(columns, classes).numpy()) == text


def test_the_constructor_takes_labels_or_an_object_that_has_them():
    for alphabet in (LABELS, SimpleNamespace(labels=LABELS, is_bpe=False)):
        decoder = BeamSearchDecoderCTC(alphabet)
        assert decoder.decode(logits("a|cab")) == "a cab"
    decoder.cleanup()
    BeamSearchDecoderCTC.clear_class_models()


def test_a_beam_has_its_text_no_state_its_frames_and_two_scores():
    decoder, frames = build_ctcdecoder(LABELS, "lm.arpa", alpha=1), logits("-a|?at")
    beams = decoder.decode_beams(frames, prune_history=True)
    network = near(-1 - math.log(1 + math.exp(-1)) - 0.0013)
    total = near(-1 - math.log(1 + math.exp(-1)) - 0.0013 + 3 - 1.75 * LN10)
    assert beams[0] == ("a bat", None, [("a", (1, 2)), ("bat", (3, 6))], network, total)
    assert [beam[0] for beam in beams] == ["a bat", "a cat"] and len(beams) == 2
    assert json.loads(json.dumps(list(beams)))[1][0] == "a cat"
    [batched] = decoder.decode_beams_batch(None, [frames])
    assert list(batched) == [(beam[0], *beam[2:]) for beam in beams]
    assert len(decoder.decode_beams(frames, beam_width=1)) == 1
    assert len(decoder.decode_beams(frames, beam_prune_logp=-0.25)) == 1
    assert decoder.decode(frames, token_min_logp=-1) == "a cat"


def test_the_weights_have_pyctcdecodes_defaults_and_can_be_reset():
    decoder = build_ctcdecoder(LABELS, NGram.from_arpa("lm.arpa"))
    assert added(decoder, "a|bat") == ("a bat", near(3 - 0.5 * 1.75 * LN10))
    assert added(decoder, "tb") == ("tb", near(1.5 - 2.5 - 0.5 * 4.5 * LN10))
    weights = {"alpha": 1, "beta": 2, "unk_score_offset": -20, "lm_score_boundary": False}
    decoder.reset_params(**weights)
    for each in (decoder, build_ctcdecoder(LABELS, Path("lm.arpa"), **weights)):
        assert added(each, "a|bat") == ("a bat", near(4 - 1.5 * LN10))
        assert added(each, "tb") == ("tb", near(2 - 6 - 3 * LN10))


def test_a_word_outside_the_unigrams_is_unknown():
    decoder = build_ctcdecoder(LABELS, "lm.arpa", unigrams=["a", "bat"])
    assert added(decoder, "cat") == ("cat", near(1.5 - 3.5 - 0.5 * 4.5 * LN10))


def test_hotwords_gain_their_weight_in_the_labels_case():
    decoder = build_ctcdecoder(LABELS)
    assert added(decoder, "?at", hotwords=["BAT"]) == ("bat", near(10))
    assert decoder.decode(logits("?at"), hotwords=["bat"], hotword_weight=0.5) == "cat"
    assert decoder.decode_batch(None, [logits("?at")], hotwords=["bat"]) == ["bat"]
    with pytest.warns(UserWarning):
        assert decoder.decode(logits("?at"), hotwords=["xyz"]) == "cat"


def test_a_saved_folder_has_pyctcdecodes_files_and_opens_in_both_interfaces():
    build_ctcdecoder(LABELS, "lm.arpa", alpha=1, beta=2).save_to_dir("saved")
    assert json.loads(Path("saved/alphabet.json").read_text())["labels"] == LABELS
    assert json.loads(Path("saved/language_model/attrs.json").read_text())["beta"] == 2
    assert "bat" in Path("saved/language_model/unigrams.txt").read_text().split()
    again = BeamSearchDecoderCTC.load_from_dir("saved", unigram_encoding="utf-8")
    assert added(again, "a|?at") == ("a bat", near(4 - 1.75 * LN10))
    [[best]] = LexiconDecoder.from_pretrained("saved").decode(close_call("a|?at")[None])
    assert (best.text, best.score) == ("a bat", near(3 - 1.75 * LN10))


@pytest.mark.parametrize("name", ["rest-probing", "order-10-trie"])
def test_both_interfaces_read_kenlm_binaries(name):
    path, tokens = KENLM / f"{name}.bin", "-|abcdefghijklmnopqrstuvwxyz"
    frames, log_prob = say("the|tide", tokens), NGram.from_file(path).score("the tide")
    best = build_ctcdecoder(["", " ", *tokens[2:]], str(path)).decode_beams(frames.numpy())[0]
    assert (best[0], best[4] - best[3]) == ("the tide", near(3 + log_prob / 2))
    Path("lexicon.txt").write_text("the t h e |\ntide t i d e |\n")
    [[best]] = ctc_decoder("lexicon.txt", list(tokens), str(path), lm_weight=1)(frames[None])
    assert (best.words, best.score) == (["the", "tide"], near(log_prob / LN10))


def test_with_no_lexicon_any_tokens_follow_each_other():
    decoder = ctc_decoder(None, list(TOKENS), word_score=3)
    [[best]] = decoder(say("t-tb|a")[None])
    assert (best.words, best.score, best.timesteps.tolist()) == ([], 0, [0, 2, 3, 4, 5])
    assert decoder.idxs_to_tokens(best.tokens) == list("ttb|a")


def test_with_no_lexicon_the_model_is_over_tokens_and_scores_each_silence():
    decoder = ctc_decoder(None, list(TOKENS), "letters.arpa", lm_weight=1)
    [[best]] = decoder(close_call("a|?at|")[None])
    assert (decoder.idxs_to_tokens(best.tokens), best.score) == (list("a|bat|"), near(-7.5))


def test_a_lexicon_may_list_each_token_as_a_word():
    Path("lexicon.txt").write_text("".join(f"{token} {token}\n" for token in TOKENS))
    [[best]] = ctc_decoder("lexicon.txt", list(TOKENS))(say("t-ab")[None])
    assert (best.words, best.score) == (["t", "a", "b"], 0)


def test_an_unknown_word_scores_unk_score_and_is_called_unk_word():
    options = {"word_score": 1, "unk_score": -2}
    for name, more in [("<unk>", {}), ("?", {"unk_word": "?"})]:
        decoder = ctc_decoder("lexicon.txt", list(TOKENS), **options, **more)
        [[best]] = decoder(say("a|tbc|")[None])
        assert (best.words, best.score) == (["a", name], near(-1))
        assert decoder.idxs_to_tokens(best.tokens) == list("a|tbc|")


def test_lm_weight_may_be_negative():
    [[best]] = ctc_decoder("lexicon.txt", list(TOKENS), "lm.arpa", lm_weight=-1)(say("a|cat")[None])
    assert (best.words, best.score) == (["a", "cat"], near(2.5))


def test_lengths_are_rounded_down():
    [[best]] = ctc_decoder("lexicon.txt", list(TOKENS))(say("cat|a")[None], torch.tensor([4.9]))
    assert best.words == ["cat"]


def test_a_ctc_decoder_has_torchaudios_attributes():
    decoder = ctc_decoder("lexicon.txt", list(TOKENS), "lm.arpa")
    assert (decoder.nbest, decoder.blank) == (1, 0)
    assert isinstance(decoder.lm, NGram) and isinstance(decoder.decoder, LexiconDecoder)
    assert ctc_decoder("lexicon.txt", list(TOKENS)).lm is None
    decoder.nbest = 2
    assert len(decoder(close_call("?at")[None])[0]) == 2
    tokens, words = decoder.tokens_dict, decoder.word_dict
    assert (tokens.get_index("a"), tokens.get_entry(2)) == (2, "a")
    assert tokens.contains("a") and not tokens.contains("x") and tokens.is_contiguous()
    assert (tokens.index_size(), tokens.entry_size()) == (6, 6)
    assert tokens.map_entries_to_indices(["t", "|"]) == [5, 1]
    assert tokens.map_indices_to_entries([5, 1]) == ["t", "|"]
    assert words.get_entry(words.get_index("bat")) == "bat"
