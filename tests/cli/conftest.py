import json
from pathlib import Path

import pytest
from references.ngram_models import estimate
from samples.cli_files import JOINED, LENGTHS, TEXTS, TOKENS, save, write

from flcva_torch.cli import main


@pytest.fixture
def flcva(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that has a word list, its compiled lexicon, and a set."""

    def run(command, status=0):
        try:
            returned = main(command.split())
        except SystemExit as stop:
            returned = stop.code
        out, run.err = capsys.readouterr()
        assert returned == status, run.err
        if status:
            assert run.err.startswith("flcva: error: ") and run.err.count("\n") == 1 and not out
        return run.err if status else out

    monkeypatch.chdir(tmp_path)
    Path("set").mkdir()
    write("set/alphabet.json", json.dumps({"tokens": list(TOKENS), "blank": 0, "separator": "|"}))
    write("set/texts.txt", TEXTS)
    save("set/emissions.npz", {"log_probs": JOINED.half(), "lengths": LENGTHS})
    write("words.txt", "ab\nba\né\n")
    write("other.txt", "-\na\nb\n")
    write("lm.arpa", estimate([["ab", "ba"], ["é"]], 2).arpa())
    run("build words.txt --alphabet set/alphabet.json -o lexicon")
    return run
