"""Finds a model's folder, on disk or on the Hugging Face hub, and opens its JSON files."""

import glob
import json
import os
import re
import sys
from pathlib import Path, PurePath
from typing import Any

from .._files.envelope import PathLike
from .._files.text import errors_naming, read_text
from .._warnings import warn
from ..alphabet.read import is_nemo

LABELS = "alphabet.json"
LANGUAGE_MODEL = "language_model"
WEIGHTS, UNIGRAMS = "attrs.json", "unigrams.txt"  # In LANGUAGE_MODEL.
TOKEN_FILES = (LABELS, "vocab.json", "tokenizer.json")
SYMBOLS = "syms.txt"  # PyLaia's, whose model over characters lies beside it.
CHARACTER_MODELS = tuple(
    f"{LANGUAGE_MODEL}.{suffix}" for suffix in ("binary", "bin", "klm", "arpa", "arpa.gz")
)
_CONFIGS = ("added_tokens.json", "special_tokens_map.json", "tokenizer_config.json", "config.json")
_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?", re.ASCII)


def find_folder(
    name_or_folder: PathLike, with_model: bool, subfolder: PathLike | None = None, **hub: Any
) -> Path:
    """A folder that exists wins over a hub name, as it does in transformers.

    A NeMo archive stands for a folder that has none of the files that are read beside the tokens.
    """
    folder = Path(name_or_folder).expanduser()
    if folder.is_dir():
        if not (inside := folder / (subfolder or "")).is_dir():
            raise FileNotFoundError(f"{folder} has no subfolder {subfolder}")
        return inside
    if folder.is_file() and is_nemo(folder) and not subfolder:
        return folder
    if folder.exists():
        raise NotADirectoryError(f"{folder} is a file. Give the model's folder.")
    if not (isinstance(name_or_folder, str) and _HUB_NAME.fullmatch(name_or_folder)):
        raise FileNotFoundError(f"there is no folder {folder}")
    return download(name_or_folder, with_model, subfolder, **hub)


def download(name: str, with_model: bool, subfolder: PathLike | None = None, **hub: Any) -> Path:
    """Fetches only the files that are read here, so never the network's weights."""
    try:
        from huggingface_hub import snapshot_download
    except ImportError:
        raise ImportError(
            f"there is no folder {name}, and to look for it on the Hugging Face hub needs "
            "huggingface_hub. Run: pip install huggingface_hub"
        ) from None
    within = PurePath(subfolder or "")

    def fetch(*files: str) -> Path:
        patterns = [PurePath(glob.escape(str(within)), file).as_posix() for file in files]
        arguments: dict[str, Any] = {"allow_patterns": patterns, **hub}
        try:
            return Path(snapshot_download(name, **arguments))
        except OSError as error:
            problem = f"{name} is not a folder, and the hub did not give it: {error}"
            raise OSError(problem) from error

    inside = ["*"] if with_model else [WEIGHTS, UNIGRAMS]
    snapshot = fetch(*TOKEN_FILES, SYMBOLS, *_CONFIGS, *(f"{LANGUAGE_MODEL}/{f}" for f in inside))
    folder = snapshot / within
    if subfolder and not folder.is_dir():
        raise FileNotFoundError(f"{name} has no subfolder {subfolder} with a tokenizer's files")
    if with_model and is_pylaia(folder):
        fetch(*CHARACTER_MODELS)
    if with_model and not _is_whole(snapshot):
        _warn_of_missing_model(name, folder, _is_offline(hub))
    return folder


def has_tokenizer(folder: Path) -> bool:
    return any((folder / name).exists() for name in TOKEN_FILES)


def is_pylaia(folder: Path) -> bool:
    return (folder / SYMBOLS).exists() and not has_tokenizer(folder)


def _is_whole(snapshot: Path) -> bool:
    """Where the cache has the repository's list of files, the hub has checked it against that."""
    return (snapshot.parent.parent / "trees" / f"{snapshot.name}.json").is_file()


def _is_offline(hub: dict[str, Any]) -> bool:
    constants = sys.modules.get("huggingface_hub.constants")
    return bool(hub.get("local_files_only") or getattr(constants, "HF_HUB_OFFLINE", False))


def _warn_of_missing_model(name: str, folder: Path, is_offline: bool) -> None:
    """A hub that cannot be reached gives whatever is cached, and does not say so."""
    if is_pylaia(folder):
        if any((folder / file).exists() for file in CHARACTER_MODELS):
            return
    elif not has_tokenizer(folder) or any(
        path.name != UNIGRAMS for path in (folder / LANGUAGE_MODEL).glob("*")
    ):
        return  # No tokens, and weights with no model, are each reported where they are read.
    configs = ("tokenizer_config.json", "preprocessor_config.json", "processor_config.json")
    processors = (str(read_json(folder / file).get("processor_class")) for file in configs)
    if (folder / LABELS).exists() or any(each.endswith("WithLM") for each in processors):
        problem = f"{name} was published for use with a language model"
    elif is_offline:
        problem = f"the hub is offline and cannot say whether {name} has a language model"
    else:
        return
    warn(
        f"{problem}, and the cached copy has none in {LANGUAGE_MODEL}, so none is used. "
        "Load it once with the hub online, or pass lm=None to go without."
    )


def read_json(path: Path) -> dict[str, Any]:
    """The file's object, which is empty if there is no such file."""
    if not os.path.lexists(path):
        return {}
    check_downloaded(path)
    with errors_naming(path):
        text = read_text(path, None, lists_characters=True).content
        try:
            value = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the JSON is malformed: {error}") from None
        if not isinstance(value, dict):
            raise ValueError(f"it should hold a JSON object, not a {type(value).__name__}")
    return value


def check_downloaded(path: Path) -> None:
    """A clone made without Git LFS has a short note in place of each large file."""
    with open(path, "rb") as file:
        if file.read(32).startswith(b"version https://git-lfs"):
            raise ValueError(f"{path} is only a Git LFS pointer. Fetch the file with git lfs pull.")
