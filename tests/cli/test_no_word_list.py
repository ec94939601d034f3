import json
from pathlib import Path

import pytest
from samples.cli_files import JOINED, reading, save, write

from flcva_torch import NGram


def test_none_is_no_word_list_for_each_command(flcva):
    save("odd.npy", reading("b-b,|aé").numpy())
    write("odd.txt", "bb, aé\n")
    inputs = "none odd.npy --alphabet set/alphabet.json"
    assert flcva(f"decode {inputs}") == "bb, aé\n"
    assert json.loads(flcva("eval none set --json"))["wer"] == 0
    rows = [line.split("\t") for line in flcva(f"align {inputs} --texts odd.txt").splitlines()]
    assert [(row[1], row[2], row[4]) for row in rows] == [("0", "4", "bb,"), ("5", "7", "aé")]


def test_a_file_called_none_is_still_a_word_list(flcva):
    write("none", "é\n")
    assert set(flcva("decode none set").split()) == {"é"}


@pytest.mark.parametrize("words", ["none", "lexicon"])
def test_a_token_model_adds_its_weighted_score(flcva, words):
    flcva("lm set/texts.txt --alphabet set/alphabet.json -o letters.arpa")
    flags = "--token-lm letters.arpa --token-lm-weight 0.75 --budget 64"
    plain, scored = (
        json.loads(flcva(f"decode {words} set --json {more}").splitlines()[0])["hypotheses"][0]
        for more in ("", flags)
    )
    gain = 0.75 * NGram.from_file("letters.arpa").score("a b <space> b a")
    assert scored["text"] == "ab ba"
    assert scored["score"] - plain["score"] == pytest.approx(gain, abs=1e-3)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("decode none set --lm lm.arpa", "as --token-lm"),
        ("decode none set --token-lm lm.arpa", "does not fit the alphabet"),
        ("decode none set --token-lm-weight 1", "no effect without --token-lm"),
        ("decode none set --allow-unknown", "--allow-unknown has no effect without a word list"),
        ("eval none set --case-variants", "--case-variants has no effect without a word list"),
        ("decode none other/loose.npy", "--alphabet is needed"),
        ("decode none set other", "different alphabets"),
    ],
)
def test_what_does_not_go_with_no_word_list_is_named(flcva, command, message):
    Path("other").mkdir()
    save("other/loose.npy", JOINED.numpy())
    save("other/emissions.npz", {"log_probs": JOINED})
    write("other/alphabet.json", json.dumps({"tokens": list("-|baé,"), "blank": 0}))
    assert message in flcva(command, 1)
