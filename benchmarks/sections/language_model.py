"""Decoding with an n-gram model, beside flashlight-text and ctc-beam-decoder with KenLM."""

import gzip
import math
import re
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import torch

from flcva_torch import Lexicon, LexiconDecoder, NGram

from ..data import EmissionSet, Suite, quiet_lexicon
from ..errors import best_of, greedy_texts, texts_of, word_error
from ..measure import (
    cost_of,
    duration,
    in_turns,
    megabytes,
    per_item,
    percent,
    seconds_of,
    table,
    times,
)
from ..peers import CtcBeamDecoder, Flashlight, KenLmFile, case_of
from .comparison import Point, plot, rounding

SAMPLE = 100  # Items, where all would take too long.
NARROW, WIDE = 4, 300  # Budgets on either side of the default.
UNKNOWN = -6.6  # In log10. Without this 1-gram, KenLM all but rules out unknown words.

# The first is its default.
CTC_BEAMS = [{"beam": b, "threshold": t} for b, t in ((100, 10), (10, 5), (100, 15), (200, 20))]


class Run(NamedTuple):
    """What one setting of one decoder made of some items, by their index in the set."""

    setting: str
    seconds: float
    texts: dict[int, str]


class Judge:
    """Scores texts as a decoder does, and keeps the best that any run has found for each item."""

    def __init__(self, decoder: LexiconDecoder, data: EmissionSet) -> None:
        self._decoder, self._items = decoder, data.items
        self._fold = case_of(decoder.lm.words)
        self._scores: list[dict[str, float]] = [{} for _ in data.items]

    def score(self, index: int, text: str) -> float:
        """That of the text's best alignment, which may be better than the one that a beam kept."""
        scores, decoder, words = self._scores[index], self._decoder, text.split()
        if text not in scores:
            [aligned] = decoder.align(self._items[index][None], [words])
            unknown = [word for word in words if word not in decoder.lexicon]
            scores[text] = (
                (aligned.score if aligned else -math.inf)
                + decoder.lm_weight * decoder.lm.score(map(self._fold, words))
                - decoder.unknown_word_penalty * len(unknown)
                - decoder.unknown_token_penalty * sum(map(len, unknown))
            )
        return scores[text]

    def add(self, run: Run) -> Run:
        for index, text in run.texts.items():
            self.score(index, text)
        return run

    def better(self, index: int, text: str) -> str | None:
        """The best text so far, if this one scores below it."""
        scores = self._scores[index]
        best = max(scores, key=scores.__getitem__)
        return best if scores[best] - self.score(index, text) > rounding(scores[best]) else None

    def errors(
        self, run: Run, own_score: Callable[[str, torch.Tensor], float] | None = None
    ) -> float:
        """A decoder with a score of its own errs only if that too prefers the best text."""

        def errs(index: int, text: str) -> bool:
            best, item = self.better(index, text), self._items[index]
            if best is None or own_score is None:
                return best is not None
            return own_score(best, item) > own_score(text, item)

        return sum(errs(*pair) for pair in run.texts.items()) / len(run.texts)


def against_peers(suite: Suite) -> None:
    """The model of --lm, beside flashlight-text and ctc-beam-decoder."""
    source, large = suite.file("lm"), suite.largest("sequence")
    lines = (data for data in suite.sets if data.mode == "sequence")
    hard = max(lines, key=lambda data: word_error(data, greedy_texts(data)))
    hard = _part(hard, _spaced(hard))
    with tempfile.TemporaryDirectory() as folder:
        path = with_unknown(source, Path(folder))
        lm = NGram.from_arpa(path)
        model = KenLmFile(path, lm.words)
        easy, garbled = (
            LexiconDecoder(quiet_lexicon(lm.words, data.alphabet), mode="sequence", lm=lm)
            for data in (large, hard)
        )
        _table_sizes(path, easy)
        results = [
            _compare(suite, easy.replace(lm_weight=0.5, allow_unknown=True), large, model),
            _compare(suite, easy.replace(lm_weight=0.87), large, model, (10, 25, 150)),
            _compare(suite, easy.replace(lm_weight=1.4), large, model),
            _compare(suite, garbled.replace(lm_weight=1.0), hard, model, (10, 150, 500, 1500)),
        ]
    header = ["Work, `lm_weight`", "Proved", "Search errors", "Time", "Peer", "Its time"]
    header += ["Its search errors", "Speed-up", "Word error", "The peer's"]
    table(f"With `{source.name}`", header, (row for rows, *_ in results for row in rows))
    table(
        "As each beam widens",
        ["Work", "Decoder", "Setting", "Items", "Time", "Search errors"],
        (
            [name, *p[:2], p.items, duration(p.seconds), percent(p.errors)]
            for _, name, _, points in results
            for p in points
        ),
    )
    if suite.lm_plot:
        plot([results[at][1:] for at in (0, 1, 3)], suite.lm_plot)


