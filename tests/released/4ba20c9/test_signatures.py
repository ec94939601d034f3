"""Import paths, parameters and defaults. A later release may add names and optional parameters."""

import importlib
import inspect
import math

import pytest

import flcva_torch

HOMES = {
    "Alphabet": "alphabet",
    "Decoding": "decoding",
    "HMM": "hmm",
    "Hypothesis": "hypothesis",
    "Lexicon": "lexicon",
    "LexiconDecoder": "decoder",
    "NGram": "ngram",
    "Stream": "stream",
    "TokenSpan": "hypothesis",
    "Word": "hypothesis",
    "tune": "tuning",
}
ONLY_IN_MODULES = {
    "CTCDecoder": "compat",
    "CTCHypothesis": "compat",
    "LexiconCallback": "lightning",
    "ctc_decoder": "compat",
    "plot_alignment": "plot",
}

REQUIRED = object()
OPTIONAL = object()  # The default is a marker, whose meaning other tests pin.

LEXICON = {
    "graph": "dawg",
    "weights": None,
    "default_weight": 0.0,
    "spell": None,
    "case_variants": False,
    "strict": False,
}
BATCH = {"log_probs": REQUIRED, "lengths": None}
LISTS = {"hotwords": None, "candidates": None}
PATH = {"path": REQUIRED}
ROLES = {"blank": OPTIONAL, "separator": OPTIONAL}
DETECTED = {"format": None, "encoding": None}

# Those that may be given by position or by name, in order, and then those that need their name.
SIGNATURES = {
    "Alphabet": ({"tokens": REQUIRED}, {"blank": 0, "separator": None}),
    "Alphabet.from_file": (PATH, ROLES | DETECTED),
    "Alphabet.from_tokenizer": ({"tokenizer": REQUIRED}, ROLES),
    "Lexicon": ({"words": REQUIRED, "alphabet": REQUIRED}, LEXICON),
    "Lexicon.from_file": (PATH | {"alphabet": REQUIRED}, DETECTED | LEXICON),
    "Lexicon.load": (PATH, {}),
    "Lexicon.save": (PATH, {}),
    "Lexicon.pph": ({"word": REQUIRED}, {}),
    "Lexicon.word_from_pph": ({"pph": REQUIRED}, {}),
    "Lexicon.to_dot": ({}, {}),
    "LexiconDecoder": (
        {"lexicon": REQUIRED},
        {
            "nbest": 1,
            "mode": None,
            "topology": None,
            "batch_first": True,
            "search": "auto",
            "word_score": 0.0,
            "free_tokens": (),
            "allow_unknown": False,
            "unknown_word_penalty": 1.0,
            "unknown_token_penalty": 0.5,
            "hotword_bonus": 5.0,
            "lm": None,
            "lm_weight": 0.25,
            "beam": None,
            "budget": 32,
        },
    ),
    "LexiconDecoder.forward": (BATCH, LISTS),
    "LexiconDecoder.decode": (BATCH, LISTS),
    "LexiconDecoder.log_posteriors": (BATCH | {"word_ids": None}, {}),
    "LexiconDecoder.stream": ({}, {"hotwords": None}),
    "LexiconDecoder.replace": ({}, {}),
    "Decoding": (dict.fromkeys(["scores", "word_ids", "exact"], REQUIRED), {}),
    "TokenSpan": (dict.fromkeys(["text", "id", "start", "end"], REQUIRED), {}),
    "Stream.push": ({"frames": REQUIRED}, {}),
    "Stream.partial": ({}, {}),
    "Stream.finish": ({}, {}),
    "HMM": (
        {
            "states": 1,
            "stay": math.log(0.5),
            "advance": math.log(0.5),
            "skip": None,
            "columns": None,
        },
        {},
    ),
    "NGram.from_arpa": (PATH, {}),
    "NGram.load": (PATH, {}),
    "NGram.save": (PATH, {}),
    "NGram.score": ({"words": REQUIRED}, {}),
    "tune": ({"decoder": REQUIRED, "batches": REQUIRED}, {"metric": "wer", "progress": True}),
    "plot_alignment": (
        {"decoder": REQUIRED, "log_probs": REQUIRED, "hypothesis": None},
        {"ax": None},
    ),
    "LexiconCallback": ({"decoder": REQUIRED}, {"extract": None, "worst": 0, "name": ""}),
    "ctc_decoder": (
        {
            "lexicon": REQUIRED,
            "tokens": REQUIRED,
            "lm": None,
            "lm_dict": None,
            "nbest": 1,
            "beam_size": 50,
            "beam_size_token": None,
            "beam_threshold": 50,
            "lm_weight": 2,
            "word_score": 0,
            "unk_score": -math.inf,
            "sil_score": 0,
            "log_add": False,
            "blank_token": "-",
            "sil_token": "|",
            "unk_word": "<unk>",
        },
        {},
    ),
    "CTCDecoder.__call__": ({"emissions": REQUIRED, "lengths": None}, {}),
    "CTCDecoder.decode_begin": ({}, {}),
    "CTCDecoder.decode_step": ({"emissions": REQUIRED}, {}),
    "CTCDecoder.decode_end": ({}, {}),
    "CTCDecoder.get_final_hypothesis": ({}, {}),
    "CTCDecoder.idxs_to_tokens": ({"idxs": REQUIRED}, {}),
    "CTCHypothesis": (dict.fromkeys(["tokens", "words", "score", "timesteps"], REQUIRED), {}),
}


def home_of(name):
    return importlib.import_module(f"flcva_torch.{(HOMES | ONLY_IN_MODULES)[name]}")


def starred(module):
    """What `from module import *` gives."""
    public = [name for name in vars(module) if not name.startswith("_")]
    return {name: getattr(module, name) for name in getattr(module, "__all__", public)}


@pytest.mark.parametrize("name", HOMES)
def test_the_package_and_the_module_export_the_same_object(name):
    assert starred(flcva_torch)[name] is starred(home_of(name))[name]


@pytest.mark.parametrize("name", HOMES)
def test_the_module_is_an_attribute_of_the_package(name):
    assert getattr(getattr(flcva_torch, HOMES[name]), name) is getattr(flcva_torch, name)


@pytest.mark.parametrize("name", ONLY_IN_MODULES)
def test_an_optional_module_exports_its_names(name):
    assert callable(starred(home_of(name))[name])


def test_the_version_is_a_string():
    assert isinstance(flcva_torch.__version__, str) and flcva_torch.__version__


@pytest.mark.parametrize("path", SIGNATURES)
def test_parameters_keep_their_names_kinds_positions_and_defaults(path):
    name, _, method = path.partition(".")
    owner = getattr(home_of(name), name)
    found = dict(inspect.signature(getattr(owner, method) if method else owner).parameters)
    found.pop("self", None)
    positional, keywords = SIGNATURES[path]
    assert list(found)[: len(positional)] == list(positional)
    for key, default in (positional | keywords).items():
        parameter = found.pop(key)
        kind = parameter.KEYWORD_ONLY if key in keywords else parameter.POSITIONAL_OR_KEYWORD
        assert parameter.kind == kind, key
        if default is OPTIONAL:
            assert parameter.default is not parameter.empty, key
        elif default is not REQUIRED:
            assert parameter.default == default, key
    for added in found.values():
        is_variadic = added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)
        assert is_variadic or added.default is not added.empty, added.name
