"""The files and pickles that the release wrote open, and work. See make_files.py."""

import csv
import math
import pickle
from pathlib import Path

import pytest
import torch

from flcva_torch import (
    HMM,
    Alphabet,
    Decoding,
    Hypothesis,
    Lexicon,
    LexiconDecoder,
    NGram,
    Stream,
    TokenSpan,
    Word,
)
from flcva_torch.compat import CTCDecoder, CTCHypothesis

FILES = Path(__file__).parent / "files"
TOKENS = "_|abct,"
WORDS = ["a", "at", "bat", "cat"]
GRAPHS = ["trie", "dawg", "compact"]
LN10 = math.log(10)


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


def unpickled(name, kind=object):
    thing = pickle.loads((FILES / f"{name}.pickle").read_bytes())
    assert isinstance(thing, kind)
    return thing


def read(lexicon, tokens, **options):
    """The text, word ids and score of each hypothesis for frames that say these tokens."""
    columns = [lexicon.alphabet.tokens.index(token) for token in tokens]
    frames = 10 * torch.eye(len(lexicon.alphabet))[columns] - 10
    [found] = LexiconDecoder(lexicon, **options).decode(frames[None])
    return [(h.text, [word.id for word in h.words], h.score) for h in found]


def scored(hypotheses):
    return [(hypothesis.text, hypothesis.score) for hypothesis in hypotheses]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_saved_lexicon_keeps_its_words_weights_and_case_variants(graph):
    lexicon = Lexicon.load(FILES / f"lexicon-{graph}.safetensors")
    assert (list(lexicon.words), lexicon.graph) == (["ba", "ab", "a b"], graph)
    assert lexicon.alphabet == Alphabet("|abAB_", blank=5, separator=0)
    assert [lexicon.word_from_pph(lexicon.pph(word)) for word in lexicon] == ["ba", "ab", "a b"]
    assert read(lexicon, "Ba|AB|ab") == [("Ba AB ab", [0, 1, 1], near(-2))]
    assert read(lexicon, "a|b") == [("a b", [2], near(-0.25))]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_saved_lexicon_keeps_its_homophones_and_pronunciations(graph):
    lexicon = Lexicon.load(str(FILES / f"homophones-{graph}.safetensors"))
    assert (list(lexicon.words), lexicon.graph) == (["read", "red"], graph)
    assert read(lexicon, ["R", "EH", "D"], nbest=2) == [("red", [1], -1), ("read", [0], -2)]
    assert read(lexicon, ["R", "IY", "D"]) == [("read", [0], -2)]


def test_an_opened_lexicon_can_be_saved_again(tmp_path):
    Lexicon.load(FILES / "lexicon-dawg.safetensors").save(tmp_path / "again")
    assert read(Lexicon.load(tmp_path / "again"), "BA") == [("BA", [0], -1.5)]


@pytest.mark.parametrize("form", ["saved", "pickled"])
def test_a_stored_ngram_scores_and_decodes(form):
    lm = NGram.load(FILES / "ngram.safetensors") if form == "saved" else unpickled("ngram", NGram)
    assert (lm.order, list(lm.words)) == (2, WORDS)
    scores = [lm.score(text) / LN10 for text in ("a bat", "a cat", "tab")]
    assert scores == near([-1.75, -2.5, -4.5])
    decoder = LexiconDecoder(Lexicon(WORDS, Alphabet(TOKENS, separator="|")), lm=lm, lm_weight=1)
    assert scored(decoder.decode(close_call("a|?at")[None])[0]) == [
        ("a bat", near(-1 - 1.75 * LN10))
    ]


@pytest.mark.parametrize(("kind", "name"), [(Lexicon, "lexicon-dawg"), (NGram, "ngram")])
def test_a_truncated_or_altered_file_is_refused(tmp_path, kind, name):
    data = (FILES / f"{name}.safetensors").read_bytes()
    for damaged in (data[:-1], data[:-1] + bytes([data[-1] ^ 1])):
        (tmp_path / "damaged").write_bytes(damaged)
        with pytest.raises(ValueError):
            kind.load(tmp_path / "damaged")


def test_a_file_of_the_other_kind_is_refused():
    with pytest.raises(ValueError):
        Lexicon.load(FILES / "ngram.safetensors")
    with pytest.raises(ValueError):
        NGram.load(FILES / "lexicon-dawg.safetensors")


def test_a_pickled_alphabet_keeps_its_columns():
    alphabet = unpickled("alphabet", Alphabet)
    assert alphabet == Alphabet(["a", "é", "<sp>", "a", "<blk>"], blank=4, separator=2)
    assert read(Lexicon(["aé", "a"], alphabet), ["a", "é", "<sp>", "a"]) == [("aé a", [0, 1], 0)]


