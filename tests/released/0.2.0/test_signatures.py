"""What the release adds to the names and the flags. A later one may add optional parameters."""

import inspect
import operator

import pytest

import flcva_torch
import flcva_torch.plot
from flcva_torch.cli import main

REQUIRED = object()
OPTIONAL = object()  # The default is a marker.

MEASURING = {"decoder": REQUIRED, "batches": REQUIRED}
LISTS = {"hotwords": None, "candidates": None}

# Those that may be given by position or by name, in order, and then those that need their name.
SIGNATURES = {
    "Alphabet.write": ({"columns": REQUIRED}, {}),
    "Calibration.load": ({"path": REQUIRED}, {}),
    "Calibration.save": ({"path": REQUIRED}, {}),
    "Calibration.threshold": ({"precision": REQUIRED}, {}),
    "Grammar": ({"rules": REQUIRED}, {}),
    "Lattice.find": ({"queries": REQUIRED}, {}),
    "Lattice.nbest": ({"n": REQUIRED}, {}),
    "Lattice.paths": ({"n": REQUIRED}, {}),
    "Lattice.to_fst": ({}, {}),
    "Lattice.to_slf": ({"frame_duration": None}, {}),
    "LexiconDecoder.for_written_text": (
        {"words": REQUIRED, "alphabet": REQUIRED},
        {"transcripts": None},
    ),
    "LexiconDecoder.lattices": (
        {"log_probs": REQUIRED, "lengths": None},
        LISTS | {"width": 8.0, "calibration": None},
    ),
    "Match": (dict.fromkeys(["query", "start", "end", "probability"], REQUIRED), {}),
    "NGram.from_text": ({"sentences": REQUIRED}, {"spell": None}),
    "NGram.mix": ({"models": REQUIRED, "weights": None}, {"text": None}),
    "NGram.negated": ({}, {}),
    "NGram.token_words": ({"alphabet": REQUIRED}, {}),
    "Report.difference": ({"other": None}, {}),
    "Report.to_csv": ({"path": REQUIRED}, {}),
    "Report.worst": ({"count": 10}, {}),
    "Stream.commit": ({}, {"end_of_sentence": False} | dict.fromkeys(LISTS, OPTIONAL)),
    "TokenFloor": ({"log_prob": REQUIRED}, {}),
    "calibrate": (MEASURING, {"normalize": None}),
    "evaluate": (MEASURING, {"normalize": None, "progress": True}),
    "plot.plot_alternatives": ({"lattice": REQUIRED}, {"most": 4, "ax": None}),
    "tune": (MEASURING, {"normalize": None}),
}

DECODING = "--written-text --transcripts --grammar --hotword-grammar"
REFERENCES = f"{DECODING} --references --ids --ignore-case --ignore-punctuation"
LATTICES = f"{DECODING} --width --calibration"
FLAGS = {
    "mix": "--output --weights --text",
    "decode": f"{LATTICES} --probabilities --alternatives --lattices --lattice-format",
    "find": f"{LATTICES} --query --queries --min-probability --frame-duration",
    "eval": f"{REFERENCES} --report --output",
    "tune": f"{REFERENCES} --metric",
    "calibrate": f"{REFERENCES} --output",
}


@pytest.mark.parametrize("path", SIGNATURES)
def test_parameters_keep_their_names_kinds_positions_and_defaults(path):
    found = dict(inspect.signature(operator.attrgetter(path)(flcva_torch)).parameters)
    found.pop("self", None)
    positional, keywords = SIGNATURES[path]
    assert list(found)[: len(positional)] == list(positional)
    for key, default in (positional | keywords).items():
        parameter = found.pop(key)
        assert parameter.kind != parameter.POSITIONAL_ONLY, key
        assert key in keywords or parameter.kind == parameter.POSITIONAL_OR_KEYWORD, key
        if default is OPTIONAL:
            assert parameter.default is not parameter.empty, key
        elif default is not REQUIRED:
            assert parameter.default == default, key
    for added in found.values():
        is_variadic = added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)
        assert is_variadic or added.default is not added.empty, added.name


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.replace(",", " ").split())
