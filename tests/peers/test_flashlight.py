"""`compat.ctc_decoder` gives what flashlight-text, which torchaudio wraps, gives."""

import itertools
import json
import math
import random

import numpy as np
import pytest
import torch
from flashlight.lib.text import decoder as fl
from flashlight.lib.text import dictionary as fl_dictionary
from flashlight.lib.text.decoder.kenlm import KenLM
from references.ngram_models import estimate
from samples.torchaudio_cases import TOKENS, ending_in_silence, random_case

from benchmarks.data import EmissionSet
from benchmarks.sections.lm import token_model
from flcva_torch import Alphabet, LexiconDecoder, NGram
from flcva_torch.compat import ctc_decoder


def flashlight(
    lexicon,
    tokens,
    blank,
    lm=None,
    lm_weight=2,
    word_score=0,
    sil_score=0,
    beam=10**6,
    unk_score=-math.inf,
):
    """A function from frames to (words, score, token of each frame), best first."""
    spellings = fl_dictionary.load_words(lexicon)
    words = fl_dictionary.create_word_dict(spellings)
    model = KenLM(lm, words) if lm else fl.ZeroLM()
    silence = tokens.index("|")
    trie, start = fl.Trie(len(tokens), silence), model.start(False)
    for word, ways in spellings.items():
        index = words.get_index(word)
        for way in ways:
            trie.insert([tokens.index(token) for token in way], index, model.score(start, index)[1])
    trie.smear(fl.SmearingMode.MAX)
    options = fl.LexiconDecoderOptions(
        beam_size=beam,
        beam_size_token=len(tokens),
        beam_threshold=1e4 if beam > 10**4 else 50,
        lm_weight=lm_weight,
        word_score=word_score,
        unk_score=unk_score,
        sil_score=sil_score,
        log_add=False,
        criterion_type=fl.CriterionType.CTC,
    )
    unknown = words.get_index("<unk>")
    search = fl.LexiconDecoder(options, trie, model, silence, blank, unknown, [], False)

    def decode(frames):
        results = search.decode(frames.data_ptr(), *frames.shape)
        return [
            ([words.get_entry(w) for w in r.words if w >= 0], r.score, r.tokens) for r in results
        ]

    decode.model = model  # The search does not keep it alive.
    return decode


@pytest.mark.parametrize("lm_sign", [0, 1, -1])
def test_agrees_with_flashlight_at_a_very_wide_beam(write, runs, lm_sign):
    for seed in range(runs(40)):
        lexicon, options, frames = random_case(seed, write, with_lm=lm_sign != 0)
        options["lm_weight"] = lm_sign * options.get("lm_weight", 0)
        ours = ctc_decoder(lexicon, TOKENS, nbest=4, beam_size=10**6, **options)(frames[None])[0]
        theirs = flashlight(lexicon, TOKENS, 0, **options)(frames)
        assert [h.score for h in ours] == pytest.approx([s for _, s, _ in theirs[:4]], abs=1e-3)
        by_words = {tuple(words): (score, path) for words, score, path in reversed(theirs)}
        for hypothesis in ours:
            score, path = by_words[tuple(hypothesis.words)]
            assert hypothesis.score == pytest.approx(score, abs=1e-3), seed
            path = path[1:-1]  # flashlight adds a frame of silence at each end.
            starts = [t for t, token in enumerate(path) if token and path[t - 1 : t] != [token]]
            assert hypothesis.timesteps.tolist() == starts, seed
            assert hypothesis.tokens.tolist() == [path[t] for t in starts], seed


