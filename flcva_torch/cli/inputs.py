"""Turns the flags into a lexicon, a decoder, items and references."""

import collections
import re
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import torch

from .._files.envelope import is_stored
from .._files.subtitles import cue_text
from .._files.text import errors_naming, read_lines
from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.spelling import speller_for
from ..decoder.module import DEFAULTS, LexiconDecoder
from ..grammar.read import read_grammar
from ..lexicon import Lexicon
from ..ngram import NGram
from .emissions import SUFFIXES, read_emissions
from .texts import texts_of_items

# A set is a folder with these files.
_EMISSIONS, _ALPHABET, _REFERENCES = "emissions.npz", "alphabet.json", "texts.txt"

_NO_LEXICON = Path("none")  # Unless there is a file of that name.

_WEIGHTED = re.compile(r"\S(\t|\s*:\s*|,|\s+(?=-?\d+\.))-?\d+(\.\d+)?$")  # But not "Route 66".

_ALPHABET_FLAGS = (
    *("blank", "separator", "add_blank", "add_space", "language"),
    *("alphabet_format", "alphabet_encoding", "alphabet_order"),
)
_LEXICON_FLAGS = ("format", "encoding", "graph", "weights", "case_variants", "strict")
_LISTS = {"hotwords": "hotwords", "grammar": "candidates", "hotword_grammar": "hotwords"}
# Each of these flags has an effect only with one of those listed for it.
_NEEDS = {
    "transcripts": ["written_text"],
    "lm_weight": ["lm", "transcripts"],
    "token_lm_weight": ["token_lm", "transcripts"],
    "budget": ["lm", "token_lm", "beam", "transcripts"],
    "hotword_bonus": ["hotwords", "hotword_grammar"],
    "unknown_word_penalty": ["allow_unknown", "written_text"],
    "unknown_token_penalty": ["allow_unknown", "written_text"],
}


class Item(NamedTuple):
    file: Path
    position: int  # In its file.
    frames: torch.Tensor


def head_of(path: Path) -> bytes:
    """A file's first bytes, to tell its kind. Empty for a pipe, which can be read only once."""
    path.stat()
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def set_file(path: Path) -> Path:
    return path / _EMISSIONS if path.is_dir() else path


def _emissions_files(arguments: Namespace) -> list[Path]:
    """A folder is a set, or else holds a file for each item or batch."""
    files = []
    for path in getattr(arguments, "emissions", ()):
        if not path.is_dir() or set_file(path).exists():
            files.append(set_file(path))
            continue
        found = (file for file in sorted(path.iterdir()) if file.suffix.lower() in SUFFIXES)
        if not (own := [file for file in found if file.is_file() and not is_stored(head_of(file))]):
            raise ValueError(
                f"{path} has no {_EMISSIONS}, nor any file that ends in {', '.join(SUFFIXES)}"
            )
        files += own
    return files


def _name_of(file: Path) -> str:
    """Of a file of emissions. That of a set goes by its folder's."""
    return (file.name == _EMISSIONS and file.absolute().parent.name) or file.stem


def names_of(items: list[Item]) -> list[str]:
    """An item is called after its file, with its position if the file has several."""
    several = {item.file for item in items if item.position}
    return [_name_of(item.file) + f"-{item.position}" * (item.file in several) for item in items]


def file_names_of(items: list[Item]) -> list[str]:
    """Their names, which must differ even where letter case does not count."""
    names = names_of(items)
    for name, count in collections.Counter(map(str.casefold, names)).items():
        if count > 1:
            raise ValueError(f"{count} items would be called {name!r}. Rename their files.")
    return names


