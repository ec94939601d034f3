"""Reads handwritten lines with a character 6-gram of other lines' transcripts, and no word list.

    python examples/handwriting.py my-set

The folder is a set, as docs/command-line.md describes it: a network's output for each line in
emissions.npz, its tokens in alphabet.json, and the transcripts in texts.txt. The first 60% of the
lines make the model, the next 10% choose its weight, and the word error is that of the rest.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch.nn.utils.rnn import pad_sequence
from torchmetrics.functional.text import word_error_rate

from flcva_torch import Alphabet, LexiconDecoder, NGram, tune


def read_set(folder: Path) -> tuple[Alphabet, torch.Tensor, torch.Tensor, list[str]]:
    """The alphabet, and the lines' padded log-probabilities, lengths and transcripts."""
    with np.load(folder / "emissions.npz") as arrays:
        joined, lengths = torch.from_numpy(arrays["log_probs"]), torch.from_numpy(arrays["lengths"])
    texts = (folder / "texts.txt").read_text("utf-8").splitlines()
    if len(texts) != len(lengths) or len(texts) < 10:
        raise ValueError(
            f"{folder} has {len(lengths)} lines and {len(texts)} transcripts. "
            "It needs as many of each, and at least 10"
        )
    log_probs = pad_sequence(list(joined.split(lengths.tolist())), batch_first=True)
    return Alphabet.from_file(folder / "alphabet.json"), log_probs, lengths, texts


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints word error rates.")
    parser.add_argument("folder", type=Path, help="with emissions.npz, alphabet.json and texts.txt")
    try:
        alphabet, log_probs, lengths, texts = read_set(parser.parse_args().folder)
    except (OSError, KeyError, ValueError) as error:
        parser.error(str(error))
    first, second = len(texts) * 6 // 10, len(texts) * 7 // 10
    train, validation, test = slice(first), slice(first, second), slice(second, None)

    greedy = LexiconDecoder(alphabet)  # With no word list and no model, the likeliest tokens win.
    decoder = greedy.replace(token_lm=NGram.from_text(texts[train], 6, alphabet=alphabet))
    decoder = tune(decoder, [(log_probs[validation], lengths[validation], texts[validation])])
    print(f"token_lm_weight={decoder.token_lm_weight:g}, word_score={decoder.word_score:g}")

    for name, reader in (("Greedy", greedy), ("With the model", decoder)):
        read = [found[0].text for found in reader.decode(log_probs[test], lengths[test])]
        print(f"{name} reads {read[0]!r}\n  WER: {word_error_rate(read, texts[test]):.1%}")


if __name__ == "__main__":
    main()
