"""Turns a file of tokens into the arguments of `Alphabet`."""

import importlib
import os
import tarfile
import zlib
from typing import Any

from .._files.envelope import PathLike
from .._files.text import read_text
from .formats import FORMATS, Listing, read_listing
from .roles import guess_blank, guess_separator

_ADDED_BLANK = "<blank>"
_NEMO_CONFIG = "model_config.yaml"
_NEMO_ADVICE = (
    "To get the tokens from NeMo, run json.dump(list(model.decoder.vocabulary), "
    "open('tokens.json', 'w')), with model.ctc_decoder for a hybrid model. "
    "Then use Alphabet.from_file('tokens.json', add_blank='last')."
)


def read_alphabet(
    path: PathLike,
    given: dict[str, Any],
    *,
    format: str | None,
    encoding: str | None,
    add_blank: str | None,
    add_space: bool,
) -> tuple[dict[str, Any], list[str]]:
    """The arguments, and a warning for each doubtful guess. `given` has the known roles."""
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be one of {FORMATS}, not {format!r}")
    if add_blank not in (None, "first", "last"):
        raise ValueError(f"add_blank must be 'first', 'last' or None, not {add_blank!r}")
    if add_blank and "blank" in given:
        raise ValueError("add_blank says which column is the blank, so blank= cannot be given too")
    if is_nemo(path):
        listing = _read_nemo(path)
    else:
        text = read_text(path, encoding, lists_characters=True).content
        listing = read_listing(text, format, add_blank)
    tokens, roles = list(listing.tokens), dict(listing.roles)
    if add_space:
        roles["separator"] = len(tokens)
        tokens.append(" ")
    if given.get("blank", -1) == -1:
        add_blank = add_blank or listing.omitted_blank
    if add_blank:
        if type(separator := roles.get("separator")) is int:  # It counts the columns so far.
            roles["separator"] += add_blank == "first" if separator >= 0 else -(add_blank == "last")
        roles["blank"] = 0 if add_blank == "first" else len(tokens)
        tokens.insert(roles["blank"], _ADDED_BLANK)
    roles |= given

    blank_doubt = separator_doubt = None
    if "blank" not in roles:
        roles["blank"], blank_doubt = guess_blank(tokens, listing.blank_names)
    if "separator" not in roles:
        roles["separator"], separator_doubt = guess_separator(
            tokens, roles["blank"], listing.expects_bar
        )
    if blank_doubt and roles["separator"] in (roles["blank"], tokens[roles["blank"]]):
        raise ValueError(f"column {roles['blank']} is the separator, but {blank_doubt}")
    doubts = listing.warning, blank_doubt, separator_doubt
    return {"tokens": tokens, **roles}, [doubt for doubt in doubts if doubt]


def is_nemo(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(".nemo")


def _read_nemo(path: PathLike) -> Listing:
    """The tokens of the CTC head, which a hybrid model has beside its transducer."""
    config = _nemo_config(path)
    for keys in (("aux_ctc", "decoder", "vocabulary"), ("decoder", "vocabulary")):
        tokens = config
        for key in keys:
            tokens = tokens.get(key) if isinstance(tokens, dict) else None
        if tokens == "${labels}":
            tokens = config.get("labels")
        if tokens and isinstance(tokens, list) and all(isinstance(token, str) for token in tokens):
            return Listing(tokens, omitted_blank="last")
    raise ValueError(
        f"its {_NEMO_CONFIG} lists no vocabulary for a CTC head. Is the model a transducer or an "
        f"encoder-decoder? {_NEMO_ADVICE}"
    )


def _nemo_config(path: PathLike) -> Any:
    try:
        yaml = importlib.import_module("yaml")
    except ImportError:
        raise ValueError(
            f"reading a NeMo archive needs PyYAML. Run: pip install pyyaml. {_NEMO_ADVICE}"
        ) from None
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                is_config = member.isfile() and os.path.basename(member.name) == _NEMO_CONFIG
                if is_config and (file := archive.extractfile(member)):
                    # This loader makes only strings, so tokens such as "no" and "1" stay tokens.
                    return yaml.load(file, yaml.BaseLoader)
    except (tarfile.TarError, EOFError, zlib.error):
        raise ValueError(
            "this is not a whole tar archive, as a .nemo file is. Is it cut short, or only a "
            f"Git LFS pointer? {_NEMO_ADVICE}"
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"its {_NEMO_CONFIG} is malformed: {error}. {_NEMO_ADVICE}") from None
    raise ValueError(f"the archive has no {_NEMO_CONFIG}. {_NEMO_ADVICE}")
