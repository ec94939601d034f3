"""Trains a small CTC recogniser on handwritten postal codes, and shows what a lexicon adds.

    python examples/train_postal_codes.py

The digits are real: scikit-learn's copy of the UCI handwritten digits (Alpaydin and Kaynak). The
codes are made up. Training sees random codes, so the network cannot learn which ones exist.
Validation sees the codes that exist, written with digits that training never saw.
"""

import random
from typing import Any

import lightning as L
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from sklearn.datasets import load_digits
from torch import nn
from torch.utils.data import DataLoader

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch.lightning import LexiconCallback

ALPHABET = Alphabet("-0123456789")
EPOCHS = 12

Item = tuple[torch.Tensor, torch.Tensor]  # Columns of 8 pixels, and labels.


def handwritten(codes: list[str], part: slice) -> list[Item]:
    """Writes each code with a part of the digits, unevenly spaced on noisy paper."""
    images, digits = (torch.tensor(array[part]) for array in load_digits(return_X_y=True))
    by_digit = [images[digits == digit].view(-1, 8, 8).mT.float() / 16 for digit in range(10)]
    items = []
    for code in codes:
        strokes = []
        for digit in code:
            strokes += [random.choice(by_digit[int(digit)]), torch.zeros(random.randrange(3), 8)]
        image = torch.cat(strokes)
        labels = torch.tensor([ALPHABET.tokens.index(digit) for digit in code])
        items.append((image + 0.1 * torch.randn_like(image), labels))
    return items


def collate(items: list[Item]) -> tuple[torch.Tensor, ...]:
    images, labels = zip(*items, strict=True)
    widths = torch.tensor([len(image) for image in images])
    return nn.utils.rnn.pad_sequence(list(images), batch_first=True), widths, torch.stack(labels)


class Recogniser(L.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, stride in [(8, 1), (96, 2), (96, 1)]:
            layers += [nn.Conv1d(inputs, 96, 5, stride, padding=2), nn.BatchNorm1d(96), nn.ReLU()]
        self.network = nn.Sequential(*layers, nn.Dropout(0.2), nn.Conv1d(96, len(ALPHABET), 1))

    def forward(self, images: torch.Tensor, widths: torch.Tensor) -> tuple[torch.Tensor, ...]:
        return self.network(images.mT).mT.log_softmax(-1), (widths + 1) // 2

    def training_step(self, batch: Any) -> torch.Tensor:
        images, widths, labels = batch
        log_probs, lengths = self(images, widths)
        label_lengths = torch.full_like(lengths, labels.shape[1])
        return nn.functional.ctc_loss(log_probs.transpose(0, 1), labels, lengths, label_lengths)

    def validation_step(self, batch: Any) -> dict[str, torch.Tensor]:
        images, widths, labels = batch
        log_probs, lengths = self(images, widths)
        return {"log_probs": log_probs, "lengths": lengths, "targets": labels}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters(), lr=2e-3)


def main() -> None:
    L.seed_everything(0)
    every_code = [f"{number:05}" for number in range(100_000)]
    codes = random.sample(every_code, 5_000)
    training = handwritten(random.choices(every_code, k=16_000), slice(1200))
    validation = handwritten(random.choices(codes, k=2_000), slice(1200, None))
    training_loader = DataLoader(training, 64, shuffle=True, collate_fn=collate)
    validation_loader = DataLoader(validation, 256, collate_fn=collate)

    decoder = LexiconDecoder(Lexicon(codes, ALPHABET), nbest=3)
    callbacks = [
        LexiconCallback(decoder, worst=10),
        ModelCheckpoint(monitor="val_wer"),
        EarlyStopping(monitor="val_wer", patience=4),
    ]
    trainer = L.Trainer(max_epochs=EPOCHS, devices=1, callbacks=callbacks)
    model = Recogniser()
    trainer.fit(model, training_loader, validation_loader)

    [rates] = trainer.validate(model, validation_loader, ckpt_path="best", verbose=False)
    print(f"Codes misread by greedy decoding: {rates['val_greedy_wer']:.1%}")
    print(f"Codes misread with the lexicon:   {rates['val_wer']:.1%}")
    print(f"Codes missing from the best 3:    {1 - rates['val_top3_acc']:.1%}")


if __name__ == "__main__":
    main()
