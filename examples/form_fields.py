"""Reads the handwritten fields of a form, each under a regular expression of its own.

    python examples/form_fields.py

It first trains the small recogniser of train_postal_codes.py on random digits, so the network knows
nothing of dates or times. The fields are made up, and written with real digits that it never saw.
"""

import datetime
import random

import torch
from torch.utils.data import DataLoader
from train_postal_codes import ALPHABET, Recogniser, collate, handwritten

from flcva_torch import LexiconDecoder

PATTERNS = {
    "Date of birth": r"(0[1-9]|[12]\d|3[01])(0[1-9]|1[0-2])(19\d\d|20[0-2]\d)",  # DDMMYYYY
    "Time of arrival": r"([01]\d|2[0-3])[0-5]\d",  # HHMM
    "Mobile number": r"0[67]\d{8}",
}


def digits(count: int) -> str:
    return "".join(random.choices("0123456789", k=count))


def filled_form() -> dict[str, str]:
    moment = datetime.datetime(1930, 1, 1) + random.random() * datetime.timedelta(days=33_000)
    values = f"{moment:%d%m%Y}", f"{moment:%H%M}", f"0{random.choice('67')}{digits(8)}"
    return dict(zip(PATTERNS, values, strict=True))


def trained_recogniser() -> Recogniser:
    model = Recogniser()
    optimiser = model.configure_optimizers()
    items = handwritten([digits(5) for _ in range(16_000)], slice(1200))
    for batch in DataLoader(items, 32, collate_fn=collate):
        optimiser.zero_grad()
        model.training_step(batch).backward()
        optimiser.step()
    return model.eval()


def main() -> None:
    random.seed(0)
    torch.manual_seed(0)
    model, forms = trained_recogniser(), [filled_form() for _ in range(500)]
    greedy = LexiconDecoder(ALPHABET)  # With no list and no pattern, the likeliest tokens win.

    for field, pattern in PATTERNS.items():
        written = [form[field] for form in forms]
        images, widths, _ = collate(handwritten(written, slice(1200, None)))
        with torch.inference_mode():
            log_probs, lengths = model(images, widths)

        print(field)
        decoder = LexiconDecoder(ALPHABET, patterns=[pattern])
        for name, reader in (("greedy decoding", greedy), ("the pattern", decoder)):
            read = [found[0].text for found in reader.decode(log_probs, lengths)]
            right = sum(map(str.__eq__, read, written)) / len(written)
            print(f"  Read right by {name}: {right:.1%}")


if __name__ == "__main__":
    main()
