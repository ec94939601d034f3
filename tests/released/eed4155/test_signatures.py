"""Import paths, parameters and defaults. A later release may add names and optional parameters."""

import importlib
import inspect

import pytest

HOMES = {
    "Alphabet": "flcva_torch",
    "BeamSearchDecoderCTC": "flcva_torch.compat",
    "LexiconDecoder": "flcva_torch",
    "NGram": "flcva_torch",
    "build_ctcdecoder": "flcva_torch.compat",
}

REQUIRED = object()
OPTIONAL = object()  # The default is a marker, whose meaning other tests pin.

PATH = {"path": REQUIRED}
SCRIPT = {"language": None, "order": "logical"}
ROLES = {"blank": OPTIONAL, "separator": OPTIONAL}
ITEM = {"logits": REQUIRED}
ITEMS = {"pool": REQUIRED, "logits_list": REQUIRED}
PRUNING = {"beam_width": 100, "beam_prune_logp": -10.0, "token_min_logp": -5.0}
HISTORY = {"prune_history": False}
HOTWORDS = {"hotwords": None, "hotword_weight": 10.0}
STATE = {"lm_start_state": None}
WEIGHTS = {"alpha": 0.5, "beta": 1.5, "unk_score_offset": -10.0, "lm_score_boundary": True}

# Those that may be given by position or by name, in order, and then those that need their name.
# Of what the first release had, only the new parameters are here.
SIGNATURES = {
    "Alphabet": ({"tokens": REQUIRED}, SCRIPT),
    "Alphabet.from_file": (PATH, ROLES | SCRIPT | {"add_blank": None, "add_space": False}),
    "Alphabet.from_tokenizer": ({"tokenizer": REQUIRED}, ROLES | SCRIPT),
    "LexiconDecoder": (
        {"lexicon": REQUIRED},
        {
            "token_lm": None,
            "token_lm_weight": 0.5,
            "patterns": None,
            "spaces": True,
            "lm_sentence_marks": True,
            "token_margin": None,
        },
    ),
    "LexiconDecoder.align": (
        {"log_probs": REQUIRED, "texts": REQUIRED, "lengths": None},
        {"wildcard": None},
    ),
    "LexiconDecoder.from_pretrained": ({"name_or_folder": REQUIRED}, {}),
    "NGram.from_file": (PATH, {}),
    "NGram.from_text": ({"sentences": REQUIRED, "order": 3}, {"alphabet": None, "prune": ()}),
    "NGram.to_arpa": (PATH, {}),
    "build_ctcdecoder": (
        {"labels": REQUIRED, "kenlm_model_path": None, "unigrams": None} | WEIGHTS,
        {},
    ),
    "BeamSearchDecoderCTC": ({"alphabet": REQUIRED, "language_model": None}, {}),
    "BeamSearchDecoderCTC.decode": (ITEM | PRUNING | HOTWORDS | STATE, {}),
    "BeamSearchDecoderCTC.decode_batch": (ITEMS | PRUNING | HOTWORDS, {}),
    "BeamSearchDecoderCTC.decode_beams": (ITEM | PRUNING | HISTORY | HOTWORDS | STATE, {}),
    "BeamSearchDecoderCTC.decode_beams_batch": (ITEMS | PRUNING | HISTORY | HOTWORDS, {}),
    "BeamSearchDecoderCTC.reset_params": (dict.fromkeys(WEIGHTS), {}),
    "BeamSearchDecoderCTC.save_to_dir": ({"filepath": REQUIRED}, {}),
    "BeamSearchDecoderCTC.load_from_dir": ({"filepath": REQUIRED, "unigram_encoding": None}, {}),
    "BeamSearchDecoderCTC.load_from_hf_hub": ({"model_id": REQUIRED, "cache_dir": None}, {}),
    "BeamSearchDecoderCTC.cleanup": ({}, {}),
    "BeamSearchDecoderCTC.clear_class_models": ({}, {}),
}


@pytest.mark.parametrize("name", HOMES)
def test_a_star_import_gives_the_name(name):
    names = {}
    exec(f"from {HOMES[name]} import *", names)
    assert callable(names[name])


@pytest.mark.parametrize("path", SIGNATURES)
def test_parameters_keep_their_names_kinds_positions_and_defaults(path):
    name, _, method = path.partition(".")
    owner = getattr(importlib.import_module(HOMES[name]), name)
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
