"""Models over tokens, decoders with no word list, and models that can only be asked."""

import math
import pickle

import pytest
import torch
from references.cases import Case
from references.ngram_models import Reference, read
from references.searches import assert_score_as_the_best
from references.unpruned import Unpruned
from samples.kenlm_files import FILES
from samples.utterances import LETTERS, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram, tune
from flcva_torch.decoder.module import search_of

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("mode", ["word", "sequence"])
@pytest.mark.parametrize("words", ["none", "none, no model", "listed", "listed, with lm"])
def test_matches_the_unpruned_reference(hmm, mode, words, tmp_path, runs):
    features = ("word_score", "free")
    if "listed" in words:
        features += ("weights", "homophones", "inner_gaps", "unknown", "hotwords")
    claims = []
    for seed in range(runs(8)):
        case = Case(
            seed, hmm=hmm, mode=mode, features=features, folder=tmp_path if "lm" in words else None
        )
        log_probs = case.speech(8 if "lm" in words else 20)
        if "no model" not in words:
            case.add_token_model(tmp_path)
        if "none" in words:
            case.drop_word_list()
        nbest = case.rng.choice([1, 1, 3])
        scores = Unpruned(case).scores(log_probs[0].tolist(), nbest)
        for limits in ({"search": "sweep"}, {"budget": 32}, {"beam": 3}):
            decoder = case.decoder(nbest=nbest, **limits)
            [hypotheses] = decoder.decode(log_probs, **case.call)
            found = [(case.words_of(h), h.score) for h in hypotheses]
            assert all(score <= max(scores.values()) + 1e-3 for _, score in found)
            claims.append(decoder(log_probs, **case.call).exact.item())
            if "search" in limits or claims[-1]:
                assert_score_as_the_best(found, scores, nbest)
            stream = decoder.stream(**case.call)
            for chunk in log_probs[0].split(7):
                stream.push(chunk)
                stream.partial()
            assert stream.finish() == hypotheses
    assert sum(claims) > 0.8 * len(claims)


def test_separators_count_once_between_words_and_not_at_the_ends():
    model = NGram.from_text(["ab c", "a b", "cab"], 3, alphabet=LETTERS)
    plain = LexiconDecoder(LETTERS)
    log_probs = said(LETTERS, "|ab|_|c|")
    [[bare]], [[scored]] = plain.decode(log_probs), plain.replace(token_lm=model).decode(log_probs)
    assert (bare.text, scored.text, scored.words[1].start) == ("ab c", "ab c", 6)
    assert scored.score - bare.score == pytest.approx(0.5 * model.score("a b <space> c"), abs=1e-3)


def test_a_decoder_with_no_word_list_is_a_decoder_like_any_other():
    decoder = LexiconDecoder(LETTERS, token_lm=NGram.from_text(["ab c"], 2, alphabet=LETTERS))
    log_probs = said(LETTERS, "ab|c")
    copy = pickle.loads(pickle.dumps(decoder))
    assert decoder.lexicon is copy.lexicon is None and "Alphabet(" in repr(copy)
    assert copy.decode(log_probs) == decoder.decode(log_probs)
    assert search_of(decoder.replace(token_lm_weight=1)).tables is search_of(decoder).tables
    assert decoder(log_probs).word_ids.tolist() == [[[-2, -2]]]
    compiled = torch.compile(decoder, fullgraph=True, backend="eager")
    assert compiled(log_probs).scores.equal(decoder(log_probs).scores)
    assert decoder.align(log_probs, ["ab c"])[0].words[1].start == 3
    stream = decoder.stream(hotwords=["ab"])
    stream.push(log_probs[0])
    assert pickle.loads(pickle.dumps(stream)).finish() == stream.finish()


def test_word_lists_work_with_no_lexicon():
    decoder, log_probs = LexiconDecoder(LETTERS), said(LETTERS, "ab")
    [[plain]] = decoder.decode(log_probs)
    for hotwords in ({"ab": 2}, Lexicon(["ab"], LETTERS, default_weight=2)):
        [[hot]] = decoder.decode(log_probs, hotwords=hotwords)
        assert hot.score == pytest.approx(plain.score + 2) and not hot.words[0].unknown
    assert decoder.decode(log_probs, candidates=["cb"])[0][0].text == "cb"


