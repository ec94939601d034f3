"""Makes the examples' data with espeak-ng's synthetic voice.

demo_emissions.npz is wav2vec2's output for single words. recordings/ has sentences and their
transcripts, laid out as a chapter of LibriSpeech is.

Needs espeak-ng and sox on the path, and the ``examples`` extra.
"""

import subprocess
from pathlib import Path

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
def make_emissions() -> None:
    processor, model = AutoProcessor.from_pretrained(MODEL), AutoModelForCTC.from_pretrained(MODEL)
    inputs = (processor(speak(word), sampling_rate=16000, return_tensors="pt") for word in WORDS)
    items = [model(**each).logits[0].log_softmax(1) for each in inputs]
    np.savez_compressed(
        Path(__file__).with_name("demo_emissions.npz"),
        log_probs=((torch.cat(items) * 8).round() / 8).half(),  # Eighths compress well.
        lengths=[len(item) for item in items],
        tokens=Alphabet.from_tokenizer(processor).tokens,
        spoken=WORDS,
    )


if __name__ == "__main__":
    make_emissions()
    make_recordings()
