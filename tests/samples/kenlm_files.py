"""The KenLM binaries in tests/ngram/files, and the models that they were built from.

To write them again, with the kenlm module installed, run this in tests/:
python -m samples.kenlm_files path/to/build_binary
That program must have been compiled with KENLM_MAX_ORDER=10.
"""

import json
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from references.ngram_models import Reference, estimate

FILES = Path(__file__).parents[1] / "ngram" / "files"

TEXT = """the ferry leaves the north pier when the tide is high
the ferry leaves the south pier when the wind is low
when the tide is low the boats lie on the sand
the boats leave the harbour before the café opens
a gull sits on the roof of the café
a gull follows the ferry to the north island
the keeper of the lighthouse counts the boats
the keeper of the café counts the cups
on the island the wind is never low
the tide comes in and the tide goes out
a boat comes in with nets full of herring
the herring goes to the market on the south pier
before the market opens the keeper lights the lamp
the lamp of the lighthouse turns all night
all night the wind turns the vane on the roof
a child waits on the sand for the ferry
the child counts the gulls and the gulls count the herring
when the ferry comes in the child goes home
nets dry on the harbour wall when the sun is high
the sun goes down behind the north island
an extraordinarily long name is on the side of the boat"""
SENTENCES = [line.split() for line in TEXT.splitlines()]


def pruned(model):
    """Drops some n-grams that start no other, as SRILM does, though others may end with them."""
    for n in range(model.order - 1, 1, -1):
        starts = {ngram[:-1] for ngram in model.log_probs}
        for ngram in [g for g in model.log_probs if len(g) == n and g not in starts][::2]:
            del model.log_probs[ngram]
        for ngram in [g for g in model.log_probs if len(g) == n + 1 == model.order][::5]:
            del model.log_probs[ngram]
    model.backoffs = {g: weight for g, weight in model.backoffs.items() if g in model.log_probs}
    return model


def with_odd_backoffs(model):
    """Some are zero though a longer n-gram follows, and some are positive."""
    for index, history in enumerate(list(model.backoffs)):
        model.backoffs[history] *= (1, 0, 1, -0.1, 1)[index % 5]
    return model


def without_unknown(model):
    del model.log_probs[("<unk>",)]
    return model


def with_unknown_only_after_a_word(model):
    model.log_probs |= {("<unk>",): -99, ("the", "<unk>"): -1.5}
    return model


FOURGRAM = with_odd_backoffs(pruned(pruned(estimate(SENTENCES, 4))))
NO_UNKNOWN = without_unknown(estimate(SENTENCES[:3], 2))
LATE_UNKNOWN = with_unknown_only_after_a_word(estimate(SENTENCES[:3], 2))
TRIGRAM = estimate(SENTENCES[:3], 3)
TENGRAM = estimate(SENTENCES[:2], 10)

# By file: its model and build_binary's options. These quantised ones have a code for each value.
EXACT = {
    "probing": (FOURGRAM, "probing"),
    "trie": (FOURGRAM, "trie"),
    "quantised": (FOURGRAM, "-q 8 -b 7 trie"),
    "compressed": (FOURGRAM, "-a 22 trie"),
    "quantised-compressed": (FOURGRAM, "-q 8 -b 8 -a 1 trie"),
    "rest-probing": (TRIGRAM, "-p 1.3 -r LOWER probing"),
    "no-unk-probing": (NO_UNKNOWN, "probing"),
    "no-unk-trie": (NO_UNKNOWN, "-a 22 trie"),
    "late-unk-probing": (LATE_UNKNOWN, "probing"),
    "order-10-probing": (TENGRAM, "probing"),
    "order-10-trie": (TENGRAM, "trie"),
}
OTHERS = {
    "coarse": (FOURGRAM, "-q 3 -b 2 -a 22 trie"),  # coarse.json has KenLM's scores.
    "latin-1": (estimate([["the", "cat", "caf\udce9"]], 2), "probing"),
    "no-vocabulary": (NO_UNKNOWN, "-v probing"),
    "no-end-mark": (Reference(2, {("<s>",): -99, ("a",): -1, ("a", "a"): -1}, {}), "-s probing"),
}

# By file: the 1-grams that are listed again, each before the first and with other weights.
REPEATED = {"two-ends": ["</s>"], "many-marks": ["</s>", "<s>", "</s>", "</s>", "<s>"]}


def with_repeats(model, marks):
    lines = "".join(f"-{index + 1}.25\t{mark}\t-0.5\n" for index, mark in enumerate(marks))
    text = model.arpa().replace("\\1-grams:\n", f"\\1-grams:\n{lines}")
    return re.sub(r"(?<=ngram 1=)\d+", lambda count: str(int(count[0]) + len(marks)), text)


def write_repeats(build_binary, scratch):
    """repeats.json has KenLM's scores."""
    import kenlm

    scores = {}
    for name, marks in REPEATED.items():
        (scratch / "model.arpa").write_text(with_repeats(TRIGRAM, marks), "utf-8")
        for kind in ("probing", "trie"):
            path = FILES / f"{name}-{kind}.bin"
            subprocess.run([build_binary, kind, scratch / "model.arpa", path], check=True)
            model = kenlm.Model(str(path))
            texts = map(" ".join, sentences_to_score()[:40])
            scores[path.stem] = [round(model.score(text), 5) for text in texts]
    (FILES / "repeats.json").write_text(json.dumps(scores) + "\n")


def sentences_to_score():
    """Pieces of the text joined at random, so that every order is used and backed off from."""
    rng = random.Random(0)

    def piece():
        words = rng.choice(SENTENCES)
        start = rng.randrange(len(words))
        return words[start : start + rng.randint(1, 9)] if rng.random() < 0.9 else ["other"]

    return [[], *SENTENCES, *(piece() + piece() + piece() for _ in range(200))]


def write_files(build_binary, scratch):
    import kenlm

    lower = [scratch / f"{order}.arpa" for order in (1, 2)]
    for order, path in enumerate(lower, 1):
        path.write_text(estimate(SENTENCES[:3], order).arpa())
    for name, (model, options) in (EXACT | OTHERS).items():
        (scratch / "model.arpa").write_text(model.arpa(), "utf-8", "surrogateescape")
        flags = [flag.replace("LOWER", " ".join(map(str, lower))) for flag in options.split()]
        paths = scratch / "model.arpa", FILES / f"{name}.bin"
        subprocess.run([build_binary, *flags, *paths], check=True)
    coarse = kenlm.Model(str(FILES / "coarse.bin"))
    scores = [round(coarse.score(" ".join(words)), 5) for words in sentences_to_score()]
    (FILES / "coarse.json").write_text(json.dumps(scores) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_files(sys.argv[1], Path(folder))
        write_repeats(sys.argv[1], Path(folder))
