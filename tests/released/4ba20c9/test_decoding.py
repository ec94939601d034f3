"""The decoder: its options, input, results, word lists, HMMs and life as a module."""

import copy
import io
import itertools
import math
import pickle
import string

import numpy as np
import pytest
import torch

from flcva_torch import (
    HMM,
    Alphabet,
    Decoding,
    Hypothesis,
    Lexicon,
    LexiconDecoder,
    TokenSpan,
    Word,
)

TOKENS = "_|abct,"
WORDS = ["a", "at", "bat", "cat"]
ALPHABET = Alphabet(TOKENS, separator="|")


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


def make(**options):
    return LexiconDecoder(Lexicon(WORDS, ALPHABET), **options)


def read(decoder, frames, **lists):
    return [(h.text, h.score) for h in decoder.decode(frames[None], **lists)[0]]


def frames_of(columns, classes):
    return 10 * torch.eye(classes)[columns] - 10


def waves(frames, classes):
    """Uneven log-probabilities that need no random generator."""
    steps = torch.arange(frames * classes, dtype=torch.float64)
    return (2 * (steps**2).sin()).view(frames, classes).log_softmax(-1).float()


def test_every_argument_is_a_read_only_attribute_with_its_default():
    defaults = {
        "nbest": 1,
        "mode": "sequence",
        "topology": None,
        "batch_first": True,
        "search": "auto",
        "word_score": 0,
        "free_tokens": (),
        "allow_unknown": False,
        "unknown_word_penalty": 1,
        "unknown_token_penalty": 0.5,
        "hotword_bonus": 5,
        "lm": None,
        "lm_weight": 0.25,
        "beam": None,
        "budget": 32,
    }
    decoder = make()
    assert {name: getattr(decoder, name) for name in defaults} == defaults
    assert list(decoder.lexicon) == WORDS
    for name in [*defaults, "lexicon"]:
        with pytest.raises(AttributeError):
            setattr(decoder, name, getattr(decoder, name))


def test_replace_gives_another_decoder_and_keeps_the_rest():
    decoder = make(nbest=2)
    assert read(decoder.replace(word_score=1), close_call("a|?at")) == [("a cat", 2), ("a bat", 1)]
    assert decoder.word_score == 0
    unspaced = Lexicon(WORDS, Alphabet(TOKENS))
    assert LexiconDecoder(unspaced).mode == "word"
    assert decoder.replace(lexicon=unspaced).mode == "sequence"


@pytest.mark.parametrize("search", ["auto", "sweep"])
@pytest.mark.parametrize("mode", ["word", "sequence"])
def test_the_n_best_are_those_of_trying_every_alignment(mode, search):
    weights, log_probs, best = {"a": -0.5, "aa": 0, "ab": -0.25, "b": -1}, waves(5, 4), {}
    rows = log_probs.tolist()
    for path in itertools.product(range(4), repeat=5):
        words = "".join(["", " ", "a", "b"][c] for c, _ in itertools.groupby(path)).split()
        if set(words) <= set(weights) and (mode == "sequence" or len(words) == 1):
            score = sum(row[column] for row, column in zip(rows, path, strict=True))
            score += sum(weights[word] + 0.125 for word in words)
            best[" ".join(words)] = max(score, best.get(" ".join(words), -math.inf))
    lexicon = Lexicon(list(weights), Alphabet("_|ab", separator="|"), weights=weights)
    decoder = LexiconDecoder(lexicon, nbest=6, mode=mode, search=search, word_score=0.125)
    expected = sorted(best.items(), key=lambda item: -item[1])[:6]
    assert read(decoder, log_probs) == [(text, near(score)) for text, score in expected]
    assert decoder(log_probs[None]).exact.tolist() == [True]


def test_ties_go_to_the_fewest_words_and_then_the_lower_pph():
    frames = say("cat")
    frames[0, TOKENS.index("b")] = 0
    assert read(make(nbest=2), frames) == [("bat", 0), ("cat", 0)]
    decoder = LexiconDecoder(Lexicon(["a", "t", "at"], Alphabet(TOKENS)), mode="sequence", nbest=2)
    assert read(decoder, say("at")) == [("at", 0), ("a t", 0)]


def test_blanks_give_the_empty_text_and_an_item_that_nothing_fits_an_empty_list():
    assert read(make(), say("___")) == [("", 0)]
    assert read(make(), say("||a||ccat|")) == [("a cat", 0)]
    assert read(make(mode="word"), say("|cat|")) == [("cat", 0)]
    assert make(mode="word").decode(say("a")[None], [0]) == [[]]