def test_agrees_with_flashlight_on_real_speech(shared_data, write):
    folder = shared_data / "speech_lines"
    tokens = json.loads((folder / "alphabet.json").read_text())["tokens"]
    sentences = (shared_data / "lm" / "librispeech_dev_clean.txt").read_text().upper()
    sentences = [line.split() for line in sentences.splitlines()[:600]]
    words = sorted(set(itertools.chain(*sentences)))
    lexicon = write("lexicon.txt", "".join(f"{word} {' '.join(word)} |\n" for word in words))
    stored = np.load(folder / "emissions.npz")
    items = torch.from_numpy(stored["log_probs"]).split(stored["lengths"].tolist())
    for options in ({}, {"lm": write("lm.arpa", estimate(sentences, 3).arpa())}):
        ours = ctc_decoder(lexicon, tokens, blank_token="<pad>", beam_size=5000, **options)
        theirs = flashlight(lexicon, tokens, 0, beam=5000, **options)
        for item in sorted(items, key=len)[:3]:
            frames = ending_in_silence(item, tokens.index("|"))
            best, (words, score, _) = ours(frames[None])[0][0], theirs(frames)[0]
            assert (best.words, best.score) == (words, pytest.approx(score, abs=1e-2))


def token_options(seed, write):
    rng = random.Random(seed)
    sentences = [TOKENS[1:]] + [rng.choices(TOKENS[1:], k=rng.randint(1, 6)) for _ in range(12)]
    lm = write("lm.arpa", estimate(sentences, order=rng.choice([2, 3, 4])).arpa())
    return {"lm": lm, "lm_weight": rng.uniform(0.2, 3), "sil_score": rng.choice([0, -0.7, 0.6])}


def noise(seed, frames):
    logits = torch.randn(frames, len(TOKENS), generator=torch.Generator().manual_seed(seed))
    return (2 * logits).log_softmax(1)


def test_with_no_lexicon_it_agrees_with_flashlights_lexicon_free_decoder(write, runs):
    for seed in range(runs(30)):
        options, frames = token_options(seed, write), noise(seed, 7)
        frames[0, TOKENS.index("|")] = -1e3  # flashlight's model would not score it there.
        ours = ctc_decoder(None, TOKENS, nbest=4, beam_size=10**6, **options)(frames[None])[0]
        model = KenLM(options.pop("lm"), fl_dictionary.Dictionary(TOKENS))
        wide = {"beam_size": 10**6, "beam_size_token": len(TOKENS), "beam_threshold": 1e4}
        settings = fl.LexiconFreeDecoderOptions(
            **wide, **options, log_add=False, criterion_type=fl.CriterionType.CTC
        )
        search = fl.LexiconFreeDecoder(settings, model, TOKENS.index("|"), 0, [])
        theirs = search.decode(frames.data_ptr(), *frames.shape)[:4]
        assert [h.score for h in ours] == pytest.approx([r.score for r in theirs], abs=1e-3), seed
        paths = ([token for token, _ in itertools.groupby(r.tokens[1:-1]) if token] for r in theirs)
        assert [h.tokens.tolist() for h in ours] == list(paths), seed


def test_agrees_with_flashlight_where_each_token_is_a_word_as_in_pylaia(write, runs):
    lexicon = write("lexicon.txt", "".join(f"{token} {token}\n" for token in TOKENS))
    for seed in range(runs(30)):
        options, frames = token_options(seed, write), noise(seed, 9)
        # flashlight gives such a word one frame, so every other frame is blank. It also lets the
        # model score a blank as the word <unk>, which a high word_score would make worth while.
        frames[::2] = torch.tensor([0.0] + [-1e3] * 4)
        ours = ctc_decoder(lexicon, TOKENS, beam_size=10**6, **options)(frames[None])[0][0]
        words, score, _ = flashlight(lexicon, TOKENS, 0, beam=5000, **options)(frames)[0]
        assert (ours.words, ours.score) == (words, pytest.approx(score, abs=1e-3)), seed


@pytest.mark.parametrize("with_lm", [False, True])
def test_an_unknown_word_that_starts_a_listed_one_scores_as_in_flashlight(write, with_lm):
    lexicon = write("lexicon.txt", "abc a b c |\nc c |\n")
    path = torch.tensor([TOKENS.index(token) for token in "c|ab-|abc|"])
    frames = (30 * torch.eye(len(TOKENS))[path]).log_softmax(1)
    options = {"unk_score": -4, "word_score": -0.5}
    if with_lm:
        options["lm"] = write("lm.arpa", estimate([["c", "abc"], ["abc"]], 2).arpa())
    ours = ctc_decoder(lexicon, TOKENS, **options)(frames[None])[0][0]
    words, score, _ = flashlight(lexicon, TOKENS, 0, beam=5000, **options)(frames)[0]
    assert ours.words == words == ["c", "<unk>", "abc"]
    assert ours.score == pytest.approx(score, abs=1e-3)


