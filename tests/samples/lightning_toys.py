"""A network that passes its batch through, and batches that spell chosen texts."""

import lightning as L
import torch
from torch.utils.data import DataLoader

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

ALPHABET = Alphabet("-|ABCD", separator="|")
DECODER = LexiconDecoder(Lexicon(["ab", "abc", "cab", "dad"], ALPHABET), nbest=2)
QUIET = {
    "accelerator": "cpu",
    "logger": False,
    "enable_checkpointing": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
}

# What the network writes, and the reference. "x/y" is a frame that prefers x to y.
ITEMS = [
    ("A B | C A B | D A D", "ab cab dad"),  # Right either way.
    ("C A D/B", "cab"),  # The lexicon mends it.
    ("A B C/-", "ab"),  # The second best is right.
    ("D A D", "dad ab cab"),  # Two words are missed.
    ("A B | D A C/D", "ab dad"),  # The lexicon mends it.
]
RATES = {
    "wer": 3 / 10,
    "cer": 8 / 31,
    "acc": 3 / 5,
    "top2_acc": 4 / 5,
    "greedy_wer": 5 / 10,
    "greedy_cer": 10 / 31,
    "greedy_acc": 1 / 5,
}


def frames(written, tokens=ALPHABET.tokens):
    logits = torch.zeros(len(written.split()), len(tokens))
    for row, frame in zip(logits, written.split(), strict=True):
        for rank, token in enumerate(frame.split("/")):
            row[tokens.index(token)] = 10 - rank
    return logits.log_softmax(-1)


def collate(items):
    rows = [frames(written) for written, _ in items]
    return {
        "log_probs": torch.nn.utils.rnn.pad_sequence(rows, True, padding_value=torch.nan),
        "lengths": torch.tensor([len(row) for row in rows]),
        "targets": [reference for _, reference in items],
    }


def loader(items=ITEMS, batch_size=2, **options):
    return DataLoader(items, batch_size, collate_fn=collate, **options)


def named(prefix, rates=RATES):
    return {prefix + key: rate for key, rate in rates.items()}


class Steps:
    def __init__(self):
        super().__init__()
        self.weight = torch.nn.Parameter(torch.ones(()))
        self.decoder = DECODER

    def training_step(self, batch):
        return self.weight**2

    def validation_step(self, batch, batch_idx, dataloader_idx=0):
        return batch

    test_step = validation_step

    def predict_step(self, batch):
        return self.decoder.decode(batch["log_probs"], batch["lengths"])

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=0.1)


class Echo(Steps, L.LightningModule):
    pass
