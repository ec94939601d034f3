import importlib.metadata
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from samples import kenlm_files
from samples.cli_files import ITEMS, JOINED, LENGTHS, TEXTS, reading, save, write

import flcva_torch
from flcva_torch import Lexicon, LexiconDecoder, NGram
from flcva_torch.cli import main


def test_json_lines_hold_what_the_library_returns(flcva):
    save("x.npy", reading("ab,|bé"))
    write("hot.txt", "bé\n\n")
    flags = "--nbest 3 --lm lm.arpa --lm-weight 0.7 --word-score -1 --allow-unknown --free-tokens ,"
    record = json.loads(flcva(f"decode lexicon x.npy --json --hotwords hot.txt {flags}"))
    options = {"lm_weight": 0.7, "word_score": -1, "allow_unknown": True, "free_tokens": ","}
    lm = NGram.from_arpa("lm.arpa")
    decoder = LexiconDecoder(Lexicon.load("lexicon"), nbest=3, lm=lm, **options)
    found = decoder.decode(reading("ab,|bé")[None], hotwords=["bé"])[0]
    assert (record["file"], record["item"]) == ("x.npy", 0)
    assert [(h["text"], h["score"]) for h in record["hypotheses"]] == [
        (h.text, h.score) for h in found
    ]
    last = {"text": "bé", "id": None, "unknown": False, "start": 4, "end": 6}
    assert record["hypotheses"][0]["words"][1] == last | {
        "confidence": found[0].words[1].confidence
    }


def test_nbest_text_has_a_row_for_each_hypothesis(flcva):
    rows = [line.split("\t") for line in flcva("decode lexicon set --nbest 2").splitlines()]
    assert [row[:2] for row in rows] == [[item, rank] for item in "012" for rank in "12"]
    assert [row[3] for row in rows[::2]] == TEXTS.splitlines()


def test_an_item_that_nothing_fits_keeps_its_line(flcva):
    save("x.npz", {"log_probs": reading("ab"), "lengths": [0, 2]})
    assert flcva("decode lexicon x.npz --mode word") == "\nab\n"
    assert "fits 1 of 2 items" in flcva.err


def test_progress_bar_is_shown_on_a_terminal(flcva, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert flcva("decode lexicon set") == TEXTS
    assert "0/3" in terminal.getvalue()


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "required"),
        ("decode lexicon set --nbest 0", 2, "--nbest"),
        ("decode lexicon missing.pt", 1, "missing.pt: No such file"),
        ("decode missing set", 1, "missing: No such file"),
        ("decode lexicon words.txt", 1, "must end in"),
        ("decode lexicon set --graph trie", 1, "already compiled"),
        ("decode lexicon set --lm-weight 1", 1, "no effect without --lm"),
        ("decode lexicon set --lm lexicon", 1, "wrong kind"),
        ("decode lexicon set --word-score nan", 1, "word_score"),
        ("decode lexicon set --alphabet other.txt", 1, "not those that the lexicon was built for"),
        ("decode words.txt set --blank none", 1, "HMMs need Python"),
        ("build words.txt -o out", 1, "needs --alphabet"),
        ("info words.txt", 1, "flcva build"),
        ("eval lexicon set set --references words.txt", 1, "6 items but 3 lines"),
    ],
)
def test_mistakes_get_one_line_and_a_failing_status(flcva, command, status, message):
    assert message in flcva(command, status)


def test_the_module_runs_and_ends_quietly_when_its_reader_does(flcva, tmp_path):
    save("x.npy", ITEMS[1].expand(3000, -1, -1))
    files = [tmp_path / "lexicon", tmp_path / "x.npy"]
    with subprocess.Popen(
        [sys.executable, "-m", "flcva_torch", "decode", "--json", *files],
        cwd=Path(flcva_torch.__file__).parents[1],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        assert json.loads(process.stdout.readline())["hypotheses"][0]["text"] == "é"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(
    ("flags", "columns"),
    [("--add-blank first", [0, 2, 3, 4, 5, 1]), ("--add-blank last", [2, 3, 4, 5, 1, 0])],
)
def test_the_blank_and_the_space_that_a_file_leaves_out_are_added(flags, columns, flcva):
    Path("keys.txt").write_text("a\nb\né\n,\n", encoding="latin-1")
    save("x.npz", {"log_probs": JOINED[:, columns], "lengths": LENGTHS})
    flags += " --add-space --alphabet keys.txt --alphabet-format lines --alphabet-encoding latin-1"
    assert (flcva(f"decode words.txt x.npz {flags}"), flcva.err) == (TEXTS, "")


@pytest.mark.parametrize("line", ["a\t2", "a :2.5", "a,2", "a 2.5"])
def test_what_may_be_a_hotwords_weight_is_told(line, flcva):
    write("tokens.json", json.dumps([*"-|a25.:,"]))
    write("hot.txt", line), write("a.txt", "a"), save("x.npy", torch.zeros(3, 8))
    flcva("decode a.txt x.npy --alphabet tokens.json --hotwords hot.txt")
    assert "may be a weight" in flcva.err


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"flcva {importlib.metadata.version('flcva-torch')}\n"


def test_a_probing_binary_decodes_as_its_arpa_file_does(flcva):
    write("fourgram.arpa", kenlm_files.FOURGRAM.arpa())
    Path("probing.bin").write_bytes((kenlm_files.FILES / "probing.bin").read_bytes())
    write("known.txt", "the a b\nferry b a\ntide é\n")
    command = "decode known.txt set --format torchaudio --json --lm"
    binary, arpa = (
        json.loads(flcva(f"{command} {lm}").splitlines()[0])["hypotheses"][0]
        for lm in ("probing.bin", "fourgram.arpa")
    )
    assert (binary["text"], binary["exact"], arpa["exact"]) == ("the ferry", True, True)
    assert binary["score"] == pytest.approx(arpa["score"], abs=1e-3)
