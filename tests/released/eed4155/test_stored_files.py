"""The files and pickles that the release wrote open, and work. See make_files.py."""

import csv
import math
import pickle
import re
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
from flcva_torch.compat import BeamSearchDecoderCTC, CTCDecoder, CTCHypothesis

FILES = Path(__file__).parent / "files"
TOKENS = "_|abct,"
WORDS = ["a", "at", "bat", "cat"]
GRAPHS = ["trie", "dawg", "compact"]
FISH = "\u05d3\u05b8\u05d2"
LN10 = math.log(10)

# By file: its order, its number of words, a sentence, and that sentence's natural-log score.
FERRY = "the ferry leaves the north pier when the tide is high"
SPELLED = "a <space> b a t <space> a t"
MODELS = {
    "ngram": (2, 4, "a bat", -1.75 * LN10),
    "ngram-letters": (2, 6, SPELLED, -8.5 * LN10),
    "ngram-probing": (3, 16, FERRY, -6.6516),
    "ngram-probing-10": (10, 12, FERRY, -1.9525),
    "ngram-trie-10": (10, 12, FERRY, -1.9525),
    "ngram-estimated-8": (8, 6, SPELLED, -6.6172),
}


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


def scored(hypotheses):
    return [(hypothesis.text, hypothesis.score) for hypothesis in hypotheses]


def unpickled(name, kind=object):
    thing = pickle.loads((FILES / f"{name}.pickle").read_bytes())
    assert isinstance(thing, kind)
    return thing


@pytest.fixture
def forms(tmp_path):
    """A lexicon or model from its file, saved again, and from its pickle if it has one."""

    def forms(name, kind=Lexicon):
        loaded = kind.load(FILES / f"{name}.safetensors")
        loaded.save(tmp_path / "again")
        pickled = [unpickled(name, kind)] if (FILES / f"{name}.pickle").exists() else []
        return [loaded, kind.load(tmp_path / "again"), *pickled]

    return forms


def read(lexicon, said, **options):
    """The text, word ids and score of each hypothesis for frames that say these tokens."""
    [found] = LexiconDecoder(lexicon, **options).decode(say(said, lexicon.alphabet.tokens)[None])
    return [(h.text, [word.id for word in h.words], h.score) for h in found]


def spans(hypothesis):
    return [(word.text, word.start, word.end) for word in hypothesis.words]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_saved_lexicon_keeps_its_words_weights_and_case_variants(forms, graph):
    for lexicon in forms(f"lexicon-{graph}"):
        assert (list(lexicon.words), lexicon.graph) == (["ba", "ab", "a b"], graph)
        assert lexicon.alphabet == Alphabet("|abAB_", blank=5, separator=0)
        assert read(lexicon, "Ba|AB|ab") == [("Ba AB ab", [0, 1, 1], near(-2))]
        assert read(lexicon, "a|b") == [("a b", [2], near(-0.25))]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_saved_lexicon_keeps_its_homophones_and_pronunciations(forms, graph):
    for lexicon in forms(f"homophones-{graph}"):
        assert read(lexicon, ["R", "EH", "D"], nbest=2) == [("red", [1], -1), ("read", [0], -2)]
        assert read(lexicon, ["R", "IY", "D"]) == [("read", [0], -2)]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_saved_lexicon_keeps_every_split_into_subwords(forms, graph):
    for lexicon in forms(f"subwords-{graph}"):
        assert (list(lexicon.words), lexicon.graph) == (["play", "playing"], graph)
        assert [lexicon.word_from_pph(lexicon.pph(word)) for word in lexicon] == ["play", "playing"]
        for stem in (["▁play"], ["▁p", "lay"], ["▁p", *"lay"], ["▁", "p", "lay"], [*"▁play"]):
            assert read(lexicon, stem, mode="word") == [("play", [0], 0)]
            for ending in (["ing"], [*"ing"]):
                assert read(lexicon, stem + ending, mode="word") == [("playing", [1], -0.5)]


