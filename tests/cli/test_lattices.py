import json
from pathlib import Path

import pytest
import torch
from samples.cli_files import reading, save, write


@pytest.fixture
def doubtful(flcva):
    """A folder of two files. The first says "é ab", and its last word may be "ba"."""
    Path("calls").mkdir()
    frames = reading("é|ab")
    frames[2:, 2:4] = torch.tensor([[2 / 3, 1 / 3], [1 / 3, 2 / 3]]).log()
    frames[2:, 4] = -20
    save("calls/monday.npy", frames.numpy())
    save("calls/tuesday.pt", reading("-ba"))
    write("calls/notes.txt", "not emissions")
    return lambda command, *more, status=0: flcva(
        f"{command} lexicon calls " + " ".join(more), status
    )


def test_find_prints_the_places_in_a_folder_likeliest_first(doubtful):
    assert doubtful("find", "-q BA") == "tuesday\t1\t3\t1.0000\tBA\nmonday\t2\t4\t0.2000\tBA\n"
    write("queries.txt", "é ba\n\nab\n")
    assert doubtful("find", "--queries queries.txt --frame-duration 0.02").splitlines() == [
        "monday\t0.04\t0.08\t0.8000\tab",
        "monday\t0.0\t0.08\t0.2000\té ba",
    ]
    record = json.loads(doubtful("find", "-q ba --min-probability 0.5 --json"))
    assert record == {
        "file": str(Path("calls/tuesday.pt")),
        "item": 0,
        "query": "ba",
        "start": 1,
        "end": 3,
        "probability": 1,
    }


def test_decode_gives_probabilities_and_alternatives(doubtful):
    assert doubtful("decode", "--alternatives 1").splitlines() == [
        "0\t0\t1\t1.0000\té",
        "0\t2\t4\t0.8000\tab\t0.2000\tba",
        "1\t1\t3\t1.0000\tba",
    ]
    record = json.loads(doubtful("decode", "--json --probabilities --nbest 2").splitlines()[0])
    first, second = (each["words"][1] for each in record["hypotheses"])
    assert (first["probability"], second["probability"]) == pytest.approx((0.8, 0.2), abs=1e-4)
    assert first["alternatives"] == [{"text": "ba", "probability": second["probability"]}]
    assert "probability" not in doubtful("decode", "--json")


def test_a_ctm_has_probabilities_and_alternations(doubtful):
    flags = "--output-format ctm --frame-duration 0.5"
    assert (
        doubtful("decode", flags, "--probabilities").splitlines()[1]
        == "monday 1 1.00 1.00 ab 0.8000"
    )
    assert doubtful("decode", flags, "--alternatives 3").splitlines()[1:6] == [
        "monday 1 * * <ALT_BEGIN>",
        "monday 1 1.00 1.00 ab 0.8000",
        "monday 1 * * <ALT>",
        "monday 1 1.00 1.00 ba 0.2000",
        "monday 1 * * <ALT_END>",
    ]


def test_decode_writes_lattices_and_prints_what_it_would_without(doubtful):
    assert doubtful("decode", "--lattices out --frame-duration 0.5") == doubtful("decode")
    assert "I=2 t=2\n" in Path("out/monday.slf").read_text("utf-8")
    doubtful("decode", "--lattices out --lattice-format fst --width 1")
    assert Path("out/monday.syms").read_text("utf-8") == "<eps>\t0\né\t1\nab\t2\n"
    assert len(Path("out/monday.fst.txt").read_text("utf-8").splitlines()) == 3


def test_a_calibration_is_saved_described_and_loaded(doubtful, flcva):
    write("texts.txt", "É, ba\nba\n")
    flags = "--references texts.txt --ignore-case --ignore-punctuation -o"
    assert doubtful("calibrate", flags, "fitted").split() == ["kind", "calibration", "words", "3"]
    assert "2 right words and 1 wrong" in flcva.err
    assert json.loads(flcva("info fitted --json")) == {"kind": "calibration", "words": 3}
    assert doubtful("decode", "--calibration fitted") != doubtful("decode", "--probabilities")
    doubtful("find", "-q ab --calibration fitted --word-score 1")
    assert "from another decoder" in flcva.err
    assert "is not a calibration" in doubtful("calibrate", flags, "lexicon", status=1)


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("find", "", "nothing to find"),
        ("decode", "--width 3", "--width has no effect"),
        ("decode", "--lattice-format fst", "has no effect without --lattices"),
        ("decode", "--probabilities --nbest 2", "need --json"),
        ("decode", "--probabilities --output-format srt --frame-duration 1", "no place"),
        ("decode", "--calibration lexicon", "wrong kind of file"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(doubtful, command, flags, message):
    assert message in doubtful(command, flags, status=1)


def test_a_folder_without_emissions_is_named(flcva):
    Path("empty").mkdir()
    assert "empty has no emissions.npz" in flcva("find lexicon empty -q ab", 1)


def test_find_says_when_a_query_cannot_be_spelled(doubtful, flcva):
    assert doubtful("find", "-q ab.") == ""
    assert "the alphabet has no '.'" in flcva.err
