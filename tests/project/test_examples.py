"""Runs the examples as a user would, and reads what they print."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flcva_torch
from flcva_torch.evaluation.edits import edit_distance

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    def run(script, *arguments):
        command = [sys.executable, EXAMPLES / script, *arguments]
        environment = os.environ | {"PYTHONPATH": str(Path(flcva_torch.__file__).parents[1])}
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


@pytest.fixture
def clips(shared_data):
    """By path, the words of each recording."""
    lines = map(str.split, (shared_data / "audio" / "transcripts.txt").read_text().splitlines())
    return {shared_data / "audio" / f"{name}.flac": words for name, *words in lines}


def percentages(printed):
    return [float(number) for number in re.findall(r": +([\d.]+)%$", printed, re.MULTILINE)]


def test_transcribe_times_the_words_of_a_long_stereo_recording(run, clips, tmp_path):
    import soundfile  # Not at the top: `make test` collects this file without the examples' extra.
    from scipy.signal import resample_poly

    parts, spoken = [], []  # Each word comes with the times of its clip.
    for path in list(clips) * 3:
        start = sum(map(len, parts)) / 16_000
        parts.append(soundfile.read(path)[0])
        spoken += [(word, start, start + len(parts[-1]) / 16_000) for word in clips[path]]
    audio = resample_poly(np.concatenate(parts), 44_100, 16_000)
    assert len(audio) > 25 * 44_100  # More than one window.
    soundfile.write(tmp_path / "long.wav", np.stack([0 * audio, audio], axis=1), 44_100)

    rows = [line.split() for line in run("transcribe.py", "long.wav").splitlines()]
    assert len(rows) == len(spoken)
    assert (
        edit_distance([row[3] for row in rows], [word for word, _, _ in spoken]) <= len(spoken) / 10
    )
    previous_end = 0
    for row, (_, earliest, latest) in zip(rows, spoken, strict=True):
        start, end, confidence = map(float, row[:3])
        assert max(earliest, previous_end) <= start < end <= latest
        assert 0 <= confidence <= 1
        previous_end = end


def test_transcribe_marks_a_word_that_the_users_list_lacks(run, clips, tmp_path):
    path, words = next((path, words) for path, words in clips.items() if "ELECTRIC" in words)
    (tmp_path / "words.txt").write_text("\n".join(w.lower() for w in words if w != "ELECTRIC"))
    printed = run("transcribe.py", path, "--words", "words.txt")
    expected = [word + " (not in the list)" * (word == "ELECTRIC") for word in words]
    assert [line.split(maxsplit=3)[3] for line in printed.splitlines()] == expected


def test_eval_loop_prints_the_rate_of_the_texts_that_it_prints(run, clips, shared_data):
    printed = run("eval_loop.py", shared_data / "audio" / "transcripts.txt")
    texts = {name: words for name, *words in map(str.split, printed.splitlines())}
    errors = sum(edit_distance(texts[path.stem], words) for path, words in clips.items())
    greedy, lexicon = percentages(printed)
    assert lexicon == pytest.approx(100 * errors / sum(map(len, clips.values())), abs=0.06)
    assert lexicon <= greedy < 15


def test_handwritten_lines_gain_from_a_model_of_other_lines_characters(run, shared_data):
    greedy, with_model = percentages(run("handwriting.py", shared_data / "handwriting_lines"))
    assert 0 < with_model < greedy - 5


def test_a_published_folders_model_beats_greedy_decoding(run, clips, shared_data, tmp_path):
    import transformers

    name, folder = "facebook/wav2vec2-base-960h", tmp_path / "model"
    for kind in (transformers.AutoProcessor, transformers.AutoModelForCTC):
        kind.from_pretrained(name).save_pretrained(folder)
    (folder / "language_model").mkdir()
    shutil.copy(shared_data / "lm" / "en-us-bigram.arpa.gz", folder / "language_model")
    printed = run("published_model.py", shared_data / "audio/transcripts.txt", "--model", folder)
    (folder / "model.safetensors").unlink()
    texts = {name: words for name, *words in map(str.split, printed.splitlines())}
    errors = sum(edit_distance(texts[path.stem], words) for path, words in clips.items())
    greedy, decoder = percentages(printed)
    assert decoder == pytest.approx(100 * errors / sum(map(len, clips.values())), abs=0.06)
    assert decoder < greedy < 15


def test_training_on_postal_codes_gains_from_the_lexicon(run, tmp_path):
    greedy, lexicon, missing = percentages(run("train_postal_codes.py"))
    assert missing <= lexicon < greedy / 4
    assert greedy < 25
    assert len(list(tmp_path.glob("lightning_logs/*/checkpoints/*.ckpt"))) == 1


def test_each_field_of_a_form_gains_from_its_pattern(run):
    rates = percentages(run("form_fields.py"))
    assert len(rates) == 6
    assert all(ours > greedy > 40 for greedy, ours in zip(rates[::2], rates[1::2], strict=True))


def test_subtitles_keep_the_transcripts_text_and_pass_over_what_it_leaves_out(run, clips, tmp_path):
    import soundfile

    parts = [soundfile.read(path)[0] for path in clips]
    soundfile.write(tmp_path / "all.wav", np.concatenate(parts), 16_000)
    first, _, last = (f"“{' '.join(words).capitalize()}.”" for words in clips.values())
    (tmp_path / "all.txt").write_text(f"{first} *\n{last}\n", encoding="utf-8")
    cues = [cue.split("\n") for cue in run("subtitles.py", "all.wav", "all.txt").split("\n\n")[:-1]]
    assert " ".join(text for _, _, text in cues) == f"{first} {last}"
    skipped = np.cumsum([len(part) / 16_000 for part in parts])[:2]
    for _, times, text in cues:
        start, end = (float(time[6:].replace(",", ".")) for time in times.split(" --> "))
        assert start < end and (end <= skipped[0] if text in first else start >= skipped[1])