@pytest.mark.parametrize(
    ("name", "word", "ways"),
    [
        ("spelled", "playing", ["▁play ing"]),
        ("wordpieces", "play", ["play", "p ##lay"]),
        ("bytes", "café", ["▁caf é", "▁caf <0xC3> <0xA9>"]),
        ("marks", "ệ", ["ệ", "ê \u0323", "e \u0323 \u0302", "e \u0302 \u0323"]),
        ("silences", "red", ["R EH D", "SIL R EH D SIL"]),
        ("visual", FISH, ["\u05d2 \u05b8 \u05d3"]),
        ("visual_clusters", FISH, ["\u05d2 \u05d3 \u05b8"]),
    ],
)
def test_a_saved_lexicon_keeps_the_ways_to_write_a_word(forms, name, word, ways):
    for lexicon in forms(name):
        for way in ways:
            assert read(lexicon, way.split(), mode="word") == [(word, [0], 0)]


@pytest.mark.parametrize(
    ("name", "given", "words", "written"),
    [
        ("turkish", "ilik", ["İLİK", "ILIK"], ["İLİK"]),
        ("greek", "Αθήνα", ["ΑΘΗΝΑ"], ["ΑΘΗΝΑ"]),
        ("dutch", "ijs", ["ijs"], ["ijs", "IJs", "IJS"]),
        ("german", "maß", ["maß"], ["maß", "Maß", "MAẞ", "MAS_S"]),
    ],
)
def test_a_saved_lexicon_keeps_its_languages_letter_case(forms, name, given, words, written):
    for lexicon in forms(name):
        assert list(lexicon.words) == words and given in lexicon
        for said in written:
            assert read(lexicon, said) == [(said.replace("_", ""), [0], 0)]


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_scores(forms, name):
    order, size, sentence, score = MODELS[name]
    for lm in (NGram.from_file(FILES / f"{name}.safetensors"), *forms(name, NGram)):
        assert (lm.order, len(lm.words), lm.score(sentence)) == (order, size, near(score))


@pytest.mark.parametrize("name", ["ngram-probing", "ngram-probing-10", "ngram-trie-10"])
def test_a_stored_binary_decodes(forms, name):
    for lm in forms(name, NGram):
        lexicon = Lexicon(FERRY.split(), Alphabet("_|adefghilnoprstvwy", separator="|"))
        [(text, _, score)] = read(lexicon, FERRY.replace(" ", "|").replace("rr", "r_r"), lm=lm)
        assert (text, score) == (FERRY, near(MODELS[name][3] / 4))


def test_a_stored_model_of_order_8_decodes_as_a_token_model():
    lm = NGram.load(FILES / "ngram-estimated-8.safetensors")
    decoder = LexiconDecoder(Alphabet(TOKENS, separator="|"), token_lm=lm)
    assert scored(decoder.decode(close_call("a|?at|at")[None])[0]) == [
        ("a bat at", near(-1 + MODELS["ngram-estimated-8"][3] / 2))
    ]


@pytest.mark.parametrize("file", ["ngram.arpa", "ngram-estimated-8.arpa.gz"])
def test_a_written_arpa_file_scores(file):
    order, size, sentence, score = MODELS[file.partition(".")[0]]
    lm = NGram.from_file(FILES / file)
    assert (lm.order, len(lm.words), lm.score(sentence)) == (order, size, near(score))


@pytest.mark.parametrize(("kind", "name"), [(Lexicon, "subwords-dawg"), (NGram, "ngram-probing")])
def test_a_truncated_or_altered_file_is_refused(tmp_path, kind, name):
    data = (FILES / f"{name}.safetensors").read_bytes()
    for damaged in (data[:-1], data[:-1] + bytes([data[-1] ^ 1])):
        (tmp_path / "damaged").write_bytes(damaged)
        with pytest.raises(ValueError):
            kind.load(tmp_path / "damaged")


def test_a_pickled_alphabet_keeps_its_columns_language_and_order():
    assert unpickled("alphabet") == Alphabet(["a", "é", "<sp>", "a", "<blk>"], blank=4, separator=2)
    assert unpickled("alphabet-script") == Alphabet("_אב", language="he", order="visual")


