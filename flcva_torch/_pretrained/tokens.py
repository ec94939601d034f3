"""Works out what each column of the network means, from whichever files a folder has."""

from pathlib import Path
from typing import Any

from .._files.text import errors_naming
from ..alphabet import Alphabet
from ..alphabet.roles import find_blank, find_separator
from .folder import LABELS, TOKEN_FILES, read_json
from .labels import BLANK, SEPARATOR, UNKNOWN, UNKNOWN_PIECE, alphabet_of

_MAX_UNNAMED = 4096  # Columns with no token. Networks pad their width, but not by more.


def read_alphabet(folder: Path) -> Alphabet:
    """pyctcdecode's labels come first, because they are in its language model's letter case."""
    if not any((folder / name).exists() for name in TOKEN_FILES):
        raise FileNotFoundError(
            f"{folder} has none of {', '.join(TOKEN_FILES)}. Is it the folder of a CTC model?"
        )
    config = read_json(folder / "config.json")
    if config.get("is_encoder_decoder"):
        raise ValueError(f"{folder} holds an encoder-decoder model, which has no CTC output")
    settings = read_json(folder / "special_tokens_map.json")
    settings |= read_json(folder / "tokenizer_config.json")
    labels, tokens = read_labels(folder), _read_tokens(folder, settings)
    width = config.get("vocab_size")
    with errors_naming(folder):
        if not (width is None or _is_id(width)):
            raise ValueError(f"config.json has vocab_size {width!r:.40}, which is not a count")
        columns = {token: column for column, token in tokens.items()}
        blank = columns.get(_named(settings, "pad_token") or "<pad>")
        if labels:
            return _from_labels(_cut(labels, width), tokens, blank)
        separator = columns.get(_named(settings, "word_delimiter_token") or "")
        return _from_tokens(_in_order(tokens, width), blank, separator, config.get("pad_token_id"))


def read_labels(folder: Path) -> list[str] | None:
    path = folder / LABELS
    if not path.exists():
        return None
    labels = read_json(path).get("labels")
    if not (isinstance(labels, list) and all(isinstance(label, str) for label in labels)):
        raise ValueError(f'{path} should have "labels", a list of strings, as pyctcdecode writes')
    if BLANK not in labels:
        raise ValueError(f'{path} has no blank. One of its labels should be "".')
    return labels


def _read_tokens(folder: Path, settings: dict[str, Any]) -> dict[int, str]:
    """By column. Where an added token has the id of one in the vocabulary, the latter stands."""
    vocabulary: Any = read_json(folder / "vocab.json")
    added = read_json(folder / "added_tokens.json")
    whole = {} if vocabulary else read_json(folder / "tokenizer.json")
    with errors_naming(folder):
        try:
            listed = settings.get("added_tokens_decoder", {})
            added |= {token["content"]: int(column) for column, token in listed.items()}
            added |= {token["content"]: token["id"] for token in whole.get("added_tokens", ())}
            vocabulary = whole["model"]["vocab"] if whole else vocabulary
            if not isinstance(vocabulary, dict):  # A unigram model lists pieces with their scores.
                vocabulary = {piece: column for column, (piece, _) in enumerate(vocabulary)}
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the tokenizer's files are malformed ({error!r})") from None
        if vocabulary and all(isinstance(inner, dict) for inner in vocabulary.values()):
            vocabulary = _one_language(vocabulary, settings.get("target_lang"))
        pairs = [*added.items(), *vocabulary.items()]
        for token, column in pairs:
            if not (isinstance(token, str) and _is_id(column)):
                raise ValueError(f"the token {token!r} should have an id, but has {column!r:.40}")
    return {column: token for token, column in pairs}


def _one_language(vocabularies: dict[str, Any], language: Any) -> dict[str, Any]:
    if not (isinstance(language, str) and language in vocabularies):
        raise ValueError(
            f"vocab.json has {len(vocabularies)} languages, such as {min(vocabularies)!r}, and the "
            f"tokenizer's target_lang is {language!r}. Save the tokenizer with one of them set."
        )
    return vocabularies[language]


def _in_order(tokens: dict[int, str], width: int | None) -> list[str]:
    """Tokenizers often add ``<s>`` and ``</s>`` past the network's last column."""
    if not tokens:
        raise ValueError("the vocabulary is empty")
    width = width or max(tokens) + 1
    if width > len(tokens) + _MAX_UNNAMED:
        raise ValueError(f"the network has {width:,} columns, but only {len(tokens):,} have tokens")
    _check_spare([token for column, token in tokens.items() if column >= width], width)
    return [tokens.get(column, f"<unused{column}>") for column in range(width)]


def _cut(labels: list[str], width: int | None) -> list[str]:
    if width is None:
        return labels
    if BLANK not in labels[:width]:
        raise ValueError(f"the blank of {LABELS} is past the {width} columns of config.json")
    return _in_order(dict(enumerate(labels)), width)


def _check_spare(tokens: list[str], width: int) -> None:
    for token in tokens:
        if token and Alphabet([BLANK, token])._texts[1]:
            raise ValueError(
                f"config.json gives the network {width} columns, which leaves none for {token!r}. "
                "Do the tokenizer and the network belong together?"
            )


def _from_labels(labels: list[str], tokens: dict[int, str], blank: int | None) -> Alphabet:
    """The tokenizer gives their own names back to the tokens that pyctcdecode renamed."""
    alphabet = alphabet_of(labels)
    renamed = (BLANK, SEPARATOR, UNKNOWN, UNKNOWN_PIECE)
    names = [
        tokens.get(column, token) if label in renamed else token
        for column, (label, token) in enumerate(zip(labels, alphabet.tokens, strict=True))
    ]
    if blank is None or labels[blank : blank + 1] != [BLANK]:
        blank = alphabet.blank
    return Alphabet(names, blank=blank, separator=alphabet.separator)


def _from_tokens(
    tokens: list[str], blank: int | None, separator: int | None, pad_id: Any
) -> Alphabet:
    """The blank is the tokenizer's pad token, which is what transformers drops when it decodes."""
    if blank is None or blank >= len(tokens):
        blank = pad_id if _is_id(pad_id) else find_blank(tokens)
    if blank is None:
        raise ValueError("no file says which token is the blank. Set pad_token_id in config.json.")
    if separator is None or separator >= len(tokens):
        separator = find_separator(tokens)
    return Alphabet(tokens, blank=blank, separator=separator)


def _named(settings: dict[str, Any], role: str) -> str | None:
    token = settings.get(role)
    token = token.get("content") if isinstance(token, dict) else token
    return token if isinstance(token, str) else None


def _is_id(value: Any) -> bool:
    return type(value) is int and value >= 0