def load_lexicon(arguments: Namespace) -> Lexicon:
    alphabets = _load_alphabets(arguments)
    if is_stored(head_of(arguments.lexicon)):
        if fixed := _given(arguments, _ALPHABET_FLAGS + _LEXICON_FLAGS):
            raise ValueError(
                f"{arguments.lexicon} is already compiled. Give {_flag(min(fixed))} to "
                "`flcva build`, with the text that it was made from."
            )
        lexicon = Lexicon.load(arguments.lexicon)
    elif alphabets:
        options = _given(arguments, _LEXICON_FLAGS)
        lexicon = Lexicon.from_file(arguments.lexicon, next(iter(alphabets.values())), **options)
    else:
        raise ValueError(f"{arguments.lexicon} is not a compiled lexicon, so it needs --alphabet")
    for path, alphabet in alphabets.items():
        if alphabet.tokens != lexicon.alphabet.tokens:
            raise ValueError(f"the tokens of {path} are not those that the lexicon was built for")
    return lexicon


def _load_alphabets(arguments: Namespace) -> dict[Path, Alphabet]:
    paths = [arguments.alphabet] if "alphabet" in arguments else _in_sets(arguments, _ALPHABET)
    return {path: _read_alphabet(path, arguments) for path in paths if path}


def _read_alphabet(path: Path, arguments: Namespace) -> Alphabet:
    flags = _given(arguments, _ALPHABET_FLAGS).items()
    return Alphabet.from_file(path, **{name.removeprefix("alphabet_"): v for name, v in flags})


def _load_alphabet_alone(arguments: Namespace) -> Alphabet:
    """For a decoder with no word list."""
    if "lm" in arguments:
        raise ValueError("--lm needs a word list. Give a model over tokens as --token-lm.")
    needless = () if "patterns" in arguments else ("allow_unknown",)
    if idle := _given(arguments, (*_LEXICON_FLAGS, *needless)):
        raise ValueError(f"{_flag(min(idle))} has no effect without a word list")
    return _one_alphabet(arguments, "with no word list")


def _one_alphabet(arguments: Namespace, case: str) -> Alphabet:
    if not (alphabets := _load_alphabets(arguments)):
        raise ValueError(f"{case}, --alphabet is needed")
    (first, alphabet), *others = alphabets.items()
    for path, other in others:
        if other != alphabet:
            raise ValueError(f"{path} and {first} are different alphabets")
    return alphabet


def estimate_lm(arguments: Namespace) -> NGram:
    options, roles = _given(arguments, ("order", "prune")), _given(arguments, _ALPHABET_FLAGS)
    if "alphabet" in arguments:
        options["alphabet"] = _read_alphabet(arguments.alphabet, arguments)
    elif roles:
        raise ValueError(f"{_flag(min(roles))} has no effect without --alphabet")
    return NGram.from_text(arguments.text, **options)


def load_decoder(arguments: Namespace) -> LexiconDecoder:
    for name, needed in _NEEDS.items():
        if name in arguments and not _given(arguments, needed):
            flags = " or ".join(map(_flag, needed))
            raise ValueError(f"{_flag(name)} has no effect without {flags}")
    has_words = arguments.lexicon != _NO_LEXICON or _NO_LEXICON.is_file()
    if "written_text" in arguments:
        if not has_words or is_stored(head_of(arguments.lexicon)):
            raise ValueError("--written-text needs a word list or a table of counts, as text")
        alphabet = _one_alphabet(arguments, "with --written-text")
        own = _given(arguments, {"transcripts", *_LEXICON_FLAGS} - {"weights"})
        own |= _decoder_options(arguments, alphabet)
        return LexiconDecoder.for_written_text(arguments.lexicon, alphabet, **own)
    if has_words:
        lexicon = load_lexicon(arguments)
        return LexiconDecoder(lexicon, **_decoder_options(arguments, lexicon.alphabet))
    alphabet = _load_alphabet_alone(arguments)
    return LexiconDecoder(alphabet, **_decoder_options(arguments, alphabet))


def _decoder_options(arguments: Namespace, alphabet: Alphabet) -> dict[str, Any]:
    if alphabet.blank is None:
        raise ValueError("the alphabet has no blank. The command decodes CTC; HMMs need Python.")
    options = _given(arguments, DEFAULTS)
    for name, path in _given(arguments, ("lm", "token_lm")).items():
        options[name] = NGram.from_file(path)
    return options


