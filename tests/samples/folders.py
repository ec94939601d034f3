"""Model folders as transformers and pyctcdecode publish them, written with neither."""

import json
import shutil

import numpy as np

VOCAB = {"<pad>": 0, "<s>": 1, "</s>": 2, "<unk>": 3, "|": 4, "A": 5, "B": 6, "C": 7, "T": 8}
LABELS = ["", "<s>", "</s>", "⁇", " ", "A", "B", "C", "T"]
UNIGRAMS = {"A": -0.6, "CAT": -0.7, "BAT": -2.0, "TAB": -1.5}
ATTRS = {"alpha": 0.7, "beta": 0.25, "unk_score_offset": -10.0, "score_boundary": True}


def arpa(unigrams=UNIGRAMS):
    """A bigram model, in which a sentence likes to start with the first word."""
    rows = {"<unk>": -3.0, "<s>": -99, "</s>": -0.5} | unigrams
    lines = "".join(f"{log10}\t{word}\t0\n" for word, log10 in rows.items())
    return (
        f"\\data\\\nngram 1={len(rows)}\nngram 2=1\n\n\\1-grams:\n{lines}\n"
        f"\\2-grams:\n-0.1\t<s> {next(iter(unigrams))}\n\n\\end\\\n"
    )


def with_model(**changes):
    """The files of a model with a language model. A change names a file as ``attrs_json`` does."""
    files = {
        "vocab.json": VOCAB,
        "alphabet.json": {"labels": LABELS, "is_bpe": False},
        "language_model/attrs.json": ATTRS,
        "language_model/unigrams.txt": "".join(f"{word}\n" for word in UNIGRAMS),
        "language_model/2gram.arpa": arpa(),
    }
    paths = {path.split("/")[-1].replace(".", "_").lstrip("2"): path for path in files}
    return files | {paths[name]: content for name, content in changes.items()}


def write_folder(folder, files):
    """Each file is bytes, text, JSON, the path of one to copy, or None to leave it out."""
    for name, content in files.items():
        if content is None:
            continue
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if hasattr(content, "is_file"):
            shutil.copyfile(content, path)
        elif isinstance(content, bytes):
            path.write_bytes(content)
        else:
            path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return folder


def spoken(labels, frames):
    """Logits with a frame for each label, or for each mapping from labels to their logits."""
    logits = np.full((len(frames), len(labels)), -12, np.float32)
    for row, frame in zip(logits, frames, strict=True):
        for label, logit in (frame if isinstance(frame, dict) else {frame: 0}).items():
            row[labels.index(label)] = logit
    return logits