def _compare(
    suite: Suite,
    decoder: LexiconDecoder,
    data: EmissionSet,
    model: KenLmFile,
    other_beams: Sequence[int] = (),
) -> tuple[list[list[str]], str, Point, list[Point]]:
    """Rows of the table, a name, our point at the default budget, and the curves."""
    peer: CtcBeamDecoder | Flashlight
    if decoder.allow_unknown:
        peer = CtcBeamDecoder(decoder.lexicon, model, decoder.lm_weight)
        name, settings, own_score = "ctc-beam-decoder", CTC_BEAMS, peer.score
        indices = range(len(data.items))
    else:
        peer = Flashlight(decoder.lexicon, model, decoder.lm_weight)
        name, own_score, indices = "flashlight-text", None, _spaced(data)
        settings = [{"beam": beam} for beam in (50, *other_beams)]
    judge, sample = Judge(decoder, data), _part(data, indices)
    prepared = [peer.prepare(item) for item in sample.items]

    def our_time(each: LexiconDecoder) -> float:
        return per_item(each, sample.batches, suite.seconds)

    def run_ours(budget: float) -> tuple[Run, float]:
        """On all items, with the share proved. Only the sample is timed."""
        each, best = decoder.replace(budget=budget), []
        seconds = seconds_of(lambda: best.extend(best_of(each, data))) / len(best)
        for index, found in enumerate(best):
            # An unproved text may have a better alignment than the search kept.
            gain = judge.score(index, found.text) - found.score if found else 0
            if gain < -0.05 or (gain > 0.05 and found.exact):
                raise RuntimeError(f"item {index} of {data.name} does not score as it decoded")
        # The widest search of a whole set takes too long to repeat.
        if budget != WIDE or len(indices) < len(best):
            seconds = our_time(each)
        run = judge.add(Run(f"budget {budget:g}", seconds, dict(enumerate(texts_of(best)))))
        return run, sum(bool(found and found.exact) for found in best) / len(best)

    def run_peer(setting: dict[str, int]) -> Run:
        search, found = peer.searcher(**setting), []
        seconds = seconds_of(found.extend, map(search, prepared)) / len(prepared)
        texts = dict(zip(indices, map(peer.text, found), strict=True))
        return judge.add(Run(", ".join(f"{k} {v}" for k, v in setting.items()), seconds, texts))

    (narrow, _), (ours, proved), (wide, _) = map(run_ours, (NARROW, decoder.budget, WIDE))
    theirs = [run_peer(setting) for setting in suite.size(settings, settings[:2])]
    if decoder.allow_unknown:  # Both are quick here, so a single pass would be mostly noise.
        timers = [partial(our_time, decoder), lambda: run_peer(settings[0]).seconds]
        best_times = in_turns(timers, suite.size(4, 1))
        ours, theirs[0] = (
            run._replace(seconds=seconds)
            for run, seconds in zip((ours, theirs[0]), best_times, strict=True)
        )

    def on_sample(run: Run) -> Run:
        return run._replace(texts={index: run.texts[index] for index in indices})

    def point(curve: str, run: Run, score: Callable[..., float] | None = None) -> Point:
        return Point(curve, run.setting, run.seconds, judge.errors(run, score), len(indices))

    our_curve = [point("flcva_torch, by budget", on_sample(run)) for run in (narrow, ours, wide)]
    curve = [point(name, run, own_score) for run in theirs]
    work = f"{'unknown words' if decoder.allow_unknown else 'closed'}, {decoder.lm_weight}"
    row = [f"`{data.name}`, {work}", percent(proved), percent(judge.errors(ours))]
    row += [duration(ours.seconds), name, duration(curve[0].seconds), percent(curve[0].errors)]
    row += [times(curve[0].seconds / ours.seconds)]
    row += [percent(word_error(sample, on_sample(run).texts.values())) for run in (ours, theirs[0])]
    rows = [row]
    if decoder.allow_unknown:
        rows.append(_five_best(suite, decoder, data))
    points = our_curve + sorted(curve, key=lambda each: each.seconds)
    return rows, f"{data.name}, {work}", our_curve[1], points


def _five_best(suite: Suite, decoder: LexiconDecoder, data: EmissionSet) -> list[str]:
    five = decoder.replace(nbest=5)
    proved = torch.cat([five(*batch).exact for batch in data.batches]).float().mean().item()
    timers = [partial(per_item, each, data.batches, suite.seconds) for each in (five, decoder)]
    many, one = in_turns(timers, suite.size(2, 1))
    seconds = f"{duration(many)}, {times(many / one)} 1-best"
    return ["The same, 5-best", percent(proved), "", seconds, *[""] * 6]


def _table_sizes(path: Path, decoder: LexiconDecoder) -> None:
    model = cost_of(NGram.from_arpa, path)
    tables = cost_of(_ready_decoder, decoder.lexicon, decoder.lm)
    row = [megabytes(model.held), duration(tables.seconds), megabytes(tables.peak)]
    row += [megabytes(tables.held), times(tables.held / max(model.held, 1))]
    header = ["The model holds", "Time to build", "Peak", "Held", "Over the model"]
    table("A decoder's tables for the model and its words", header, [row])


def _ready_decoder(lexicon: Lexicon, lm: NGram) -> LexiconDecoder:
    """One frame is decoded, so that whatever waits for the first call is built too."""
    decoder = LexiconDecoder(lexicon, mode="sequence", lm=lm)
    decoder(torch.zeros(1, 1, len(lexicon.alphabet)))
    return decoder


def with_unknown(source: Path, folder: Path) -> Path:
    """A plain copy of an ARPA file, with a 1-gram for <unk> if it has none."""
    content = source.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    if not re.search(rb"\s<(unk|UNK)>\s", content):
        count = re.search(rb"ngram\s+1\s*=\s*(\d+)", content)
        content = content.replace(count[0], b"ngram 1=%d" % (int(count[1]) + 1), 1)
        content = content.replace(b"\\1-grams:", b"\\1-grams:\n%g\t<unk>" % UNKNOWN, 1)
    path = folder / "model.arpa"
    path.write_bytes(content)
    return path


def _spaced(data: EmissionSet) -> list[int]:
    count = min(SAMPLE, len(data.items))
    return [at * len(data.items) // count for at in range(count)]


def _part(data: EmissionSet, indices: Sequence[int]) -> EmissionSet:
    items, texts = ([each[index] for index in indices] for each in (data.items, data.texts))
    return replace(data, items=items, texts=texts)