def test_a_pickled_lexicon_keeps_its_words_weights_and_skipped_entries():
    lexicon = unpickled("lexicon", Lexicon)
    assert (list(lexicon.words), lexicon.graph) == (["cat", "bat"], "dawg")
    assert [(e.word, e.line, e.symbol) for e in lexicon.skipped] == [
        ("cot", 2, "o"),
        ("tax", 4, "x"),
    ]
    assert read(lexicon, "bat|cat") == [("bat cat", [1, 0], -0.5)]


def test_skipped_entries_pickled_on_their_own_open():
    skipped = unpickled("skipped")
    assert [(e.word, e.line, e.symbol) for e in skipped] == [("cot", 2, "o"), ("tax", 4, "x")]


def assert_reads_as_the_stored_hmm(decoder):
    # "a" stays once in each of its three states, and "b" skips its second.
    frames = 10 * torch.eye(6)[[3, 3, 4, 4, 5, 5, 0, 2]] - 10
    assert scored(decoder.decode(frames[None])[0]) == [("ab", near(-6 - 3 * 0.5 - 0.25))]


def test_a_pickled_hmm_keeps_its_transitions_and_columns():
    hmm = unpickled("hmm", HMM)
    assert hmm.states == 3
    letters = Lexicon(["ab", "ba"], Alphabet("ab", blank=None))
    assert_reads_as_the_stored_hmm(LexiconDecoder(letters, topology=hmm))


def test_a_pickled_hmm_decoder_decodes():
    decoder = unpickled("decoder-hmm", LexiconDecoder)
    assert (decoder.mode, decoder.search, decoder.topology.states) == ("word", "sweep", 3)
    assert_reads_as_the_stored_hmm(decoder)


def test_a_pickled_decoder_decodes_streams_and_is_replaced():
    decoder, frames = unpickled("decoder", LexiconDecoder), close_call("a|?at")
    assert list(decoder.lexicon.words) == WORDS
    assert scored(decoder.decode(frames[None])[0]) == [("a cat", 0), ("a bat", -1)]
    assert decoder(frames[None]).word_ids.tolist() == [[[0, 3], [0, 2]]]
    stream = decoder.replace(nbest=1, word_score=1).stream(hotwords=["bat"])
    stream.push(frames)
    assert scored(stream.finish()) == [("a bat", 6)]


def test_a_pickled_decoder_keeps_every_option_and_its_model():
    decoder = unpickled("decoder-options", LexiconDecoder)
    options = {
        "nbest": 2,
        "mode": "sequence",
        "topology": None,
        "batch_first": False,
        "search": "auto",
        "word_score": 0.5,
        "free_tokens": (",",),
        "allow_unknown": True,
        "unknown_word_penalty": 2,
        "unknown_token_penalty": 0.75,
        "hotword_bonus": 3,
        "lm_weight": 1,
        "beam": 40,
        "budget": 500,
    }
    assert {name: getattr(decoder, name) for name in options} == options
    assert scored(decoder.decode(close_call("a,|?at")[:, None])[0]) == [
        ("a, bat", near(-1 + 1 - 1.75 * LN10)),
        ("a, cat", near(1 - 2.5 * LN10)),
    ]
    best = decoder.decode(3 * say("tb")[:, None])[0][0]
    assert (best.text, best.score) == ("tb", near(0.5 - 2 - 1.5 - 4.5 * LN10))


def test_a_saved_model_that_holds_a_decoder_runs():
    model = torch.load(FILES / "model.pt", weights_only=False)
    assert list(model.state_dict()) == ["0.weight"]
    result = model(close_call("a|?at")[None])  # Its first layer doubles the logits.
    assert (result.scores.tolist(), result.word_ids.tolist()) == ([[0, -2]], [[[0, 3], [0, 2]]])


def test_a_pickled_decoding_keeps_its_tensors():
    result = unpickled("decoding", Decoding)
    assert (result.scores.tolist(), result.exact.tolist()) == ([[0, -1]], [True])
    assert result.word_ids.tolist() == [[[0, 3], [0, 2]]]


def test_a_pickled_hypothesis_is_whole_and_equals_a_fresh_one():
    stored = unpickled("hypothesis", Hypothesis)
    assert (stored.text, stored.score, stored.exact) == ("cat, tb", -2, True)
    assert [(w.text, w.id, w.unknown, w.start, w.end) for w in stored.words] == [
        ("cat,", 3, False, 1, 5),
        ("tb", None, True, 7, 9),
    ]
    assert [word.confidence for word in stored.words] == pytest.approx([1, 1], abs=0.01)
    assert [token.text for token in stored.tokens] == list("cat,|tb")
    lexicon = Lexicon(WORDS, Alphabet(TOKENS, separator="|"))
    decoder = LexiconDecoder(lexicon, allow_unknown=True, free_tokens=",")
    [[fresh]] = decoder.decode(say("_caat,|tb")[None])
    assert stored == fresh and stored.tokens == fresh.tokens
    assert pickle.loads(pickle.dumps(stored)) == fresh


