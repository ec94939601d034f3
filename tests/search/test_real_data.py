"""Real networks' emissions against a real word list."""

import functools
import itertools
import json
import math
import warnings
from typing import NamedTuple

import numpy as np
import pytest
import torch
from references.lexicon_paths import paths
from references.searches import word_errors
from samples.utterances import assert_same, resident_megabytes

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.evaluation.greedy import greedy_texts


class Items(NamedTuple):
    lexicon: Lexicon
    log_probs: torch.Tensor
    lengths: torch.Tensor
    texts: list

    def decode(self, decoder, **lists):
        return [found[0] for found in decoder.decode(self.log_probs, self.lengths, **lists)]

    def error_of(self, texts):
        """Word error, in per cent."""
        pairs = [(a.split(), b.split()) for a, b in zip(self.texts, texts, strict=True)]
        return 100 * sum(itertools.starmap(word_errors, pairs)) / sum(len(a) for a, _ in pairs)

    def error(self, decoder, **lists):
        return self.error_of([hypothesis.text for hypothesis in self.decode(decoder, **lists)])

    def greedy_error(self):
        decoder = LexiconDecoder(self.lexicon)
        return self.error_of(greedy_texts(decoder, self.log_probs, self.lengths))


def quiet_lexicon(words, alphabet, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the alphabet cannot spell")
        return Lexicon(words, alphabet, **options)


@pytest.fixture(scope="module")
def load(shared_data):
    words = (shared_data / "words" / "english.txt").read_text("utf-8").split()

    @functools.cache
    def load(name):
        folder = shared_data / name
        alphabet = Alphabet(**json.loads((folder / "alphabet.json").read_text("utf-8")))
        with np.load(folder / "emissions.npz") as arrays:
            lengths = torch.from_numpy(arrays["lengths"])
            items = torch.from_numpy(arrays["log_probs"]).split(lengths.tolist())
        return Items(
            quiet_lexicon(filter(str.isascii, words), alphabet),
            torch.nn.utils.rnn.pad_sequence(items, batch_first=True, padding_value=math.nan),
            lengths,
            (folder / "texts.txt").read_text("utf-8").splitlines(),
        )

    return load


def test_french_compacts_to_39000_nodes_with_one_path_for_each_word(shared_data):
    words = (shared_data / "words" / "french.txt").read_text("utf-8").split()
    alphabet = Alphabet(["<blank>", *sorted(set("".join(words)))])
    assert Lexicon(words, alphabet, graph="trie").num_nodes == 706_759
    assert Lexicon(words, alphabet, graph="dawg").num_nodes == 50_884
    compact = Lexicon(words, alphabet, graph="compact")
    assert compact.num_nodes <= 39_000
    found = paths(compact)
    assert sorted("".join(alphabet.tokens[c] for c in path) for path, _, _ in found) == sorted(
        words
    )
    assert [pph for _, pph, _ in found] == list(range(len(words)))


def test_handwritten_words_reach_the_exact_word_error(load):
    items = load("handwriting_words")
    decoder = LexiconDecoder(items.lexicon, mode="word")
    assert len(items.texts) == 2383 and decoder(items.log_probs, items.lengths).exact.all()
    assert (round(items.error(decoder), 1), round(items.greedy_error(), 1)) == (32.1, 48.1)


def test_speech_reaches_the_exact_word_error(load):
    items = load("speech_lines")
    error = items.error(LexiconDecoder(items.lexicon))
    assert (round(error, 2), round(items.greedy_error(), 2)) == (6.74, 6.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mode", "nbest", "step", "allow_unknown"),
    [
        ("handwriting_words", "word", 1, 1, False),
        ("handwriting_words", "word", 10, 10, False),
        ("handwriting_words", "word", 3, 10, True),
        ("speech_words", "word", 5, 4, False),
        ("ocr_words", "word", 5, 1, False),
        ("speech_lines", "sequence", 1, 2, False),
        ("speech_lines", "sequence", 1, 7, True),
        ("speech_lines", "sequence", 5, 37, False),
        ("handwriting_lines", "sequence", 1, 2, False),
        ("handwriting_lines", "sequence", 3, 21, True),
    ],
)
def test_the_bounded_search_equals_the_sweep(load, name, mode, nbest, step, allow_unknown):
    items = load(name)
    decoder = LexiconDecoder(items.lexicon, mode=mode, nbest=nbest, allow_unknown=allow_unknown)
    batch = items.log_probs[::step], items.lengths[::step]
    assert_same(decoder(*batch), decoder.replace(search="sweep")(*batch))


@pytest.mark.parametrize(("name", "share"), [("speech_lines", 0.92), ("handwriting_lines", 1)])
def test_unknown_words_beat_greedy_at_the_default_penalties(load, name, share):
    items = load(name)
    decoder = LexiconDecoder(items.lexicon, mode="sequence", allow_unknown=True)
    assert items.error(decoder) < share * items.greedy_error()


def test_log_counts_remove_about_four_points_of_word_error(load, shared_data):
    items = load("handwriting_words")
    lines = (shared_data / "words" / "english_counts.tsv").read_text("utf-8").splitlines()
    weights = {word: math.log(int(count) + 1) for word, count in map(str.split, lines)}
    lexicon = Lexicon(items.lexicon.words, items.lexicon.alphabet, weights=weights)
    assert items.error(LexiconDecoder(lexicon, mode="word")) < 32.1 - 3.5


def test_hotwords_recover_rare_words(load, shared_data):
    items = load("speech_lines")
    lines = (shared_data / "speech_lines" / "biasing.jsonl").read_text("utf-8").splitlines()
    entries = list(map(json.loads, lines))
    decoder = LexiconDecoder(items.lexicon, allow_unknown=True)

    def missed(**lists):
        pairs = zip(entries, items.decode(decoder, **lists), strict=True)
        return sum(w.upper() not in h.text.split() for e, h in pairs for w in e["rare_words"])

    hotwords = [entry["biasing_list"] for entry in entries]
    assert missed(hotwords=hotwords) < 0.7 * missed()
    assert items.error(decoder, hotwords=hotwords) < items.error(decoder)


def test_a_bigram_brings_speech_to_five_per_cent_at_the_default_weights(load, shared_data):
    items = load("speech_lines")
    lm = NGram.from_arpa(shared_data / "lm" / "en-us-bigram.arpa.gz")
    lexicon = quiet_lexicon(lm.words, items.lexicon.alphabet)
    assert items.error(LexiconDecoder(lexicon, lm=lm, allow_unknown=True)) <= 5.0


def test_a_heavy_model_gets_a_wide_beam_where_its_proof_fails(load, shared_data):
    items, lm = load("speech_lines"), NGram.from_arpa(shared_data / "lm" / "en-us-bigram.arpa.gz")
    decoder = LexiconDecoder(quiet_lexicon(lm.words, items.lexicon.alphabet), lm=lm, lm_weight=1.4)
    assert items.error(decoder) < 8  # flashlight-text's beam of 50 gives 7.5, and narrow passes 12.


def test_confidence_tells_right_from_wrong_better_than_the_mean_frame_probability(load):
    items = load("handwriting_words")
    found = items.decode(LexiconDecoder(items.lexicon, mode="word"))
    right = torch.tensor([h.text == text for h, text in zip(found, items.texts, strict=True)])

    def mean_probability(hypothesis, frames):
        path = torch.full((len(frames), 1), items.lexicon.alphabet.blank)
        for token in hypothesis.tokens:
            path[token.start : token.end] = token.id
        [word] = hypothesis.words
        return frames.gather(1, path)[word.start : word.end].float().exp().mean()

    def area_under_curve(values):
        values = torch.tensor(list(values))
        return (values[right, None] > values[~right]).float().mean()

    baseline = area_under_curve(map(mean_probability, found, items.log_probs))
    assert area_under_curve(h.words[0].confidence for h in found) > baseline > 0.5


def an_hour_of(items):
    """The utterances four times over, with a frame after each that can only be the separator."""
    pause = torch.full_like(items.log_probs[0, :1], -math.inf)
    pause[0, items.lexicon.alphabet.separator] = 0
    pairs = zip(items.log_probs, items.lengths, strict=True)
    return torch.cat([part for frames, n in pairs for part in (frames[:n], pause)] * 4)


@pytest.mark.slow
@pytest.mark.unsanitized
@pytest.mark.parametrize("allow_unknown", [False, True])
def test_an_hour_of_speech_has_the_words_of_its_parts_in_little_memory(load, allow_unknown):
    items = load("speech_lines")
    decoder, frames = LexiconDecoder(items.lexicon, allow_unknown=allow_unknown), an_hour_of(items)
    assert len(frames) > 180_000
    parts, before = items.decode(decoder), resident_megabytes(reset_peak=True)
    [[whole]] = decoder.decode(frames[None])
    assert whole.words[-1].end > len(frames) - 100 and whole.words[-1].confidence > 0
    assert resident_megabytes("VmHWM") - before < 200
    assert whole.exact and whole.text == " ".join([part.text for part in parts] * 4)


@pytest.mark.slow
def test_an_hour_long_stream_shows_the_final_words_as_it_goes(load):
    items = load("speech_lines")
    stream = LexiconDecoder(items.lexicon, allow_unknown=True).stream()
    for chunk in an_hour_of(items).split(500):
        stream.push(chunk)
        [partial] = stream.partial()
    assert partial.text == stream.finish()[0].text