def test_a_wide_beam_finds_and_proves_a_clear_result():
    [[best]] = make(beam=50, budget=1000).decode(say("a|cat")[None])
    assert (best.text, best.score, best.exact) == ("a cat", 0, True)


def test_a_decoding_has_padded_scores_word_ids_and_exact():
    result = make(nbest=2)(torch.stack([close_call("a|?at"), say("a____")]), lengths=[5, 0])
    assert isinstance(result, Decoding)
    assert result.scores.tolist() == [[0, -1], [0, -math.inf]]
    assert result.word_ids.tolist() == [[[0, 3], [0, 2]], [[-1, -1]] * 2]
    assert result.exact.tolist() == [True, True]
    dtypes = result.scores.dtype, result.word_ids.dtype, result.exact.dtype
    assert dtypes == (torch.float32, torch.int64, torch.bool)
    assert make()(say("__")[None]).word_ids.tolist() == [[[-1]]]


def test_a_hypothesis_has_its_words_and_tokens_with_their_frames():
    [[best]] = make().decode(say("_a|_caat_")[None])
    assert (best.text, best.score, best.exact) == ("a cat", 0, True)
    assert [(w.text, w.id, w.unknown, w.start, w.end) for w in best.words] == [
        ("a", 0, False, 1, 2),
        ("cat", 3, False, 4, 8),
    ]
    assert best.tokens == [
        ("a", 2, 1, 2),
        ("|", 1, 2, 3),
        ("c", 4, 4, 5),
        ("a", 2, 5, 7),
        ("t", 5, 7, 8),
    ]
    assert best.tokens[3] == TokenSpan(text="a", id=2, start=5, end=7)
    assert isinstance(best, Hypothesis) and isinstance(best.words[0], Word)
    assert isinstance(best.tokens[0], TokenSpan)


def test_hypotheses_compare_by_value_and_survive_copies_and_reused_input():
    frames = close_call("a|?at")[None]
    [found], [again] = make(nbest=2).decode(frames), make(nbest=2).decode(frames.clone())
    frames.zero_()
    assert found == again == copy.deepcopy(found) == pickle.loads(pickle.dumps(found))
    assert found[0] != found[1] and len({*found, *again}) == 2
    assert found[0].words[0] == again[0].words[0] != found[0].words[1]
    assert found[0].words[1].confidence == near(again[0].words[1].confidence)


def ctc_log_prob(log_probs, labels):
    arguments = log_probs[:, None], torch.tensor([labels]), [len(log_probs)], [len(labels)]
    return -torch.nn.functional.ctc_loss(*arguments, reduction="sum").item()


def test_confidence_is_the_ctc_probability_of_the_word():
    log_probs = waves(4, 3)
    [[best]] = LexiconDecoder(Lexicon(["ab"], Alphabet("_ab"))).decode(log_probs[None] + 3)
    expected = math.exp(ctc_log_prob(log_probs, [1, 2]))
    assert best.words[0].confidence == pytest.approx(expected, rel=1e-3)


def test_posteriors_sum_alignments_add_weights_and_are_normalised():
    log_probs = waves(4, 3)
    decoder = LexiconDecoder(Lexicon(["a", "ab", "b"], Alphabet("_ab"), weights={"b": -1}))
    sums = torch.tensor([ctc_log_prob(log_probs, labels) for labels in ([1], [1, 2], [2])])
    a, ab, b = (sums + torch.tensor([0, 0, -1])).log_softmax(0).tolist()
    batch = log_probs.expand(2, -1, -1)
    result = decoder.log_posteriors(batch, [4, 0])
    assert result.dtype == torch.float32
    assert result.tolist() == [near([a, ab, b]), [-math.inf] * 3]
    assert decoder.log_posteriors(batch, word_ids=[2, 0]).tolist() == [near([b, a])] * 2
    chosen = decoder.log_posteriors(batch, word_ids=torch.tensor([[[1, -1]], [[-2, 0]]]))
    assert chosen.tolist() == [[near([ab, -math.inf])], [near([-math.inf, a])]]


@pytest.mark.parametrize(
    "convert",
    [
        torch.Tensor.half,
        torch.Tensor.bfloat16,
        torch.Tensor.double,
        torch.Tensor.numpy,
        torch.Tensor.requires_grad_,
        lambda x: x.mT.contiguous().mT,
        lambda x: x.masked_fill(x < -5, -math.inf),
    ],
    ids=["float16", "bfloat16", "float64", "numpy", "grad", "strided", "-inf"],
)
def test_every_kind_of_input_gives_the_same_result(convert):
    result = make(nbest=2)(convert(close_call("a|?at")[None]))
    assert (result.scores.tolist(), result.word_ids.tolist()) == ([[0, -1]], [[[0, 3], [0, 2]]])
    assert not result.scores.requires_grad


