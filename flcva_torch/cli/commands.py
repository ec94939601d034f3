"""What each command does and prints."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import torch

from .._files.envelope import is_stored
from .._warnings import warn
from ..decoder import LexiconDecoder
from ..hypothesis import Hypothesis
from ..lattice import Calibration
from ..lexicon import Lexicon
from ..ngram import NGram
from ..ngram.kinds import kind_of
from . import inputs, lattices
from .batches import in_batches, nothing_fits
from .emissions import SUFFIXES, read_emissions
from .inputs import Item
from .output import item_json, print_fields, print_lines
from .timed import output as timed_output

_ITEM = re.compile(r"(?<= of item )\d+")


def build(arguments: Namespace) -> None:
    output = arguments.output
    if output.is_file() and output.stat().st_size and not is_stored(inputs.head_of(output)):
        raise ValueError(f"{output} exists and is not a compiled file. Choose another --output.")
    lexicon = inputs.load_lexicon(arguments)
    lexicon.save(output)
    print_fields(_describe(lexicon) | {"skipped": len(lexicon.skipped)}, arguments.json)


def estimate(arguments: Namespace) -> None:
    _write_lm(arguments, lambda: inputs.estimate_lm(arguments))


def mix(arguments: Namespace) -> None:
    options = {name: getattr(arguments, name, None) for name in ("weights", "text")}
    _write_lm(arguments, lambda: NGram.mix(map(NGram.from_file, arguments.models), **options))


def _write_lm(arguments: Namespace, make: Callable[[], NGram]) -> None:
    output = arguments.output
    head = inputs.head_of(output) if output.is_file() else b""
    if head and not (is_stored(head, "ngram") or kind_of(head) == "arpa"):
        raise ValueError(f"{output} exists and is not a language model. Choose another --output.")
    if output.suffix.lower() in (".bin", ".binary", ".klm"):
        raise ValueError("KenLM binaries cannot be written. End --output in .arpa or .safetensors.")
    lm = make()
    (lm.save if output.suffix.lower() == ".safetensors" else lm.to_arpa)(output)
    print_fields(_describe_lm(lm), arguments.json)


def info(arguments: Namespace) -> None:
    path = inputs.set_file(arguments.file)
    head = inputs.head_of(path)
    if is_stored(head, "calibration"):
        calibration = Calibration.load(path)
        fields: dict[str, Any] = {"kind": "calibration", "words": calibration.words}
    elif is_stored(head) and not is_stored(head, "ngram"):
        fields = _describe(Lexicon.load(path))
    elif not is_stored(head) and path.suffix.lower() in SUFFIXES:
        items = read_emissions(path, "time_major" in arguments)
        fields = {"kind": "emissions", "items": len(items), "frames": sum(map(len, items))}
        fields["classes"] = items[0].shape[1] if items else None
    elif kind_of(head) or ".arpa" in path.name.lower():
        fields = _describe_lm(NGram.from_file(path))
    else:
        raise ValueError(
            f"{path} is not a compiled lexicon, a language model or emissions. "
            "For a word list, run `flcva build`."
        )
    print_fields(fields, arguments.json)


def decode(arguments: Namespace) -> None:
    is_timed, has_lattices = timed_output.is_wanted(arguments), lattices.are_wanted(arguments)
    items, decoder = inputs.load_items(arguments), inputs.load_decoder(arguments)
    results = (lattices.decoded if has_lattices else _decoded)(decoder, items, arguments)
    if is_timed:
        return timed_output.write(arguments, items, results, decoder.alphabet.separator)
    for number, (item, found) in enumerate(results):
        if arguments.json:
            lines = [item_json(item, found, getattr(arguments, "alternatives", None))]
        elif lattices.shows_probabilities(arguments):
            lines = lattices.word_rows(number, found, arguments)
        elif "nbest" in arguments:
            lines = [f"{number}\t{n}\t{h.score:.4f}\t{h.text}" for n, h in enumerate(found, 1)]
        else:
            lines = [found[0].text if found else ""]
        print_lines(lines)


def align(arguments: Namespace) -> None:
    is_timed = timed_output.is_wanted(arguments)
    items, decoder = inputs.load_items(arguments), inputs.load_decoder(arguments)
    if not decoder.spaces:  # Its text is cut into words, even if the alphabet has no separator.
        decoder = decoder.replace(mode="sequence")
    results = _aligned(decoder, items, inputs.load_texts(arguments, items, decoder), arguments)
    if is_timed:
        return timed_output.write(arguments, items, results, decoder.alphabet.separator)
    for number, (item, found) in enumerate(results):
        words = (word for hypothesis in found for word in hypothesis.words)
        rows = (f"{number}\t{w.start}\t{w.end}\t{w.confidence:.4f}\t{w.text}" for w in words)
        print_lines([item_json(item, found)] if arguments.json else rows)


def _decoded(
    decoder: LexiconDecoder, items: list[Item], arguments: Namespace
) -> Iterator[tuple[Item, list[Hypothesis]]]:
    lists = inputs.load_lists(arguments, decoder)

    def search(_: Item, frames: torch.Tensor, lengths: list[int]) -> list[list[Hypothesis]]:
        return decoder.decode(frames, lengths, **lists)

    return in_batches(search, items, arguments, nothing_fits(decoder))


def _aligned(
    decoder: LexiconDecoder, items: list[Item], texts: list[str], arguments: Namespace
) -> Iterator[tuple[Item, list[Hypothesis]]]:
    wildcard, unread, unproved = getattr(arguments, "wildcard", None), iter(texts), 0

    def search(first: Item, frames: torch.Tensor, lengths: list[int]) -> list[list[Hypothesis]]:
        own = [next(unread) for _ in lengths]
        try:
            found = decoder.align(frames, own, lengths, wildcard=wildcard)
        except ValueError as error:  # It counts the batch's items, and the user counts the file's.
            message = _ITEM.sub(lambda n: str(first.position + int(n[0])), str(error), count=1)
            raise ValueError(message) from None
        return [[each] if each else [] for each in found]

    for item, found in in_batches(search, items, arguments, "the text is too long for"):
        unproved += bool(found) and not found[0].exact
        yield item, found
    if unproved:
        doubt = f"the alignment of {unproved:,} of {len(items):,} items is not proved the best"
        warn(f"{doubt}. Do the texts belong to them?")


def _describe(lexicon: Lexicon) -> dict[str, Any]:
    alphabet = lexicon.alphabet
    return {
        "kind": "lexicon",
        "words": len(lexicon),
        "graph": lexicon.graph,
        "nodes": lexicon.num_nodes,
        "arcs": lexicon.num_arcs,
        "classes": len(alphabet),
        "blank": alphabet.blank,
        "separator": alphabet.separator,
    }


def _describe_lm(lm: NGram) -> dict[str, Any]:
    return {"kind": "ngram", "order": lm.order, "words": len(lm.words)}