def test_tune_raises_the_weight_of_a_token_model_that_helps():
    model = NGram.from_text(["ab"] * 20, 3, alphabet=LETTERS)
    log_probs = said(LETTERS, "ab").log_softmax(-1)
    log_probs[0, 1, LETTERS.tokens.index("c")] = 2
    decoder = LexiconDecoder(LETTERS, mode="word", token_lm=model, token_lm_weight=0)
    assert decoder.decode(log_probs)[0][0].text == "ac"
    assert (
        tune(decoder, [(log_probs, None, ["ab"])], progress=False).decode(log_probs)[0][0].text
        == "ab"
    )


def test_what_needs_a_word_list_says_so():
    with pytest.raises(ValueError, match=r"no word list.*token_lm="):
        LexiconDecoder(LETTERS, lm=NGram.from_text(["a b"], 2))
    with pytest.raises(ValueError, match="needs a word list"):
        LexiconDecoder(LETTERS, mode="word").log_posteriors(said(LETTERS, "ab"))


@pytest.mark.parametrize("role", ["lm", "token_lm"])
def test_a_probing_model_decodes_and_is_proved_as_its_trie_is(role):
    probing, trie = (NGram.from_file(FILES / f"{kind}.bin") for kind in ("probing", "trie"))
    words = probing.words[:4]
    # As a token model, its words are the tokens.
    alphabet = Alphabet(
        ["<blk>", *(probing.words if role == "token_lm" else "|abc")],
        separator="|" if role == "lm" else None,
    )
    spellings = dict(zip(words, [[[2]], [[2, 3]], [[4]], [[4]]], strict=True))
    log_probs = 4 * torch.randn(6, 7, len(alphabet), generator=torch.Generator().manual_seed(0))
    options = {"nbest": 3, "mode": "sequence", "allow_unknown": role == "lm", "lm_weight": 1}
    asked, listed = (
        LexiconDecoder(Lexicon(spellings, alphabet), search="sweep", **options | {role: model})
        for model in (probing, trie)
    )
    expected = listed(log_probs)
    assert asked(log_probs).exact.all() and torch.allclose(
        asked(log_probs).scores, expected.scores, atol=1e-3
    )
    longer = 4 * torch.randn(40, 30, len(alphabet), generator=torch.Generator().manual_seed(1))
    found, best = asked.replace(search="auto", beam=1)(longer), listed(longer)
    assert found.exact.float().mean() > 0.7
    assert torch.allclose(found.scores[found.exact], best.scores[found.exact], atol=1e-3)
    if role == "lm":
        posteriors = [
            each.replace(mode="word").log_posteriors(log_probs) for each in (asked, listed)
        ]
        assert torch.allclose(*posteriors, atol=1e-3)


@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_a_free_token_can_be_read_twice_for_the_models_sake(search, tmp_path):
    log_probs = {("<s>",): -9, (".",): -0.3, ("a",): -5, ("</s>",): -0.3, ("<space>",): -1}
    log_probs |= {(".", "."): -0.3, (".", "a"): -5, (".", ".", "a"): -0.1}
    model = read(tmp_path, Reference(3, log_probs, {}).arpa())
    lexicon = Lexicon(["a"], Alphabet("_ .a", separator=" "))
    decoder = LexiconDecoder(
        lexicon, free_tokens=".", token_lm=model, token_lm_weight=1, search=search
    )
    frames = torch.tensor([[[0, 0, 1, 0], [0.4, 0, 0.6, 0], [0, 0, 1, 0], [0, 0, 0, 1]]]).log()
    expected = math.log(0.4) + model.score(". . a")
    assert decoder(frames).scores.item() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("mode", "texts"), [("word", []), ("sequence", [""])])
def test_a_probing_model_decodes_no_frames(mode, texts):
    model = NGram.from_file(FILES / "probing.bin")
    lexicon = Lexicon({model.words[0]: [["a"]]}, LETTERS)
    stream = LexiconDecoder(lexicon, lm=model, nbest=2, mode=mode).stream()
    assert [hypothesis.text for hypothesis in stream.partial()] == texts
