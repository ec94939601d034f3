"""A tiny set for the command line's tests, and ways to store it."""

from pathlib import Path

import numpy as np
import safetensors.torch
import torch

TOKENS = "-|abé,"
TEXTS = "ab ba\né\nab\n"


def reading(path):
    columns = torch.tensor([TOKENS.index(token) for token in path])
    return (torch.nn.functional.one_hot(columns, len(TOKENS)) * 10.0).log_softmax(1)


ITEMS = [reading("ab|-ba"), reading("é"), reading("-aab")]
LENGTHS = torch.tensor([6, 1, 4])
JOINED = torch.cat(ITEMS)
PADDED = torch.nn.utils.rnn.pad_sequence(ITEMS, batch_first=True, padding_value=torch.nan)


def write(name, text):
    Path(name).write_text(text, encoding="utf-8", newline="")


def save(name, stored):
    if name.endswith(".npy"):
        np.save(name, stored)
    elif name.endswith(".npz"):
        np.savez(name, **stored)
    elif name.endswith(".pt"):
        torch.save(stored, name)
    else:
        safetensors.torch.save_file(stored, name)