def test_a_pickled_lexicon_keeps_its_weights_and_skipped_entries():
    lexicon = unpickled("lexicon", Lexicon)
    assert read(lexicon, "bat|cat") == [("bat cat", [1, 0], -0.5)]
    for skipped in (lexicon.skipped, unpickled("skipped")):
        assert [(e.word, e.line, e.symbol) for e in skipped] == [("cot", 2, "o"), ("tax", 4, "x")]


def test_a_pickled_hmm_keeps_its_transitions_and_columns():
    stored = unpickled("decoder-hmm", LexiconDecoder)
    # "a" stays once in each of its three states, and "b" skips its second.
    frames = say([3, 3, 4, 4, 5, 5, 0, 2], range(6))
    for decoder in (stored, LexiconDecoder(stored.lexicon, topology=unpickled("hmm", HMM))):
        assert scored(decoder.decode(frames[None])[0]) == [("ab", near(-6 - 3 * 0.5 - 0.25))]
    assert stored.search == "sweep"


@pytest.mark.parametrize(
    ("name", "frames", "expected"),
    [
        ("decoder", close_call("a|?at"), [("a cat", 0), ("a bat", -1)]),
        ("decoder-free", say("tb|c"), [("tb c", 0)]),
        ("decoder-token-lm", close_call("a|?at"), [("a bat", -1 - 2.75 * LN10)]),
        ("decoder-patterns", say("tb|a|cab"), [("tb a cab", -3)]),
        ("decoder-only-patterns", close_call("?at"), [("bat", -1)]),
        ("decoder-no-marks", close_call("a|?at"), [("a bat", -1 - 1.5 * LN10)]),
        ("decoder-margin", close_call("?at"), [("cat", 0), ("bat", -51)]),
        ("decoder-unspaced", say("我喜欢", "_我喜欢"), [("我喜欢", 0)]),
        ("decoder-visual", say([5, 6, 1, 4, 3, 2], range(7)), [(f"{FISH} 12", 0)]),
        ("decoder-subwords", say([1, 2, 4, 5], range(13)), [("play playing", -0.5)]),
        ("decoder-probing", say("the|tide", "_|dehit"), [("the tide", -7.9943 / 4)]),
    ],
)
def test_a_pickled_decoder_decodes_and_is_replaced(name, frames, expected):
    decoder = unpickled(name, LexiconDecoder)
    for each in (decoder, decoder.replace(hotword_bonus=1), pickle.loads(pickle.dumps(decoder))):
        assert scored(each.decode(frames[None])[0]) == [(t, near(score)) for t, score in expected]


def test_a_pickled_decoder_keeps_its_patterns_as_given_and_its_lack_of_words():
    patterns = unpickled("decoder-patterns").patterns
    assert dict(patterns) == {"tb+": -1, re.compile("CA+B", re.IGNORECASE): -2}
    assert unpickled("decoder-free").lexicon is None


def test_a_pickled_decoder_keeps_every_option_and_both_models():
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
        "token_lm_weight": 0.25,
        "patterns": {"tb+": -1},
        "spaces": True,
        "lm_sentence_marks": False,
        "token_margin": 5,
    }
    assert {name: getattr(decoder, name) for name in options} == options
    assert scored(decoder.decode(close_call("a,|?at")[:, None])[0]) == [
        ("a, bat", near(-(1.5 + 7.5 / 4) * LN10)),
        ("a, cat", near(1 - (2.25 + 9 / 4) * LN10)),
    ]
    best = decoder.decode(say("tb")[:, None])[0][0]
    assert (best.text, best.score) == ("tb", near(-0.5 - 3.75 * LN10))


def test_a_saved_model_that_holds_a_decoder_runs():
    model = torch.load(FILES / "model.pt", weights_only=False)
    assert list(model.state_dict()) == ["0.weight"]
    result = model(close_call("a|?at")[None])  # Its first layer halves the logits.
    assert result.scores.item() == near(-0.5 - 2.75 * LN10)
    assert result.word_ids.tolist() == [[[-2, -2]]]


