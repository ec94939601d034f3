import csv
import json
from pathlib import Path

import pytest
from samples.cli_files import write

DIARY = Path(__file__).parents[2] / "examples" / "diary"


@pytest.fixture
def diary(flcva):
    """Runs a command on handwritten lines, with the words of their transcripts."""
    Path("diary").symlink_to(DIARY)
    write("own.txt", "\n".join((DIARY / "texts.txt").read_text().lower().split()).replace(",", ""))
    return lambda command, *more, status=0: flcva(
        f"{command} own.txt diary " + " ".join(more), status
    )


def test_written_text_beats_greedy_and_the_errors_are_written(diary):
    plain = json.loads(diary("eval", "--json"))
    flags = "--written-text --transcripts diary/transcripts.txt --json --report -o errors.csv"
    for _ in range(2):  # It overwrites its own table.
        fields = json.loads(diary("eval", flags))
    assert fields["wer"] < fields["greedy_wer"] < plain["wer"]
    with open("errors.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    edits = sum(fields[name] for name in ("substitutions", "deletions", "insertions"))
    assert sum(int(row["word_errors"]) for row in rows) == edits
    assert max(rows, key=lambda row: int(row["word_errors"]))["id"] in fields["worst"]
    assert "Worst items" in diary("eval", "--report")


def test_the_flags_that_tune_prints_give_its_error_rate(diary):
    tuned = json.loads(diary("tune", "--written-text --ignore-case --json"))
    assert tuned["wer_after"] <= tuned["wer_before"]
    again = json.loads(diary("eval", "--written-text --ignore-case --json", tuned["flags"]))
    assert again["wer"] == tuned["wer_after"]


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ("eval lexicon set -o words.txt", "not a table of errors"),
        ("eval lexicon set --transcripts words.txt", "no effect without --written-text"),
        ("decode lexicon set --written-text", "as text"),
        ("decode none set --written-text", "needs a word list"),
        ("tune lexicon set --mode word", "nothing to tune"),
    ],
)
def test_bad_flags_name_the_cause(flcva, command, problem):
    assert problem in flcva(command, status=1)
