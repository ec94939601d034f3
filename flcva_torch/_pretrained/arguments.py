"""Turns a published folder into the arguments of `LexiconDecoder`."""

from typing import Any

from .._files.envelope import PathLike
from .._warnings import warn
from ..alphabet import Alphabet
from ..lexicon import Lexicon
from ..ngram import NGram
from .folder import LANGUAGE_MODEL, find_folder, is_pylaia
from .language_model import find_character_model, find_model, read_unigrams, read_weights
from .tokens import has_phonemes, is_other_language, read_alphabet
from .weights import Weights
from .words import known_words, lexicon_of, phoneme_arguments

_HUB_OPTIONS = ("revision", "cache_dir", "token", "local_files_only", "subfolder")
_TOKEN_MARGIN = 5.0  # Publishers tune their weights with pyctcdecode's `token_min_logp` of -5.


def decoder_arguments(name_or_folder: PathLike, options: dict[str, Any]) -> dict[str, Any]:
    """What `options` replace is not read, so a model can be left out or swapped at no cost."""
    hub = {name: options.pop(name) for name in _HUB_OPTIONS if name in options}
    language = options.pop("target_lang", None)
    if isinstance(given := options.get("lexicon"), Alphabet):
        options.setdefault("lm", None)  # With no word list, a model over words has none to score.
    folder = find_folder(name_or_folder, with_model="lm" not in options, **hub)
    alphabet = given.alphabet if isinstance(given, Lexicon) else given
    alphabet = alphabet or read_alphabet(folder, language)
    found: dict[str, Any] = {"lexicon": alphabet, "mode": "sequence"}

    is_replaced = "lm" in options or "token_lm" in options
    if is_pylaia(folder) and not is_replaced and (path := find_character_model(folder)):
        found["token_lm"] = NGram.from_file(path)

    weights, lm = read_weights(folder), options.get("lm")
    is_other = is_other_language(folder, language)
    if "lm" not in options and (path := find_model(folder)):
        if is_other:
            warn(
                f"{folder / LANGUAGE_MODEL} was not saved for {language!r}, so it is not used. "
                f"Pass lm=NGram.from_file({str(path)!r}) to use its model, or lm=None."
            )
        else:
            weights, lm = weights or Weights(), NGram.from_file(path)
    if isinstance(lm, NGram):
        found["lm"] = lm
        if weights:  # The penalties scale with `lm_weight`, as they do with pyctcdecode's alpha.
            weights = weights.updated(alpha=options.get("lm_weight"))
            found |= weights.options(alphabet)
            if options.get("allow_unknown", True):  # A closed list needs the unlikely tokens.
                found["token_margin"] = _TOKEN_MARGIN

    if given is None:
        # The unigrams belong to the folder's model, and not to one that is given in its place.
        listed = (
            read_unigrams(folder, alphabet) if options.get("lm") is None and not is_other else []
        )
        words = known_words(listed, lm) if isinstance(lm, NGram) else listed
        if has_phonemes(folder) and 2 * len(set(words) - set(alphabet.tokens)) <= len(words):
            found |= phoneme_arguments(alphabet)
        elif words:
            found["lexicon"] = lexicon_of(words, alphabet)
    if isinstance((found | options)["lexicon"], Lexicon):
        found.setdefault("allow_unknown", True)
    return found | options
