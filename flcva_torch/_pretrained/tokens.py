"""Works out what each column of the network means, from whichever files a folder has.

- alphabet.json has pyctcdecode's labels. They win over the tokenizer's, but for the names of the
  blank, the separator and <unk>.
- vocab.json, or else tokenizer.json, has the tokens. Of several languages it is ``target_lang`` or
  else the tokenizer's. For another than the saved one, config.json, alphabet.json and added tokens
  do not apply.
- added_tokens.json has more tokens.
- tokenizer_config.json and special_tokens_map.json give the pad token as the blank, the word
  delimiter as the separator, and more tokens. ``do_lower_case`` is not applied.
- config.json has ``vocab_size``. Special tokens and a word delimiter past it are dropped, and
  columns with no token are never chosen. It may name the blank, as ``blank_token_id``,
  ``ctc_blank_token_id``, ``ctc_blank_id``, ``blank_id``, ``blank_index`` or ``blank_token``. That
  wins over the pad token, and may be one column past ``vocab_size``. ``pad_token_id`` serves if the
  tokenizer has no pad token.
- PyLaia's syms.txt has its symbols. Its tokens.txt and lexicon.txt repeat them, and are not read.
"""

import dataclasses
import difflib
from pathlib import Path
from typing import Any

from .._files.text import errors_naming
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..alphabet.roles import find_blank, find_separator
from .folder import LABELS, SYMBOLS, TOKEN_FILES, check_downloaded, has_tokenizer, read_json
from .labels import BLANK, SEPARATOR, UNKNOWN, UNKNOWN_PIECE, alphabet_of

_MAX_UNNAMED = 4096  # Columns with no token. Networks pad their width, but not by more.
_BLANK_KEYS = ("blank_token_id", "ctc_blank_token_id", "ctc_blank_id", "blank_id", "blank_index")


def read_alphabet(folder: Path, language: str | None = None) -> Alphabet:
    """pyctcdecode's labels come first, because they are in its language model's letter case."""
    is_other = is_other_language(folder, language)
    if not has_tokenizer(folder):
        return Alphabet.from_file(_toolkit_file(folder))
    config, settings = read_json(folder / "config.json"), _read_settings(folder)
    if config.get("is_encoder_decoder"):
        raise ValueError(f"{folder} holds an encoder-decoder model, which has no CTC output")
    if is_other:  # That language's adapter brings an output layer of its own.
        config, labels = {}, None
    else:
        labels = read_labels(folder)
    tokens = _read_tokens(folder, settings, language, with_added=not is_other)
    width = config.get("vocab_size")
    with errors_naming(folder):
        if not (width is None or _is_id(width)):
            raise ValueError(f"config.json has vocab_size {width!r:.40}, which is not a count")
        columns = {token: column for column, token in tokens.items()}
        pad = columns.get(_named(settings, "pad_token") or "<pad>")
        delimiter = _named(settings, "word_delimiter_token")
        size = width or (len(labels) if labels else max(tokens, default=-1) + 1)
        blank = _named_blank(config, settings, columns, size)
        if labels and blank != size:
            alphabet = _from_labels(_cut(labels, width, delimiter), tokens, pad)
            return alphabet if blank is None else dataclasses.replace(alphabet, blank=blank)
        if blank == size:  # Some toolkits put the blank after the tokens, and do not count it.
            tokens, width = {size: "<blank>"} | tokens, size + 1
        return _from_tokens(
            _in_order(tokens, width, delimiter),
            pad if blank is None else blank,
            columns.get(delimiter or ""),
            config.get("pad_token_id"),
        )


def is_other_language(folder: Path, language: str | None) -> bool:
    """Whether `language` is not the one that the folder's other files were saved for."""
    if language is None or language == _read_settings(folder).get("target_lang"):
        return False
    if not _has_languages(vocabulary := read_json(folder / "vocab.json")):
        raise ValueError(
            f"target_lang is {language!r}, but {folder} has no vocab.json of several languages"
        )
    return len(vocabulary) > 1


def has_phonemes(folder: Path) -> bool:
    """Whether the tokenizer writes a space between any two tokens."""
    settings = _read_settings(folder)
    kind = settings.get("tokenizer_class") or read_json(folder / "config.json").get(
        "tokenizer_class"
    )
    is_phonemic = "Phoneme" in str(kind) if kind else "phone_delimiter_token" in settings
    return is_phonemic and _named(settings, "phone_delimiter_token") != ""


