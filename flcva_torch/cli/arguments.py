"""The commands' flags. One that is not given is absent, so the library's default applies."""

import argparse
import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .._version import __version__
from ..alphabet.formats import FORMATS as ALPHABET_FORMATS
from ..alphabet.visual_order import ORDERS
from ..decoder.module import DEFAULTS
from ..lexicon.build import GRAPH_KINDS
from ..lexicon.read import FORMATS
from . import commands, lattices, measuring
from .emissions import SUFFIXES
from .texts import ID_PLACES
from .timed.formats import FORMATS as TIMED_FORMATS

_TIME_MAJOR = "3-D arrays are (frames, batch, classes)"
_FREE_TOKENS = "may stand before, after and between words"
_NO_SPACES = "between words of Chinese, Japanese or Thai"
_IDS = "where each line has its item's id (default: detected)"
_WRITTEN_TEXT = "read capitals, punctuation, numbers and names. Other flags override its choices"
_PATTERN = "a string that it matches whole may be a word. May be given several times"
_NUMBERS = {
    "word_score": "added for each word",
    "unknown_word_penalty": "subtracted for each unknown word",
    "unknown_token_penalty": "subtracted for each token of an unknown word",
    "hotword_bonus": "added for each hotword",
    "lm_weight": "scales the model's natural-log probabilities",
    "token_lm_weight": "scales the token model's natural-log probabilities",
    "beam": "drop what falls this far behind a frame's leader",
    "budget": "with a model or --beam, the work to spend on a proof",
    "token_margin": "penalise tokens that are this far below their frame's best",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"flcva: error: {message} (see {self.prog} --help)\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="flcva", description="Exact lexicon-constrained decoding.")
    parser.add_argument("--version", action="version", version=f"flcva {__version__}")
    subparsers = parser.add_subparsers(
        required=True, metavar="{build,lm,mix,info,decode,find,align,eval,tune,calibrate}"
    )

    def command(name: str, run: Callable[..., None], summary: str) -> argparse.ArgumentParser:
        added = subparsers.add_parser(
            name,
            help=summary,
            description=summary,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,  # An abbreviation that works today could clash with a later flag.
        )
        added.set_defaults(run=run)
        added.add_argument("--json", action="store_true", default=False, help="write JSON Lines")
        return added

    build = command("build", commands.build, "compile a word list or a dictionary")
    build.add_argument("lexicon", type=Path, help="a word list, table of counts or dictionary")
    build.add_argument("-o", "--output", type=Path, required=True, help="the file to write")
    _add_lexicon_flags(build)

    lm = command("lm", commands.estimate, "estimate an n-gram model from text")
    add = lm.add_argument
    add("text", type=Path, help="a sentence on each line")
    add("-o", "--output", type=Path, required=True, help=".arpa, .arpa.gz or .safetensors")
    add("--order", type=_count, metavar="N", help="the length of the longest n-grams (default: 3)")
    add("--prune", type=int, nargs="+", metavar="N", help="by order, drop what is this rare")
    _add_alphabet_flags(lm.add_argument_group("a model over tokens, not words").add_argument)

    add = command("mix", commands.mix, "interpolate n-gram models").add_argument
    add("models", type=Path, nargs="+", help="ARPA files, KenLM tries or saved models")
    add("-o", "--output", type=Path, required=True, help=".arpa, .arpa.gz or .safetensors")
    add("--weights", type=float, nargs="+", metavar="X", help="each one's share (default: equal)")
    add("--text", type=Path, metavar="FILE", help="choose the weights that suit these sentences")

    info = command("info", commands.info, "describe a file")
    info.add_argument("file", type=Path, help="a compiled lexicon, a language model or emissions")
    info.add_argument("--time-major", action="store_true", help=_TIME_MAJOR)

    decode = command("decode", commands.decode, "print the best words for each item")
    _add_decoding_flags(decode)
    _add_timed_flags(decode)
    add = _add_lattice_flags(decode)
    add("--probabilities", action="store_true", help="give each word its probability")
    add("--alternatives", type=_count, metavar="N", help="and up to N others that may stand there")
    add("--lattices", type=Path, metavar="FOLDER", help="write each item's lattice there")
    add("--lattice-format", type=str.lower, choices=lattices.FORMATS, help="(default: slf)")

    find = command("find", lattices.find, "print the places where words or phrases may stand")
    _add_decoding_flags(find)
    add = _add_lattice_flags(find)
    add("-q", "--query", action="append", metavar="TEXT", help="may be given several times")
    add("--queries", type=Path, metavar="FILE", help="one on each line")
    add(
        "--min-probability",
        type=_probability,
        default=lattices.LEAST_PROBABILITY,
        metavar="P",
        help="(default: %(default)s)",
    )
    add("--frame-duration", type=_seconds, metavar="SECONDS", help="print seconds, and not frames")

    align = command("align", commands.align, "print where the words of known texts lie")
    _add_input_flags(align)
    add = align.add_argument_group("aligning").add_argument
    add("--texts", type=Path, metavar="FILE", help="a line for each item (default: a set's own)")
    add("--ids", choices=ID_PLACES, help=_IDS)
    add("--wildcard", metavar="WORD", help="stands for any stretch of frames")
    add("--free-tokens", metavar="CHARACTERS", help=_FREE_TOKENS)
    add("--no-spaces", dest="spaces", action="store_false", help=_NO_SPACES)
    _add_timed_flags(align)

    evaluate = command("eval", measuring.evaluate, "print error rates, with greedy's beside them")
    add = evaluate.add_argument
    add("--report", action="store_true", help="add intervals, confusions and the worst items")
    add("-o", "--output", type=Path, metavar="FILE", help="write each item's errors there, as CSV")
    _add_reference_flags(evaluate)
    _add_decoding_flags(evaluate)

    tune = command("tune", measuring.tune, "print the weights and penalties that suit true texts")
    tune.add_argument("--metric", choices=("wer", "cer"), default="wer", help="(default: wer)")
    _add_reference_flags(tune)
    _add_decoding_flags(tune)

    calibrate = command("calibrate", lattices.calibrate, "fit words' probabilities to true texts")
    calibrate.add_argument("-o", "--output", type=Path, required=True, help="the file to write")
    _add_reference_flags(calibrate)
    _add_decoding_flags(calibrate)
    return parser


def _add_reference_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("true texts").add_argument
    add(
        "--references",
        type=Path,
        metavar="FILE",
        help="a line for each item (default: a set's own)",
    )
    add("--ids", choices=ID_PLACES, help=_IDS)
    add("--ignore-case", action="store_true", help="compare words without their letter case")
    add("--ignore-punctuation", action="store_true", help="read punctuation as a space")


def _add_lattice_flags(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    add = parser.add_argument_group("lattices").add_argument
    add("--width", type=float, metavar="X", help="keep paths this far behind the best (default: 8)")
    add("--calibration", type=Path, metavar="FILE", help="from `flcva calibrate`")
    return add


def _add_alphabet_flags(add: Callable[..., object]) -> None:
    add("--alphabet", type=Path, metavar="FILE", help="the network's tokens")
    add("--blank", type=_column, metavar="TOKEN", help="the blank, or its index")
    add("--separator", type=_column, metavar="TOKEN", help="between words: or an index, or 'none'")
    add("--alphabet-format", choices=ALPHABET_FORMATS, help="(default: detected)")
    add("--alphabet-encoding", metavar="ENCODING", help="if the alphabet is not in Unicode")
    add("--add-blank", choices=("first", "last"), help="first for PaddleOCR, last for NeMo")
    add("--add-space", action="store_true", help="after the file's tokens, as for PaddleOCR")
    add("--language", metavar="CODE", help="for letter case (default: what the tokens show)")
    add("--alphabet-order", choices=ORDERS, help="of right-to-left text (default: logical)")


def _add_lexicon_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a lexicon from text").add_argument
    _add_alphabet_flags(add)
    add("--format", choices=FORMATS, help="of the lexicon (default: detected)")
    add("--encoding", help="of the lexicon (default: detected)")
    add("--graph", choices=GRAPH_KINDS, help="the kind of automaton")
    add("--weights", action="store_true", help="use the file's counts or probabilities as priors")
    add("--case-variants", action="store_true", help="accept Capitalised and UPPER CASE too")
    add("--strict", action="store_true", help="fail on a word that cannot be spelled")


def _add_input_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "lexicon", type=Path, help="compiled, any file that build reads, or 'none' for no word list"
    )
    add(
        "emissions",
        type=Path,
        nargs="+",
        help=f"{', '.join(SUFFIXES)}, or a folder of them, or a set",
    )
    add("--time-major", action="store_true", help=_TIME_MAJOR)
    add("--threads", type=_count, metavar="N", help="(default: torch's choice)")
    _add_lexicon_flags(parser)


def _add_timed_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("timed words").add_argument
    add("--output-format", type=str.lower, choices=TIMED_FORMATS, help="write this format")
    add("--frame-duration", type=_seconds, metavar="SECONDS", help="of one frame of the emissions")
    add("-o", "--output", type=Path, metavar="FOLDER", help="write a file for each item there")


def _add_decoding_flags(parser: argparse.ArgumentParser) -> None:
    _add_input_flags(parser)
    add = parser.add_argument_group("decoding").add_argument
    add("--written-text", action="store_true", help=_WRITTEN_TEXT)
    add("--transcripts", type=Path, metavar="FILE", help="other lines as written, to learn from")
    add("--nbest", type=_count, metavar="N", help="hypotheses for each item (default: 1)")
    add("--mode", choices=("word", "sequence"), help="(default: sequence if there is a separator)")
    add("--search", choices=("auto", "sweep"), help="(default: auto)")
    add("--free-tokens", metavar="CHARACTERS", help=_FREE_TOKENS)
    add("--no-spaces", dest="spaces", action="store_false", help=_NO_SPACES)
    add("--allow-unknown", action="store_true", help="let any string be a word, at a penalty")
    add("--pattern", action="append", dest="patterns", metavar="REGEX", help=_PATTERN)
    add("--hotwords", type=Path, metavar="FILE", help="words to favour, one on each line")
    add("--grammar", type=Path, metavar="FILE", help="rules: each item is one of their sentences")
    add("--hotword-grammar", type=Path, metavar="FILE", help="rules, whose sentences are favoured")
    add("--lm", type=Path, metavar="FILE", help="an ARPA file, a KenLM binary or a saved NGram")
    add("--token-lm", type=Path, metavar="FILE", help="likewise, over the alphabet's tokens")
    for name, meaning in _NUMBERS.items():
        default = "" if DEFAULTS[name] is None else f" (default: {DEFAULTS[name]:g})"
        add(f"--{name.replace('_', '-')}", type=float, metavar="X", help=meaning + default)


def _column(text: str) -> int | str | None:
    if re.fullmatch(r"-?[0-9]+", text):
        return int(text)
    return None if text.lower() == "none" else text


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 1e-6 <= float(text) <= 5:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not from 1e-6 to 5 seconds. 20 ms is 0.02")


def _probability(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) <= 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a probability, from 0 to 1")


def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count of 1 or more")
    return int(text)
