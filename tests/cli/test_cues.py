import json
import string

import pytest
import torch
from samples.cli_files import save, write
from samples.utterances import said

from flcva_torch import Alphabet

TIMED = "--frame-duration 0.02 --output-format"


def store(tokens, *texts, separator="|"):
    alphabet = Alphabet(["_", *dict.fromkeys(tokens)], separator=separator)
    write("a.json", json.dumps({"tokens": alphabet.tokens, "blank": 0, "separator": separator}))
    save("talk.pt", torch.cat([said(alphabet, "_".join(text)) for text in texts]))
    return "talk.pt --alphabet a.json"


def cues_of(output):
    return [" ".join(cue.split("\n")[2:]) for cue in output.strip().split("\n\n")]


@pytest.mark.parametrize(
    "cues",
    [
        ["Dr. Lee met J. Smith at the U.S. Senate.", "He left."],
        ["Bring tea, milk etc. and go.", "Now!"],
        ["- Who is it?", "- Me."],
        ["He spoke.", "« Go home. »", '" Why? "', "¿ Que ?"],
        ["Stop.", "[bang] Run."],
        ["वह आया।", "हम गए।"],
        ["وہ آیا۔", "کیا؟", "ہاں"],
    ],
    ids=range(7),
)
def test_cues_end_with_their_sentences(flcva, cues):
    text = " ".join(cues).replace("[bang]", "")
    spoken = "|".join("".join(" " if c in '.,?!-«»"¿।۔؟' else c for c in text.upper()).split())
    write("text.txt", "\n".join(cues))
    files = store("|" + string.ascii_uppercase + spoken, spoken)
    assert cues_of(flcva(f"align none {files} --texts text.txt {TIMED} srt")) == cues


def test_a_subtitle_file_is_timed_anew(flcva):
    write(
        "old.srt", "1\n00:00:05,000 --> 00:00:06,000\nAb.\n\n2\n00:01:00,000 --> 00:01:01,0\nBa!\n"
    )
    output = flcva(f"align none {store('|AB', 'AB|BA')} --texts old.srt {TIMED} srt")
    assert cues_of(output) == ["Ab.", "Ba!"] and "00:00:00,120 --> 00:00:00,180" in output


def test_text_without_spaces_is_cut_though_the_alphabet_has_no_separator(flcva):
    write("text.txt", "你好。再见。")
    files = store("你好再见", "你好再见", separator=None)
    output = flcva(f"align none {files} --texts text.txt --no-spaces {TIMED} srt")
    assert cues_of(output) == ["你好。", "再见。"]


def test_ctm_is_sorted_by_name_and_keeps_numbers(flcva):
    write("own.txt", "a\n")
    files = store("|a12.", *["12|a|.|1"] * 11)
    rows = [
        row.split()
        for row in flcva(f"decode own.txt {files} --free-tokens 12. {TIMED} ctm").splitlines()
    ]
    assert [row[0] for row in rows[::3]] == sorted(f"talk-{n}" for n in range(11))
    assert [row[2:5] for row in rows[:3]] == [
        ["0.00", "0.06", "12"],
        ["0.12", "0.02", "a"],
        ["0.28", "0.02", "1"],
    ]


@pytest.mark.parametrize(
    "table",
    [
        "sep=;\nid;text\ntalk-0;a\n;\ntalk-1;b\n",
        'talk-0,a\ntalk-1,b\n"",""\n,\n',
        "id\ttext\n\t\ntalk-0\ta\ntalk-1\tb",
    ],
)
def test_references_may_have_a_spreadsheets_extra_rows(flcva, table):
    write("references.csv", table)
    output = flcva(f"eval none {store('|ab', 'a', 'b')} --references references.csv --json")
    assert json.loads(output)["wer"] == 0
