from pathlib import Path

import pytest
from samples.cli_files import reading, save, write

from flcva_torch.cli import batches


def test_align_prints_each_word_of_a_sets_texts_with_its_frames(flcva):
    rows = [line.split("\t") for line in flcva("align words.txt set").splitlines()]
    expected = ["0 0 2 ab", "0 4 6 ba", "1 0 1 é", "2 1 4 ab"]
    assert [" ".join(row[:3] + row[4:]) for row in rows] == expected
    assert all(float(row[3]) > 0.99 for row in rows)
    assert flcva("align words.txt set --json") == flcva("decode words.txt set --json")


def test_align_warns_of_a_text_that_is_too_long(flcva):
    write("texts.txt", "ab\nabba\nab\n")
    assert [line[0] for line in flcva("align words.txt set --texts texts.txt").splitlines()] == [
        *"02"
    ]
    assert "too long for 1 of 3 items" in flcva.err


def test_align_names_a_word_that_cannot_be_spelled_by_its_item_in_the_file(flcva, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ITEMS", 2)
    write("texts.txt", "ab\né\nax\n")
    assert "'ax' of item 2" in flcva(
        "align words.txt set --texts texts.txt --output-format srt -o out --frame-duration 1", 1
    )


def test_timed_words_leave_out_the_wildcard_and_keep_a_word_with_no_frames(flcva):
    save("one.npy", reading("é|ab|-ba").numpy())
    write("one.txt", "* Ab —\n\nba!\n")
    command = "align words.txt one.npy --alphabet set/alphabet.json --texts one.txt --wildcard *"
    command += " --frame-duration 0.25 --output-format "
    assert flcva(command + "srt") == "1\n00:00:00,500 --> 00:00:02,000\nAb — ba!\n\n"
    assert 'text = "Ab —"' in flcva(command + "textgrid")
    lines = [line.rpartition(" ")[0] for line in flcva(command + "ctm").splitlines()]
    assert lines == ["one 1 0.50 0.50 Ab", "one 1 1.00 0.00 —", "one 1 1.50 0.50 ba!"]


def test_several_items_get_a_file_each_or_share_a_ctm(flcva):
    command = "decode words.txt set --frame-duration 0.02 --output-format "
    names = [line.split()[0] for line in flcva(command + "ctm").splitlines()]
    assert names == ["set-0", "set-0", "set-1", "set-2"]
    assert flcva(command + "srt -o out") == ""
    assert sorted(path.name for path in Path("out").iterdir()) == [f"set-{n}.srt" for n in range(3)]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--output-format ctm", 1, "needs --frame-duration"),
        ("--frame-duration 0.02", 1, "no effect without --output-format"),
        ("--output-format ctm --frame-duration 20", 2, "20 ms is 0.02"),
        ("--output-format ctm --frame-duration nan", 2, "seconds"),
        ("--output-format ctm --frame-duration 1 --json", 1, "Drop --json"),
        ("--output-format srt --frame-duration 1", 1, "Name a folder"),
        ("set --output-format ctm --frame-duration 1", 1, "2 items would be called 'set-0'"),
    ],
)
@pytest.mark.parametrize("command", ["decode", "align"])
def test_flags_for_timed_words_that_do_not_fit_are_refused(flcva, command, flags, status, message):
    assert message in flcva(f"{command} words.txt set {flags}", status)
