"""Prints the words of an English recording, with their times in seconds and their confidences.

    python examples/transcribe.py examples/recordings/demo-0.flac [--words my_words.txt]

The network is facebook/wav2vec2-base-960h, which is downloaded on first use (360 MB).
"""

import argparse
import math
import re

import soundfile
import torch
import wordfreq
from scipy.signal import resample_poly
from transformers import AutoModelForCTC, AutoTokenizer

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

MODEL = "facebook/wav2vec2-base-960h"
RATE = 16_000
HOP = 320  # Samples in a frame.
WINDOW, CONTEXT = 20 * RATE, 2 * RATE


def read_audio(path: str) -> torch.Tensor:
    """One channel at the network's sample rate."""
    with open(path, "rb") as file:
        samples, rate = soundfile.read(file, dtype="float32", always_2d=True)
    return torch.from_numpy(resample_poly(samples.mean(1), RATE, rate))


@torch.inference_mode()
def emissions(model: torch.nn.Module, audio: torch.Tensor) -> torch.Tensor:
    """(frames, classes). The network's memory grows fast with length, so it reads in windows."""
    parts = []
    audio = torch.nn.functional.pad(audio, (0, 2 * HOP))  # So that there is at least one frame.
    for start in range(0, len(audio), WINDOW):
        before = min(start, CONTEXT)
        window = audio[start - before : start + WINDOW + CONTEXT]
        logits = model(((window - window.mean()) / (window.std() + 1e-7))[None]).logits[0]
        parts.append(logits[before // HOP :][: WINDOW // HOP])
    return torch.cat(parts).log_softmax(-1)


def make_decoder(words_file: str | None) -> LexiconDecoder:
    alphabet = Alphabet.from_tokenizer(AutoTokenizer.from_pretrained(MODEL))
    if words_file:
        lexicon = Lexicon.from_file(words_file, alphabet)
    else:
        words = [w for w in wordfreq.top_n_list("en", 100_000) if re.fullmatch("[a-z']+", w)]
        priors = {word: 0.4 * math.log(wordfreq.word_frequency(word, "en")) for word in words}
        lexicon = Lexicon(words, alphabet, weights=priors)
    # No list has every name, and without this a name is split into listed words.
    return LexiconDecoder(lexicon, allow_unknown=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints the timed words of a recording.")
    parser.add_argument("audio", help="WAV, FLAC, Ogg or MP3, at any rate, with any channels")
    parser.add_argument("--words", help="a word list; by default wordfreq's commonest words")
    arguments = parser.parse_args()
    try:
        audio, decoder = read_audio(arguments.audio), make_decoder(arguments.words)
    except (OSError, ValueError, soundfile.SoundFileError) as error:
        parser.error(str(error))

    log_probs = emissions(AutoModelForCTC.from_pretrained(MODEL), audio)
    best = decoder.decode(log_probs[None])[0][0]
    for word in best.words:
        start, end = word.start * HOP / RATE, word.end * HOP / RATE
        note = " (not in the list)" if word.unknown else ""
        print(f"{start:7.2f} {end:7.2f}  {word.confidence:.2f}  {word.text}{note}")


if __name__ == "__main__":
    main()
