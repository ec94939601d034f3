"""The commands that need lattices: probabilities in ``decode``, ``find`` and ``calibrate``."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import torch
from tqdm import tqdm

from .._files.envelope import is_stored
from .._warnings import warn
from ..alphabet.spelling import speller_for
from ..decoder import LexiconDecoder
from ..evaluation.calibrate import calibrate as fit
from ..hypothesis import Hypothesis
from ..lattice import Calibration, Lattice
from ..lexicon.lexicon import word_table_of
from . import inputs
from .batches import in_batches, nothing_fits
from .inputs import Item
from .output import as_json, print_fields, print_lines

FORMATS = ("slf", "fst")
LEAST_PROBABILITY = 0.01


def shows_probabilities(arguments: Namespace) -> bool:
    return any(flag in arguments for flag in ("probabilities", "alternatives", "calibration"))


def are_wanted(arguments: Namespace) -> bool:
    """Also checks that the flags go together."""
    if "lattice_format" in arguments and "lattices" not in arguments:
        raise ValueError("--lattice-format has no effect without --lattices")
    if not shows_probabilities(arguments):
        if "width" in arguments and "lattices" not in arguments:
            raise ValueError("--width has no effect without --probabilities or --lattices")
        return "lattices" in arguments
    if getattr(arguments, "output_format", "ctm") != "ctm":
        raise ValueError(
            f"{arguments.output_format} has no place for probabilities. Use ctm or --json."
        )
    if getattr(arguments, "nbest", 1) > 1 and not arguments.json:
        raise ValueError("probabilities for --nbest hypotheses need --json")
    return True


def decoded(
    decoder: LexiconDecoder, items: list[Item], arguments: Namespace
) -> Iterator[tuple[Item, list[Hypothesis]]]:
    """Each item's hypotheses, from its lattice. That goes to a file if it is asked for."""
    names = inputs.file_names_of(items) if "lattices" in arguments else None
    if names is not None:
        arguments.lattices.mkdir(parents=True, exist_ok=True)
    for number, (item, lattice) in enumerate(_lattices(decoder.replace(nbest=1), items, arguments)):
        if names is not None:
            _write(lattice, arguments.lattices, names[number], arguments)
        best = [lattice.best] if lattice.best else []
        yield item, lattice.nbest(decoder.nbest) if decoder.nbest > 1 else best


def word_rows(number: int, found: list[Hypothesis], arguments: Namespace) -> list[str]:
    most = getattr(arguments, "alternatives", 0)
    return [
        f"{number}\t{word.start}\t{word.end}\t{word.probability:.4f}\t{word.text}"
        + "".join([f"\t{p:.4f}\t{text}" for text, p in (word.alternatives or [])[:most]])
        for hypothesis in found
        for word in hypothesis.words
    ]


def find(arguments: Namespace) -> None:
    queries, least = inputs.load_queries(arguments), arguments.min_probability
    items, decoder = inputs.load_items(arguments), inputs.load_decoder(arguments)
    speller = speller_for(decoder.alphabet)
    if decoder.lexicon is None or word_table_of(decoder.lexicon).by_letters:
        for query in queries:
            if lacking := speller.lacking(speller.fold(query.lower()).replace(" ", "")):
                warn(f"{query!r} may never be found: the alphabet has no {lacking!r}")
    results = zip(inputs.names_of(items), _lattices(decoder, items, arguments), strict=True)
    found = [
        (name, item, match)
        for name, (item, lattice) in results
        for match in lattice.find(queries)
        if match.probability >= least
    ]
    step = getattr(arguments, "frame_duration", 1)
    for name, item, match in sorted(found, key=lambda each: -each[2].probability):
        start, end = round(match.start * step, 9), round(match.end * step, 9)
        if arguments.json:
            record = {"file": str(item.file), "item": item.position} | match._asdict()
            print_lines([as_json(record | {"start": start, "end": end})])
        else:
            print_lines([f"{name}\t{start}\t{end}\t{match.probability:.4f}\t{match.query}"])


def calibrate(arguments: Namespace) -> None:
    output = arguments.output
    if (
        output.is_file()
        and output.stat().st_size
        and not is_stored(inputs.head_of(output), "calibration")
    ):
        raise ValueError(f"{output} exists and is not a calibration. Choose another --output.")
    items, decoder = inputs.load_items(arguments), inputs.load_decoder(arguments)
    references = inputs.load_references(arguments, items, decoder)
    lists = inputs.load_lists(arguments, decoder)
    pairs = tqdm(list(zip(items, references, strict=True)), unit="item", disable=None, leave=False)
    batches = ({"log_probs": item.frames[None], "targets": [text], **lists} for item, text in pairs)
    calibration = fit(decoder, batches, normalize=inputs.normalize_of(arguments))
    calibration.save(output)
    print_fields({"kind": "calibration", "words": calibration.words}, arguments.json)


def _lattices(
    decoder: LexiconDecoder, items: list[Item], arguments: Namespace
) -> Iterator[tuple[Item, Lattice]]:
    lists = inputs.load_lists(arguments, decoder)
    options = {"width": arguments.width} if "width" in arguments else {}
    if "calibration" in arguments:
        options["calibration"] = Calibration.load(arguments.calibration)

    def search(_: Item, frames: torch.Tensor, lengths: list[int]) -> list[Lattice]:
        return decoder.lattices(frames, lengths, **lists, **options)

    return in_batches(search, items, arguments, nothing_fits(decoder), lambda each: each.best)


def _write(lattice: Lattice, folder: Path, name: str, arguments: Namespace) -> None:
    if getattr(arguments, "lattice_format", "slf") == "slf":
        files = {".slf": lattice.to_slf(getattr(arguments, "frame_duration", None))}
    else:
        text = lattice.to_fst()
        words = dict.fromkeys(["<eps>", *(line.split("\t")[2] for line in text.split("\n")[:-2])])
        symbols = "".join([f"{word}\t{label}\n" for label, word in enumerate(words)])
        files = {".fst.txt": text, ".syms": symbols}
    for suffix, content in files.items():
        (folder / (name + suffix)).write_text(content, encoding="utf-8", errors="backslashreplace")