def test_a_pickled_word_is_whole():
    word = unpickled("word", Word)
    assert (word.text, word.id, word.unknown, word.start, word.end) == ("cat,", 3, False, 1, 5)
    assert word.confidence == pytest.approx(1, abs=0.01)
    assert word == unpickled("hypothesis").words[0]


def test_a_pickled_token_span_is_whole():
    span = unpickled("token-span", TokenSpan)
    assert span == (span.text, span.id, span.start, span.end) == ("a", 2, 2, 4)


def test_a_stream_pickled_within_an_item_goes_on():
    stream = unpickled("stream", Stream)  # It has had "a|c".
    assert stream.partial()[0].text == "a"
    stream.push(say("at"))
    assert stream.partial()[0].text == "a cat"
    best, second = stream.finish()
    assert (best.text, best.score, second.score) == ("a cat", 0, -10)
    assert [(word.id, word.start, word.end) for word in best.words] == [(0, 0, 1), (3, 2, 5)]


def test_a_pickled_stream_keeps_its_model_and_its_listed_and_new_hotwords():
    stream = unpickled("stream-lm-hotwords", Stream)  # It has had "cat|t".
    stream.push(say("ab|cat"))
    [best] = stream.finish()
    assert (best.text, best.score) == ("cat tab cat", near(2 + 4 + 2 - 6.5 * LN10))
    assert [(w.id, w.unknown, w.start, w.end) for w in best.words] == [
        (3, False, 0, 3),
        (None, False, 4, 7),
        (3, False, 8, 11),
    ]


def assert_is_a_bat(hypothesis):
    assert isinstance(hypothesis, CTCHypothesis)
    assert (hypothesis.words, hypothesis.score) == (["a", "bat"], near(-1 + 1 - 0.25 - 2 * 1.75))
    assert hypothesis.tokens.tolist() == [2, 1, 3, 2, 5]
    assert hypothesis.timesteps.tolist() == [0, 1, 2, 3, 4]


def test_a_pickled_ctc_decoder_decodes():
    decoder = unpickled("ctc-decoder", CTCDecoder)
    [[best, second]] = decoder(close_call("a|?at")[None])
    assert_is_a_bat(best)
    assert second.words == ["a", "cat"]
    assert decoder.idxs_to_tokens(best.tokens) == list("a|bat")


def test_a_ctc_decoder_pickled_within_an_item_goes_on():
    decoder = unpickled("ctc-decoder-begun", CTCDecoder)  # It has had "a|".
    decoder.decode_step(close_call("?at"))
    decoder.decode_end()
    assert_is_a_bat(decoder.get_final_hypothesis()[0])


def test_a_pickled_ctc_hypothesis_is_whole():
    assert_is_a_bat(unpickled("ctc-hypothesis"))


def test_a_pickled_callback_logs_under_its_name(tmp_path):
    import lightning

    from flcva_torch.lightning import LexiconCallback

    class Model(lightning.LightningModule):
        def validation_step(self, batch):
            return batch

    trainer = lightning.Trainer(
        accelerator="cpu",
        devices=1,
        callbacks=[unpickled("callback", LexiconCallback)],
        default_root_dir=tmp_path,
        logger=False,
        enable_progress_bar=False,
    )
    batch = {"log_probs": close_call("a|?at")[None], "targets": ["a bat"]}
    loader = torch.utils.data.DataLoader([batch], batch_size=None)
    [rates] = trainer.validate(Model(), loader, verbose=False)
    assert (rates["val_stored_wer"], rates["val_stored_top2_acc"]) == (0.5, 1)
    with (tmp_path / "val_stored_worst.csv").open(newline="") as file:
        [row] = csv.DictReader(file)
    assert (row["reference"], row["hypothesis"]) == ("a bat", "a cat")


def test_the_first_saved_lexicon_opens():
    lexicon = Lexicon.load(FILES / "lexicon-v1.safetensors")
    assert list(lexicon.words) == ["ba", "abé", "a b"]
    assert lexicon.alphabet == Alphabet("-|abéAB", separator="|")
    for word_id, forms in enumerate([("ba", "Ba", "BA"), ("abé", "Abé"), ("a b", "A b", "A B")]):
        for form in forms:
            weight = -1.5 if word_id == 0 else 0
            assert read(lexicon, form.replace(" ", "|")) == [(form, [word_id], weight)]


def test_the_first_saved_ngram_opens():
    lm = NGram.load(FILES / "ngram-v1.safetensors")
    assert (lm.order, list(lm.words)) == (3, ["the", "cat", "café"])
    scores = [lm.score(text) / LN10 for text in ("", "the cat", "the café", "cat the dog")]
    assert scores == near([-1.5, -0.5625, -2.5625, -4.875])


def test_the_first_pickled_decoder_gives_the_hypotheses_stored_with_it():
    decoder, frames, stored = unpickled("decoder-v1")
    [found] = decoder.decode(torch.tensor(frames))
    assert found == stored and stored[0].words
    assert found[0].tokens == stored[0].tokens
    assert found[0].words[0].confidence == near(stored[0].words[0].confidence)