def load_lists(arguments: Namespace, decoder: LexiconDecoder) -> dict[str, Any]:
    """The hotwords or the candidates, as keyword arguments."""
    paths = _given(arguments, _LISTS)
    if len(paths) > 1:
        raise ValueError(f"give only one of {' and '.join(map(_flag, paths))}")
    for flag, path in paths.items():
        lists: dict[str, Any] = {
            _LISTS[flag]: _read_hotwords(path) if flag == "hotwords" else read_grammar(path)
        }
        with errors_naming(path):  # Fails now if a word cannot be spelled.
            decoder.decode(torch.empty(0, 0, len(decoder.alphabet)), **lists)
        return lists
    return {}


def _read_hotwords(path: Path) -> list[str]:
    hotwords = [line.strip() for line in read_lines(path) if line.strip()]
    if hotwords and all(map(_WEIGHTED.search, hotwords)):
        warn(
            f"{path}: all of {hotwords[0]!r:.40} was read as a hotword, though its "
            "number may be a weight. List the words alone, and give --hotword-bonus."
        )
    return hotwords


def load_queries(arguments: Namespace) -> list[str]:
    queries = getattr(arguments, "query", [])
    if "queries" in arguments:
        queries += [line.strip() for line in read_lines(arguments.queries) if line.strip()]
    if not queries:
        raise ValueError("there is nothing to find. Give --query, or a file of them as --queries.")
    return queries


def normalize_of(arguments: Namespace) -> Callable[[str], str]:
    def normalize(text: str) -> str:
        if "ignore_punctuation" in arguments:
            text = "".join([" " if unicodedata.category(c)[0] == "P" else c for c in text])
        return text.casefold() if "ignore_case" in arguments else text

    return normalize


def load_items(arguments: Namespace) -> list[Item]:
    return [
        Item(file, position, frames)
        for file in _emissions_files(arguments)
        for position, frames in enumerate(read_emissions(file, "time_major" in arguments))
    ]


def load_texts(arguments: Namespace, items: list[Item], decoder: LexiconDecoder) -> list[str]:
    """To align. The text of a single item may have many lines."""
    if len(items) == 1 and "texts" in arguments:
        lines = read_lines(arguments.texts)
        if (cues := cue_text("\n".join(lines))) is not None:
            return [cues]
        return ["\n".join(_texts([arguments.texts], lines, arguments, items, decoder))]
    return load_references(arguments, items, decoder, "texts")


def load_references(
    arguments: Namespace, items: list[Item], decoder: LexiconDecoder, flag: str = "references"
) -> list[str]:
    paths = [getattr(arguments, flag)] if flag in arguments else _in_sets(arguments, _REFERENCES)
    if not all(paths):
        raise ValueError(f"--{flag} is needed: a file with the true text of each item on a line")
    lines = [line for path in paths for line in read_lines(path)]
    if cue_text("\n".join(lines)) is not None:
        raise ValueError(f"{paths[0]} is a subtitle file, and not a line of text for each item")
    references, count = _texts(paths, lines, arguments, items, decoder), len(items)
    while len(references) > count and not references[-1].strip():
        references.pop()
    if len(references) != count:
        files = ", ".join(map(str, paths))
        raise ValueError(f"there are {count:,} items but {len(references):,} lines in {files}")
    return references


def _texts(
    paths: list[Path],
    lines: list[str],
    arguments: Namespace,
    items: list[Item],
    decoder: LexiconDecoder,
) -> list[str]:
    can_spell = speller_for(decoder.alphabet).can_spell
    with errors_naming(", ".join(map(str, paths))):
        return texts_of_items(lines, names_of(items), getattr(arguments, "ids", None), can_spell)


def _in_sets(arguments: Namespace, name: str) -> list[Any]:
    """For each file of emissions, its set's file of this name, or None."""
    files = _emissions_files(arguments)
    return [
        path if (path := file.with_name(name)).exists() and file.name == _EMISSIONS else None
        for file in files
    ]


def _given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if name in arguments}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
