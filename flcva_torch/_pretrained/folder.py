"""Finds a model's folder, on disk or on the Hugging Face hub, and opens its JSON files."""

import json
import os
import re
from pathlib import Path
from typing import Any

from .._files.envelope import PathLike
from .._files.text import errors_naming, read_text

LABELS = "alphabet.json"
LANGUAGE_MODEL = "language_model"
WEIGHTS, UNIGRAMS = "attrs.json", "unigrams.txt"  # In LANGUAGE_MODEL.
TOKEN_FILES = (LABELS, "vocab.json", "tokenizer.json")
_CONFIGS = ("added_tokens.json", "special_tokens_map.json", "tokenizer_config.json", "config.json")
_HUB_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)?", re.ASCII)


def find_folder(name_or_folder: PathLike, with_model: bool, **hub: Any) -> Path:
    """A folder that exists wins over a hub name, as it does in transformers."""
    folder = Path(name_or_folder).expanduser()
    if folder.is_dir():
        return folder
    if folder.exists():
        raise NotADirectoryError(f"{folder} is a file. Give the model's folder.")
    if not (isinstance(name_or_folder, str) and _HUB_NAME.fullmatch(name_or_folder)):
        raise FileNotFoundError(f"there is no folder {folder}")
    return download(name_or_folder, with_model, **hub)


def download(name: str, with_model: bool, **hub: Any) -> Path:
    """Fetches only the files that are read here, so never the network's weights."""
    try:
        from huggingface_hub import snapshot_download
    except ImportError:
        raise ImportError(
            f"there is no folder {name}, and to look for it on the Hugging Face hub needs "
            "huggingface_hub. Run: pip install huggingface_hub"
        ) from None
    inside = ["*"] if with_model else [WEIGHTS, UNIGRAMS]
    wanted = [*TOKEN_FILES, *_CONFIGS, *(f"{LANGUAGE_MODEL}/{file}" for file in inside)]
    hub.setdefault("allow_patterns", wanted)
    try:
        return Path(snapshot_download(name, **hub))
    except OSError as error:
        raise OSError(f"{name} is not a folder, and the hub did not give it: {error}") from error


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