@pytest.mark.parametrize("kind", [list, torch.tensor, np.array])
@pytest.mark.parametrize("batch_first", [True, False])
def test_lengths_hide_later_frames_and_results_are_batch_first(kind, batch_first):
    batch = torch.stack([say("cat"), say("at_")])
    batch[1, 2] = math.nan
    decoder = make(batch_first=batch_first)
    batch = batch if batch_first else batch.transpose(0, 1)
    assert [found[0].text for found in decoder.decode(batch, kind([3, 2]))] == ["cat", "at"]
    assert decoder(batch, kind([3, 2])).word_ids.tolist() == [[[3]], [[1]]]


@pytest.mark.parametrize(
    "arguments",
    [
        (say("cat")[None, None],),
        (say("cat")[None, :, :-1],),
        (say("cat")[None], [4]),
        (say("cat")[None], [-1]),
        (say("cat")[None] * math.nan,),
        (say("cat")[None] + math.inf,),
        (say("cat")[None].softmax(-1),),
    ],
    ids=["rank", "classes", "long", "negative", "nan", "+inf", "probabilities"],
)
def test_bad_input_raises_a_value_error(arguments):
    for call in (make(), make().decode):
        with pytest.raises(ValueError):
            call(*arguments)


def test_an_unknown_word_pays_the_lowest_weight_and_both_penalties():
    decoder = LexiconDecoder(Lexicon(WORDS, ALPHABET, weights={"at": -2}), allow_unknown=True)
    [[best]] = decoder.decode(say("a|tab")[None])
    assert (best.text, best.score) == ("a tab", -2 - 1 - 3 * 0.5)
    assert [(word.id, word.unknown) for word in best.words] == [(0, False), (None, True)]
    assert decoder(say("a|tab")[None]).word_ids.tolist() == [[[0, -2]]]
    other = decoder.replace(mode="word", unknown_word_penalty=3, unknown_token_penalty=0.25)
    assert read(other, say("tab")) == [("tab", -2 - 3 - 3 * 0.25)]


def test_free_tokens_cost_nothing_and_join_the_word_that_they_touch():
    [[best]] = make(free_tokens=string.punctuation).decode(say(",cat,a|,|at")[None])
    assert (best.text, best.score) == (",cat,a , at", 0)
    assert [(w.text, w.id, w.start, w.end) for w in best.words] == [
        (",cat,", 3, 1, 4),
        ("a", 0, 5, 6),
        ("at", 1, 9, 11),
    ]
    decoder = LexiconDecoder(Lexicon(["a"], Alphabet(["_", "a", "<sil>"])), free_tokens="<sil>")
    assert decoder(frames_of([2, 1, 2], 3)[None]).scores.tolist() == [[0]]


def test_an_unknown_word_of_subwords_begins_at_a_marked_piece():
    alphabet = Alphabet(["<blk>", "▁play", "▁re", "play", "ing"])
    spell = {"play": ["▁play"], "playing": ["▁play", "ing"]}.get
    lexicon = Lexicon(["play", "playing"], alphabet, spell=spell)
    decoder = LexiconDecoder(lexicon, mode="sequence", allow_unknown=True)
    assert read(decoder, frames_of([2, 3, 1, 4], 5)) == [("replay playing", -2)]


def test_hotwords_are_strings_a_mapping_or_a_lexicon():
    frames = close_call("?at")
    assert read(make(), frames, hotwords=["BAT"]) == [("bat", 4)]
    assert read(make(hotword_bonus=2), frames, hotwords=["bat"]) == [("bat", 1)]
    assert read(make(), frames, hotwords={"bat": 3}) == [("bat", 2)]
    names = Lexicon({"Kat": [["c", "a", "t"]]}, ALPHABET, default_weight=2)
    assert read(make(), frames, hotwords=names) == [("Kat", 2)]
    assert read(make(), say("bat|bat"), hotwords=["bat"]) == [("bat bat", 10)]
    with pytest.raises(ValueError):
        read(make(), frames, hotwords=["dog"])


def test_each_item_may_have_its_own_hotwords():
    batch = close_call("?at").expand(2, -1, -1)
    assert make()(batch, hotwords=[None, ["bat"]]).word_ids.tolist() == [[[3]], [[2]]]