def test_the_dictionaries_answer_as_flashlights_do(write):
    tokens, lexicon = (
        write("tokens.txt", "-\n|\na A\nb\n"),
        write("lexicon.txt", "Ab A b |\nb b |\n"),
    )
    ours = ctc_decoder(lexicon, tokens)

    def answers(table, names):
        found = table.map_indices_to_entries(table.map_entries_to_indices(names))
        sizes = table.index_size(), table.entry_size(), table.is_contiguous()
        return found, sizes, list(map(table.contains, [*names, "z"]))

    words = fl_dictionary.create_word_dict(fl_dictionary.load_words(lexicon))
    assert answers(ours.tokens_dict, ["A", "-"]) == answers(
        fl_dictionary.Dictionary(tokens), ["A", "-"]
    )
    assert answers(ours.word_dict, ["Ab", "ab"]) == answers(words, ["Ab", "ab"])


def test_flashlights_own_language_models_are_refused(write):
    with pytest.raises(NotImplementedError, match="custom language model"):
        ctc_decoder(write("lexicon.txt", "c c |\n"), TOKENS, lm=fl.ZeroLM())


def test_the_benchmark_scores_a_path_as_each_decoder_does():
    alphabet = Alphabet(TOKENS, separator="|")
    lm = NGram.from_text(["ab c", "ba cab", "c"], 3, alphabet=alphabet)
    items = [noise(seed, 8) for seed in range(20)]
    data = EmissionSet(None, alphabet, items, [], None)
    peer, ours = token_model.LexiconFree(alphabet, lm, 0.5), LexiconDecoder(alphabet, token_lm=lm)
    for item, path in zip(items, token_model._paths(ours, data), strict=True):
        best = ours.decode(item[None])[0][0]
        assert peer.scores(path, item)[0] == pytest.approx(best.score, abs=1e-3)
        assert peer.text(path) == best.text
        theirs = peer.searcher(len(TOKENS)).decode(item.data_ptr(), *item.shape)[0]
        assert peer.scores(theirs.tokens[1:-1], item)[1] == pytest.approx(theirs.score, abs=1e-3)


def test_a_held_token_is_one_word_here_but_costs_flashlight_another(write):
    lexicon = write("lexicon.txt", "".join(f"{token} {token}\n" for token in TOKENS))
    lm = write("lm.arpa", estimate([["a"], ["a", "b"], ["c"]], 2).arpa())
    frames = torch.full((2, len(TOKENS)), -30.0)
    frames[:, TOKENS.index("a")], frames[1, TOKENS.index("b")] = 0, -0.01
    ours = ctc_decoder(lexicon, TOKENS, lm)(frames[None])[0][0]
    assert ours.words == ["a"]
    assert flashlight(lexicon, TOKENS, 0, lm, beam=5000)(frames)[0][0] == ["a", "b"]


def test_agrees_with_flashlight_on_extra_columns_and_on_words_in_two_normal_forms(write):
    lexicon = write("lexicon.txt", "\xe9 a |\ne\u0301 b |\n")
    lm = write("lm.arpa", estimate([["\xe9", "e\u0301"], ["\xe9"], ["\xe9"]], 2).arpa())
    path = torch.tensor([TOKENS.index(token) for token in "b|b|a|"])
    frames = (30 * torch.eye(len(TOKENS) + 1)[path]).log_softmax(1)
    with pytest.warns(UserWarning, match="more columns"):
        ours = ctc_decoder(lexicon, TOKENS, lm)(frames[None])[0][0]
    words, score, _ = flashlight(lexicon, TOKENS, 0, lm, beam=5000)(frames)[0]
    assert (ours.words, ours.score) == (words, pytest.approx(score, abs=1e-3))
