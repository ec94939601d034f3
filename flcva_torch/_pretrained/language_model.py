"""The folder ``language_model``: an n-gram model, its words, and its weights."""

import dataclasses
import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from .._files.text import errors_naming, read_text
from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.spelling import speller_for
from ..ngram import NGram
from ..ngram.kinds import kind_of
from .folder import CHARACTER_MODELS, LANGUAGE_MODEL, UNIGRAMS, WEIGHTS, check_downloaded, read_json
from .weights import Weights

_BINARIES = (".bin", ".binary")
_OTHER_MODELS = (".arpa", ".gz", ".kenlm", ".klm", ".lm", ".safetensors", ".trie")
_NOTES = (".json", ".log", ".md", ".py", ".sh", ".txt")


def read_weights(folder: Path) -> Weights | None:
    path = folder / LANGUAGE_MODEL / WEIGHTS
    if not os.path.lexists(path):
        return None
    given = read_json(path)
    with errors_naming(path):
        names = [field.name for field in dataclasses.fields(Weights)]
        if others := given.keys() - names:
            raise ValueError(f"{min(others)!r} is not one of the weights {', '.join(names)}")
        return Weights(**given)


def read_unigrams(folder: Path, alphabet: Alphabet, encoding: str | None = None) -> list[str]:
    path = folder / LANGUAGE_MODEL / UNIGRAMS
    if not os.path.lexists(path):
        return []
    check_downloaded(path)
    with errors_naming(path):
        text = read_text(path, encoding, speller_for(alphabet).can_spell)
    if text.warning:
        warn(f"{path}: {text.warning}")
    return [word for line in text.content.split("\n") if (word := line.strip(" \t"))]


def find_model(folder: Path) -> Path | None:
    """The model's file. Of an ARPA file and the binary of the same name, the binary."""
    inside = folder / LANGUAGE_MODEL
    files = [
        path
        for path in sorted(inside.glob("*"))
        if not (path.name.startswith((".", "__")) or path.suffix in _NOTES or path.is_dir())
        and path.stem.upper() not in ("LICENSE", "README")
    ]
    files = [path for path in files if path.suffix in _BINARIES + _OTHER_MODELS] or files
    binaries = [path for path in files if path.suffix in _BINARIES]
    if len(binaries) == 1 and all(path.name.startswith(f"{binaries[0].stem}.") for path in files):
        files = binaries
    if len(files) > 1:
        raise ValueError(
            f"{inside} has several models: {', '.join(path.name for path in files)}. "
            "Keep one, or pass it to LexiconDecoder.from_pretrained as lm=NGram.from_file(path)."
        )
    if not files:
        if (inside / WEIGHTS).exists():
            warn(f"{inside} has weights but no model, so none is used")
        return None
    check_downloaded(files[0])
    return files[0]


def find_character_model(folder: Path) -> Path | None:
    """PyLaia's. Of an ARPA file and its binary, the binary."""
    path = next(filter(os.path.lexists, (folder / name for name in CHARACTER_MODELS)), None)
    if path:
        check_downloaded(path)
    return path


def write_language_model(
    folder: Path, lm: NGram, source: Path | None, unigrams: Sequence[str], weights: Weights
) -> None:
    """`source` is the file that `lm` came from. A probing binary can only be copied."""
    inside = folder / LANGUAGE_MODEL
    if inside.exists():
        raise FileExistsError(f"{inside} exists. Remove it, or save to another folder.")
    inside.mkdir(parents=True)
    try:
        if source and (name := _loadable_name(source)):
            shutil.copyfile(source, inside / name)
        else:
            lm.to_arpa(inside / "model.arpa")
        (inside / UNIGRAMS).write_text("".join(f"{word}\n" for word in sorted(unigrams)), "utf-8")
        (inside / WEIGHTS).write_text(json.dumps(dataclasses.asdict(weights)), "utf-8")
    except BaseException:
        shutil.rmtree(inside)
        raise


def _loadable_name(source: Path) -> str | None:
    """A name under which pyctcdecode opens a copy of the file, which it does by suffix."""
    if not source.is_file():
        return None
    with open(source, "rb") as file:
        if kind_of(file.peek()) == "kenlm":
            return source.name if source.suffix in _BINARIES else f"{source.name}.bin"
    return source.name if source.suffix == ".arpa" else None