def test_a_pickled_decoding_keeps_its_tensors():
    result = unpickled("decoding", Decoding)
    assert (result.scores.tolist(), result.exact.tolist()) == ([[0, -1]], [True])
    assert result.word_ids.tolist() == [[[0, 3], [0, 2]]]


def test_a_pickled_hypothesis_is_whole_and_equals_a_fresh_one():
    stored = unpickled("hypothesis", Hypothesis)
    assert (stored.text, stored.score, stored.exact, stored.stable) == ("cat, tb ct", -3, True, 3)
    assert [(w.text, w.id, w.unknown, w.pattern, w.start, w.end) for w in stored.words] == [
        ("cat,", 3, False, None, 1, 5),
        ("tb", None, False, "tb+", 7, 9),
        ("ct", None, True, None, 10, 12),
    ]
    assert all(word.confidence > 0.99 for word in stored.words)
    decoder = unpickled("decoder-patterns").replace(allow_unknown=True, free_tokens=",")
    [[fresh]] = decoder.decode(say("_caat,|tb|ct")[None])
    assert stored == fresh and stored.tokens == fresh.tokens
    assert unpickled("word", Word) == fresh.words[1] and unpickled("word").pattern == "tb+"
    assert unpickled("token-span", TokenSpan) == fresh.tokens[1] == ("a", 2, 2, 4)


def test_pickled_hypotheses_of_other_kinds_are_whole():
    aligned = unpickled("hypothesis-aligned", Hypothesis)
    assert (aligned.text, aligned.score, spans(aligned)[1]) == ("* Cat!", 0, ("Cat!", 3, 7))
    partial = unpickled("hypothesis-partial", Hypothesis)
    assert partial.text.split() == ["a", "cat"] * 6 and 0 < partial.stable < len(partial.words)
    unspaced = unpickled("hypothesis-unspaced", Hypothesis)
    assert (unspaced.text, spans(unspaced)) == ("我喜欢", [("我", 0, 1), ("喜欢", 1, 3)])
    visual = unpickled("hypothesis-visual", Hypothesis)
    assert (visual.text, spans(visual)) == (f"{FISH} 12", [(FISH, 3, 6), ("12", 0, 2)])


@pytest.mark.parametrize(
    ("name", "rest", "words", "score"),
    [
        ("stream", "at", ["a", "cat"], 0),
        ("stream-empty", "a|cat", ["a", "cat"], 0),
        ("stream-long", "at", ["a", "bat"] * 31, -1 - 46.75 * LN10),
        ("stream-free", "at", ["tb", "bat"], 1),
        ("stream-lm-hotwords", "ab|cat", ["cat", "tab", "cat"], 8 - 6.5 * LN10),
        ("stream-phrases", "a|tab|at", ["cat a", "tab at"], 7 - 7.75 * LN10),
        ("stream-token-lm", "at", ["a", "bat"], -1 - 2.75 * LN10),
        ("stream-patterns", "b|cab", ["a", "tb", "cab"], -3),
        ("stream-options", "at", ["a,", "bat"], -(1.5 + 7.5 / 4) * LN10),
    ],
)
def test_a_stream_pickled_within_an_item_goes_on(name, rest, words, score):
    stream = unpickled(name, Stream)
    stream.partial()
    stream.push(say(rest))
    for best in (stream.partial()[0], stream.finish()[0]):
        assert ([word.text for word in best.words], best.score) == (words, near(score))
    assert best.words[0].start == 0 and best.stable == len(words)


def test_a_stream_pickled_at_its_end_keeps_its_result():
    assert scored(unpickled("stream-finished", Stream).finish())[0] == ("a cat", 0)


def assert_is_a_bat(hypothesis):
    assert isinstance(hypothesis, CTCHypothesis)
    assert (hypothesis.words, hypothesis.score) == (["a", "bat"], near(-1 + 1 - 0.25 - 2 * 1.75))
    assert hypothesis.tokens.tolist() == [2, 1, 3, 2, 5]
    assert hypothesis.timesteps.tolist() == [0, 1, 2, 3, 4]