def test_a_new_hotword_has_the_lowest_weight_and_no_id_but_is_not_unknown():
    decoder = LexiconDecoder(Lexicon(WORDS, ALPHABET, weights={"at": -2}))
    [[best]] = decoder.decode(say("tab")[None], hotwords=["tab"])
    assert (best.text, best.score, best.exact) == ("tab", 3, True)
    assert (best.words[0].id, best.words[0].unknown) == (None, False)
    assert decoder(say("tab")[None], hotwords=["tab"]).word_ids.tolist() == [[[-2]]]


def test_a_hotword_with_spaces_comes_back_as_one_word():
    [[best]] = make().decode(say("a|cat")[None], hotwords=["a cat"])
    assert ([word.text for word in best.words], best.score) == (["a cat"], 5)


def test_candidates_replace_the_lexicons_words():
    decoder, frames = make(mode="word", nbest=3), close_call("?at")
    assert read(decoder, frames, candidates=["bat", "cab"]) == [("bat", -1), ("cab", -10)]
    assert read(decoder, frames, candidates=Lexicon(["bat"], ALPHABET)) == [("bat", -1)]
    lists = [{"cat": -3, "bat": -1}, ["cab"], []]
    result = decoder(frames.expand(3, -1, -1), candidates=lists)
    assert result.word_ids[..., 0].tolist() == [[2, 3, -1], [-2, -1, -1], [-1, -1, -1]]
    assert result.scores[0, :2].tolist() == [-2, -3]


@pytest.mark.parametrize(
    ("arguments", "classes", "columns", "score"),
    [
        ({}, 2, [1, 1, 0], 2 * math.log(0.5)),
        ({"states": 2, "stay": -1, "advance": -2}, 4, [2, 3, 3, 0, 1], -7),
        ({"states": 2, "stay": [-1, -3], "advance": [[-1, 0], [-2, -4]]}, 4, [2, 3, 3, 0, 1], -10),
        ({"states": 3, "advance": -1, "skip": -0.25}, 6, [3, 5, 0, 2], -1.5),
        ({"states": 2, "advance": -1, "columns": [[4, 0], [2, 0]]}, 6, [2, 0, 4, 0], -3),
    ],
)
def test_an_hmm_scores_its_transitions_and_reads_its_columns(arguments, classes, columns, score):
    hmm = HMM(**arguments)
    decoder = LexiconDecoder(Lexicon(["ab", "ba"], Alphabet("ab", blank=None)), topology=hmm)
    assert hmm.states == decoder.topology.states == arguments.get("states", 1)
    assert read(decoder, frames_of(columns, classes)) == [("ba", near(score))]


def test_an_hmm_skips_no_state_by_default():
    decoder = LexiconDecoder(Lexicon(["a"], Alphabet("a", blank=None)), topology=HMM(3))
    assert read(decoder, frames_of([0, 2], 3)) == []


def test_the_decoder_is_a_module_without_state_that_copies_and_pickles():
    with torch.inference_mode():
        decoder = make(nbest=2)
    assert isinstance(decoder, torch.nn.Module)
    assert not [*decoder.state_dict(), *decoder.parameters(), *decoder.buffers()]
    file = io.BytesIO()
    torch.save(decoder, file)
    loaded = torch.load(io.BytesIO(file.getvalue()), weights_only=False)
    twins = [loaded, copy.deepcopy(decoder), pickle.loads(pickle.dumps(decoder))]
    for twin in [*twins, decoder.to("cpu").half()]:
        with torch.autocast("cpu"):
            assert read(twin, close_call("?at")) == [("cat", 0), ("bat", -1)]


class Model(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.decoder = make(mode="word")

    def forward(self, log_probs):
        return self.decoder(log_probs), self.decoder.log_posteriors(log_probs)


@pytest.mark.parametrize("way", ["compile", "export"])
def test_forward_and_posteriors_trace_with_dynamic_sizes(way):
    example = torch.stack([say("cat"), say("bat")])
    if way == "compile":
        traced = torch.compile(Model(), fullgraph=True, dynamic=True, backend="eager")
    else:
        sizes = {0: torch.export.Dim.DYNAMIC, 1: torch.export.Dim.DYNAMIC}
        traced = torch.export.export(Model(), (example,), dynamic_shapes=(sizes,)).module()
    longer = torch.stack([say("_at_"), say("baat"), say("a___")])
    for batch, ids in ((example, [3, 2]), (longer, [1, 2, 0])):
        result, posteriors = traced(batch)
        assert result.word_ids.flatten().tolist() == posteriors.argmax(1).tolist() == ids
