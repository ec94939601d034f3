"""Makes the examples' data with espeak-ng's synthetic voice.

demo_emissions.npz is wav2vec2's output for single words. recordings/ has sentences and their
transcripts, laid out as a chapter of LibriSpeech is. sentences/ and commands/ are sets: each has
the network's output for the lines of its texts.txt.

Needs espeak-ng and sox on the path, and the ``examples`` extra.
"""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import torch
from transformers import AutoModelForCTC, AutoProcessor

from flcva_torch import Alphabet

MODEL = "facebook/wav2vec2-base-960h"
WORDS = ["elephant", "chocolate", "kitchen", "hospital", "newspaper", "weather", "calendar"]
SENTENCES = [
    "the hospital is next to the station",
    "she reads the newspaper in the kitchen",
    "we expect better weather tomorrow",
    "doctor okafor will see you now",
]


def speak(text: str) -> np.ndarray:
    wav = subprocess.check_output(["espeak-ng", "-v", "en-us", "--stdout", text])
    resample = ["sox", "-V1", "-t", "wav", "-", "-t", "f32", "-r", "16000", "-", "pad", "0.1"]
    return np.frombuffer(subprocess.check_output(resample, input=wav), np.float32)


def make_recordings() -> None:
    folder = Path(__file__).with_name("recordings")
    folder.mkdir(exist_ok=True)
    for number, sentence in enumerate(SENTENCES):
        soundfile.write(folder / f"demo-{number}.flac", speak(sentence), 16000)
    lines = (f"demo-{number} {text.upper()}\n" for number, text in enumerate(SENTENCES))
    (folder / "demo.trans.txt").write_text("".join(lines))


@torch.inference_mode()
def emissions_of(texts: list[str]) -> tuple[dict[str, Any], Alphabet]:
    processor, model = AutoProcessor.from_pretrained(MODEL), AutoModelForCTC.from_pretrained(MODEL)
    inputs = (processor(speak(text), sampling_rate=16000, return_tensors="pt") for text in texts)
    items = [model(**each).logits[0].log_softmax(1) for each in inputs]
    log_probs = ((torch.cat(items) * 8).round() / 8).half()  # Eighths compress well.
    arrays = {"log_probs": log_probs, "lengths": [len(item) for item in items]}
    return arrays, Alphabet.from_tokenizer(processor)


def make_words() -> None:
    arrays, alphabet = emissions_of(WORDS)
    path = Path(__file__).with_name("demo_emissions.npz")
    np.savez_compressed(path, **arrays, tokens=alphabet.tokens, spoken=WORDS)


def make_set(name: str) -> None:
    folder = Path(__file__).with_name(name)
    arrays, alphabet = emissions_of((folder / "texts.txt").read_text().splitlines())
    np.savez_compressed(folder / "emissions.npz", **arrays)
    roles = {"tokens": alphabet.tokens, "blank": alphabet.blank, "separator": alphabet.separator}
    (folder / "alphabet.json").write_text(json.dumps(roles) + "\n")


if __name__ == "__main__":
    make_words()
    make_recordings()
    make_set("sentences")
    make_set("commands")
