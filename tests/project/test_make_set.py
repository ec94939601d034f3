"""Benchmark sets are made from LibriSpeech's folders as they are downloaded."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.data import EmissionSet
from benchmarks.make_set import find_recordings
from flcva_torch import LexiconDecoder

ROOT = Path(__file__).parents[2]
RECORDINGS = ROOT / "examples/recordings"
TEXTS = [
    line.split(maxsplit=1)[1] for line in (RECORDINGS / "demo.trans.txt").read_text().splitlines()
]
NAMES = [
    "test-clean/19/198/19-198-0000",
    "test-clean/19/198/19-198-0001",
    "test-clean/26/495/26-495-0000",
    "test-other/33/700/33-700-0000",
]


@pytest.fixture
def corpus(tmp_path):
    """The example recordings, as PART/SPEAKER/CHAPTER/SPEAKER-CHAPTER-NUMBER.flac."""
    for number, (name, text) in enumerate(zip(NAMES, TEXTS, strict=True)):
        path = tmp_path / "LibriSpeech" / f"{name}.flac"
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(RECORDINGS / f"demo-{number}.flac", path)
        with path.with_name(path.stem[:-5] + ".trans.txt").open("a") as transcripts:
            transcripts.write(f"{path.stem} {text}\n")
    (tmp_path / "LibriSpeech/SPEAKERS.TXT").write_text("; Not a transcript.\n")
    return tmp_path / "LibriSpeech"


def test_recordings_are_found_at_any_depth_and_in_order(corpus):
    expected = [(corpus / f"{name}.flac", text) for name, text in zip(NAMES, TEXTS, strict=True)]
    assert find_recordings([corpus]) == expected
    assert find_recordings([corpus / "test-clean", corpus / "test-other"]) == expected
    assert find_recordings([corpus / "test-clean/19/198/19-198.trans.txt"]) == expected[:2]


def test_a_sample_is_spread_over_the_corpus(corpus):
    assert [text for _, text in find_recordings([corpus], 2)] == TEXTS[::2]
    assert [text for _, text in find_recordings([corpus], 100)] == TEXTS
    with pytest.raises(ValueError, match="--items must be 1 or more"):
        find_recordings([corpus], 0)


def test_a_folder_with_no_transcripts_and_a_missing_recording_are_named(corpus):
    (corpus / "empty").mkdir()
    with pytest.raises(ValueError, match="empty lists no recordings"):
        find_recordings([corpus / "test-clean", corpus / "empty"])
    (corpus / f"{NAMES[2]}.flac").unlink()
    with pytest.raises(ValueError, match="no audio file 26-495-0000"):
        find_recordings([corpus])


@pytest.mark.slow
def test_a_set_from_librispeech_folders_decodes_to_its_references(corpus, tmp_path):
    parts = corpus / "test-clean", corpus / "test-other"
    source = "audio", "facebook/wav2vec2-base-960h", *parts, "--items", "2"
    command = [sys.executable, "-m", "benchmarks.make_set", tmp_path / "set", *source]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    data = EmissionSet.read(tmp_path / "set", " ".join(TEXTS).split())
    results = LexiconDecoder(data.lexicon).decode(*data.batches[0])
    assert [hypotheses[0].text for hypotheses in results] == data.texts == TEXTS[::2]