def test_a_pickled_ctc_decoder_decodes_and_keeps_its_attributes():
    decoder = unpickled("ctc-decoder", CTCDecoder)
    assert_is_a_bat(decoder(close_call("a|?at")[None])[0][0])
    best = decoder(3 * say("tb")[None])[0][0]
    assert (best.words, best.score) == (["?"], near(-2 - 2 * 4.5))
    assert (decoder.nbest, decoder.blank, list(decoder.lm.words)) == (2, 0, WORDS)
    assert decoder.tokens_dict.get_index("a") == 2 and decoder.word_dict.contains("bat")


def test_a_ctc_decoder_pickled_within_an_item_goes_on():
    decoder = unpickled("ctc-decoder-begun", CTCDecoder)  # It has had "a|".
    decoder.decode_step(close_call("?at"))
    decoder.decode_end()
    assert_is_a_bat(decoder.get_final_hypothesis()[0])


def test_a_pickled_ctc_decoder_with_no_lexicon_decodes():
    decoder = unpickled("ctc-decoder-free", CTCDecoder)
    [[best]] = decoder(close_call("a|?at")[None])
    assert (best.words, best.score) == ([], near(-6.5))
    assert decoder.idxs_to_tokens(best.tokens) == list("a|bat")


def test_a_pickled_ctc_hypothesis_is_whole():
    assert_is_a_bat(unpickled("ctc-hypothesis"))


def assert_are_a_bat_and_a_cat(beams):
    assert [(beam[0], beam[4] - beam[3]) for beam in beams] == [
        ("a bat", near(4 - 1.75 * LN10)),
        ("a cat", near(4 - 2.5 * LN10)),
    ]
    assert beams[0][1:3] == (None, [("a", (0, 1)), ("bat", (2, 5))])


@pytest.mark.parametrize("form", ["pickled", "saved"])
def test_a_stored_beam_search_decoder_decodes_is_reset_and_is_saved_again(tmp_path, form):
    load, frames = BeamSearchDecoderCTC.load_from_dir, close_call("a|?at").numpy()
    decoder = unpickled("beam-search") if form == "pickled" else load(FILES / "folder")
    assert isinstance(decoder, BeamSearchDecoderCTC)
    assert_are_a_bat_and_a_cat(decoder.decode_beams(frames))
    best = decoder.decode_beams(say("tb").numpy())[0]
    assert (best[0], best[4] - best[3]) == ("tb", near(2 - 6 - 4.5 * LN10))
    decoder.save_to_dir(tmp_path)
    assert_are_a_bat_and_a_cat(load(tmp_path).decode_beams(frames))
    decoder.reset_params(alpha=0.1)
    assert decoder.decode(frames) == "a cat"


def test_a_saved_folder_opens_natively():
    [[best]] = LexiconDecoder.from_pretrained(FILES / "folder").decode(close_call("a|?at")[None])
    assert (best.text, best.score) == ("a bat", near(3 - 1.75 * LN10))


def test_a_pickled_beam_search_decoder_with_no_model_decodes():
    decoder = unpickled("beam-search-free", BeamSearchDecoderCTC)
    assert decoder.decode(close_call("tb|?at").numpy(), hotwords=["bat"]) == "tb bat"


def test_pickled_beams_are_whole():
    assert_are_a_bat_and_a_cat(unpickled("beams"))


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
    batch = {"log_probs": close_call("a|?at")[None], "targets": ["a cat"]}
    loader = torch.utils.data.DataLoader([batch], batch_size=None)
    [rates] = trainer.validate(Model(), loader, verbose=False)
    assert (rates["val_stored_wer"], rates["val_stored_top2_acc"]) == (0.5, 1)
    with (tmp_path / "val_stored_worst.csv").open(newline="") as file:
        [row] = csv.DictReader(file)
    assert (row["reference"], row["hypothesis"]) == ("a cat", "a bat")
