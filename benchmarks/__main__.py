"""Runs the benchmarks on a folder of emission sets, and prints Markdown tables."""

import argparse
import os
import platform
import re
import sys
import time
from importlib import metadata
from pathlib import Path

import torch

from .data import Missing, Suite
from .sections import (
    accuracy,
    alignment,
    comparison,
    lattices,
    own_words,
    patterns,
    scaling,
    speed,
    streaming,
    subwords,
    written,
)
from .sections.lm import costs, estimation, published, token_model, word_model

SPEED = {
    "defaults": comparison.against_defaults,
    "beams": comparison.across_beams,
    "lm": word_model.against_peers,
    "tables": costs.table_sizes,
    "calls": costs.one_item_a_call,
    "probing": costs.with_probing,
    "long": costs.long_items,
    "untrained": costs.untrained,
    "lm-noise": costs.noise_over_subwords,
    "stream": streaming.with_partials,
    "partials": streaming.over_an_hour,
    "items": speed.by_item,
    "easy": speed.one_easy_word,
    "noise": speed.on_noise,
    "threads": speed.on_two_threads,
    "build": scaling.building,
    "subwords": subwords.every_split,
    "words": scaling.with_words,
    "frames": scaling.with_frames,
    "nbest": scaling.with_nbest,
    "paper": scaling.paper_tables,
    "hour": scaling.an_hour,
    "align": alignment.forced,
    "patterns": patterns.under_patterns,
    "contacts": own_words.long_lists,
    "bonus": own_words.growing_bonus,
    "grammar": own_words.large_slots,
    "estimate": estimation.from_text,
    "letters": token_model.without_words,
}
ACCURACY = {
    "wer": accuracy.against_greedy,
    "written": written.written_text,
    "confidence": accuracy.confidence,
    "lattices": lattices.lattices,
    "priors": accuracy.priors,
    "hotwords": accuracy.hotwords,
    "biasing": own_words.biasing,
    "mix": own_words.mixed_models,
    "flood": accuracy.flooding,
    "folder": published.published_folder,
    "tune": accuracy.tuning,
    "unlisted": token_model.beside_a_lexicon,
}
SECTIONS = SPEED | ACCURACY
GROUPS = {"speed": SPEED, "accuracy": ACCURACY}
# By option: where in the folder the file is looked for, and what it is.
FILES = {
    "words": ("words/english.txt", "the lexicon, of which the ASCII words are used"),
    "paper_words": ("words/french.txt", "the list for the paper's tables"),
    "counts": ("words/english_counts.tsv", "lines of a word and its count"),
    "lm": ("lm/en-us-trigram.arpa.gz", "an ARPA model"),
}
PACKAGES = ("torch", "flashlight-text", "kaldi-decoder", "pyctcdecode", "ctc-beam-decoder", "kenlm")


def parse() -> tuple[Suite, list[str]]:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {n:12}{run.__doc__}" for n, run in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("folder", type=Path, help="holds a folder for each set, as make_set.py writes it")
    names = [*SECTIONS, *GROUPS]
    add("--only", nargs="+", choices=names, metavar="SECTION", help="also: speed, accuracy")
    add("--sets", nargs="+", dest="names", metavar="SET", help="by default all")
    for option, (default, meaning) in FILES.items():
        add(f"--{option.replace('_', '-')}", type=Path, help=f"{meaning} (FOLDER/{default})")
    add("--large-words", type=Path, help="millions of words, such as Debian's wpolish")
    add("--probing", type=Path, help="the model of --lm as KenLM's probing binary")
    add("--language", default="fr", help="of the set with a training_texts.txt, for wordfreq (fr)")
    add("--plot", type=Path, help="where the section beams saves its picture")
    add("--lm-plot", type=Path, help="where the section lm saves its picture")
    add("--quick", action="store_true", help="a few items and words, to see that all runs")
    options = vars(parser.parse_args())

    folder = options["folder"]
    found = [path.parent.name for path in folder.glob("*/emissions.npz")]
    if not found:
        parser.error(f"no folder in {folder} has an emissions.npz. Make one with make_set.py.")
    if unknown := set(options["names"] or ()) - set(found):
        parser.error(f"there is no set {unknown.pop()} in {folder}, only {', '.join(found)}")
    for option in (*FILES, "large_words", "probing"):
        if options[option] and not options[option].is_file():
            parser.error(f"{options[option]} is not a file")
    for picture in filter(None, (options["plot"], options["lm_plot"])):
        if not picture.parent.is_dir():
            parser.error(f"there is no folder {picture.parent} for the plot")
    for option, (default, _) in FILES.items():
        options[option] = options[option] or folder / default
    if not options["words"].is_file():
        parser.error(f"there is no {options['words']}. Name a word list with --words.")
    sections = [each for name in options.pop("only") or GROUPS for each in GROUPS.get(name, [name])]
    return Suite(**options), sections


def machine() -> str:
    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    vectors = os.environ.get("FLCVA_ISA") or torch.backends.cpu.get_cpu_capability()
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in PACKAGES)
    return (
        f"{name[1] if name else platform.machine()}, {os.cpu_count()} cores, {vectors}. "
        f"Python {platform.python_version()}, {versions}."
    )


def main() -> None:
    suite, sections = parse()
    torch.set_num_threads(1)
    print(machine())
    if suite.quick:
        print("\nA quick run: the figures mean nothing.")
    for name in sections:
        start = time.perf_counter()
        try:
            SECTIONS[name](suite)
        except Missing as reason:
            print(f"\nThe section {name} was skipped: {reason}.")
        print(f"[{name}: {time.perf_counter() - start:.0f} s]", file=sys.stderr)


if __name__ == "__main__":
    main()
