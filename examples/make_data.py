"""Makes demo_emissions.npz: espeak-ng speaks each word, and wav2vec2 listens.

Needs espeak-ng and sox on the path, and the ``examples`` extra.
"""

import subprocess
from pathlib import Path

import numpy as np
import torch
from transformers import AutoModelForCTC, AutoProcessor

from flcva_torch import Alphabet

MODEL = "facebook/wav2vec2-base-960h"
WORDS = ["elephant", "chocolate", "kitchen", "hospital", "newspaper", "weather", "calendar"]


def speak(word: str) -> np.ndarray:
    wav = subprocess.check_output(["espeak-ng", "-v", "en-us", "--stdout", word])
    resample = ["sox", "-V1", "-t", "wav", "-", "-t", "f32", "-r", "16000", "-", "pad", "0.1"]
    return np.frombuffer(subprocess.check_output(resample, input=wav), np.float32)


@torch.inference_mode()
def main() -> None:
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
    main()
