"""The command's CTM, SRT and TextGrid files, read by other people's readers."""

import json
from pathlib import Path

import meeteval.io
import numpy as np
import pysubs2
import pytest
from praatio import textgrid
from samples.utterances import said

from flcva_torch import Alphabet
from flcva_torch.cli import main

TOKENS = ["_", "|", *'abé"<>-;{}\\&/N1']
AWKWARD = ['"ab"', "<b>a</b>", "-->", "1", ";;a", "{\\a1}", "a\\Nb", "&a;", "é"]
STEP = 0.04


@pytest.fixture(params=["decode", "align"])
def write(request, tmp_path, monkeypatch):
    """Returns the file that the command writes for these words, and the words with their times."""
    monkeypatch.chdir(tmp_path)

    def run(form, words, pause=0):
        frames, expected = "_" * 3, []
        for word in words:
            start = len(frames) * STEP
            frames += "_".join(word)
            expected.append((word, pytest.approx(start), pytest.approx(len(frames) * STEP)))
            frames += "|" + "_" * pause
        np.save(";; my talk.npy", said(Alphabet(TOKENS), frames)[0].numpy())
        Path("tokens.json").write_text(json.dumps({t: i for i, t in enumerate(TOKENS)}))
        for name in "words.txt", "text.txt":
            Path(name).write_text("\n".join(words), encoding="utf-8")
        flags = (
            f"--alphabet tokens.json --separator | --format words -o out --frame-duration {STEP}"
        )
        flags += f" --output-format {form}" + " --texts text.txt" * (request.param == "align")
        assert main([request.param, "words.txt", ";; my talk.npy", *flags.split()]) == 0
        return f"out/;; my talk.{form}", expected

    return run


def test_meeteval_reads_the_words_and_times_of_a_ctm_file(write):
    path, expected = write("ctm", AWKWARD)
    lines = meeteval.io.CTM.load(path, parse_float=float).lines
    assert [(n.word, n.begin_time, n.begin_time + n.duration) for n in lines] == expected
    assert {line.filename for line in lines} == {"_;_my_talk"}
    assert all(0.99 < float(line.confidence) <= 1 for line in lines)


def test_praatio_reads_the_words_and_times_of_a_textgrid(write):
    path, expected = write("TextGrid", AWKWARD)
    tier = textgrid.openTextgrid(path, True, reportingMode="error").getTier("words")
    assert [(e.label, e.start, e.end) for e in tier.entries if e.label] == expected
    edges = [0, *(entry.end for entry in tier.entries)]
    assert edges == [*(entry.start for entry in tier.entries), tier.maxTimestamp]


def test_pysubs2_finds_no_markup_in_subtitles(write):
    path, expected = write("srt", AWKWARD, pause=30)
    cues = pysubs2.load(path)
    assert [(c.text.replace("\u2060", ""), c.start / 1000, c.end / 1000) for c in cues] == expected
    assert not any(mark in cue.text for cue in cues for mark in ("{\\", "\\N", "-->", "<b"))


def test_subtitles_are_short_and_their_clock_counts_hours(write):
    path, expected = write("srt", ["ab", "abba"] * 20)
    cues = pysubs2.load(path)
    assert " ".join(cue.plaintext for cue in cues).split() == [word for word, _, _ in expected]
    assert len(cues) > 1 and all(cue.duration <= 7000 for cue in cues)
    assert all(len(line) <= 42 for cue in cues for line in cue.plaintext.splitlines())
    path, expected = write("srt", ["a", "b"], pause=93_000)
    assert pysubs2.load(path)[1].start / 1000 == expected[1][1]