def _read_settings(folder: Path) -> dict[str, Any]:
    settings = read_json(folder / "special_tokens_map.json")
    return settings | read_json(folder / "tokenizer_config.json")


def _toolkit_file(folder: Path) -> Path:
    """PyLaia's table of symbols, or NeMo's archive."""
    if folder.is_file():
        return folder
    if (folder / SYMBOLS).exists():
        check_downloaded(folder / SYMBOLS)
        return folder / SYMBOLS
    archives = sorted(folder.glob("*.nemo"))
    if len(archives) > 1:
        raise ValueError(f"{folder} has several .nemo files. Give one, such as {archives[0]}.")
    if not archives:
        raise FileNotFoundError(
            f"{folder} has none of {', '.join((*TOKEN_FILES, SYMBOLS))}. Is it the folder of a CTC "
            "model? If that is in a folder inside, pass subfolder=. For a NeMo model, download "
            "its .nemo file and give that."
        )
    return archives[0]


def _named_blank(
    config: dict[str, Any], settings: dict[str, Any], columns: dict[str, int], size: int
) -> int | None:
    """The blank's column, if a file names it as such. It may be the one after `size` columns."""
    for key in _BLANK_KEYS:
        if (column := config.get(key)) is not None:
            if not (type(column) is int and -1 <= column <= size):
                raise ValueError(
                    f"config.json has {key} {column!r:.40}, which is not one of {size} columns"
                )
            return size - 1 if column == -1 else column
    token = _named(config, "blank_token") or _named(settings, "blank_token")
    if token is not None and columns.get(token, size) >= size:
        raise ValueError(f"the blank_token {token!r} is not in any of the {size} columns")
    return None if token is None else columns[token]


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


def _read_tokens(
    folder: Path, settings: dict[str, Any], language: str | None, with_added: bool
) -> dict[int, str]:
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
        if _has_languages(vocabulary):
            chosen = settings.get("target_lang") if language is None else language
            vocabulary = _one_language(vocabulary, chosen)
        pairs = [*(added.items() if with_added else ()), *vocabulary.items()]
        for token, column in pairs:
            if not (isinstance(token, str) and _is_id(column)):
                raise ValueError(f"the token {token!r} should have an id, but has {column!r:.40}")
    return {column: token for token, column in pairs}


def _has_languages(vocabulary: dict[str, Any]) -> bool:
    return bool(vocabulary) and all(isinstance(inner, dict) for inner in vocabulary.values())


def _one_language(vocabularies: dict[str, Any], language: Any) -> dict[str, Any]:
    if not (isinstance(language, str) and language in vocabularies):
        [nearest] = difflib.get_close_matches(str(language), vocabularies, n=1, cutoff=0)
        raise ValueError(
            f"vocab.json has {len(vocabularies)} languages, such as {nearest!r}, and "
            f"target_lang is {language!r}. Pass one of them as target_lang=."
        )
    return vocabularies[language]


def _in_order(tokens: dict[int, str], width: int | None, delimiter: str | None) -> list[str]:
    """Tokenizers often add ``<s>``, ``</s>`` and their word delimiter past the last column."""
    if not tokens:
        raise ValueError("the vocabulary is empty")
    width = width or max(tokens) + 1
    if width > len(tokens) + _MAX_UNNAMED:
        raise ValueError(f"the network has {width:,} columns, but only {len(tokens):,} have tokens")
    spare = [token for column, token in tokens.items() if column >= width]
    _check_spare([token for token in spare if token not in (delimiter or "|", SEPARATOR)], width)
    return [tokens.get(column, f"<unused{column}>") for column in range(width)]


def _cut(labels: list[str], width: int | None, delimiter: str | None) -> list[str]:
    if width is None:
        return labels
    if BLANK not in labels[:width]:
        raise ValueError(f"the blank of {LABELS} is past the {width} columns of config.json")
    return _in_order(dict(enumerate(labels)), width, delimiter)


def _check_spare(tokens: list[str], width: int) -> None:
    for token in tokens:
        if token and writer_of(Alphabet([BLANK, token])).texts[1]:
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
    """Unless it is named, the blank is the pad token, which transformers drops when it decodes."""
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
