"""Decoding with an n-gram model, beside ctc-beam-decoder, flashlight-text and kaldi-decoder.

All decoders get a 1-gram for <unk> at log10 -6.6. Each text is scored by its best alignment.
flashlight-text takes 100 evenly spaced items, and its time is scaled to the whole set by frames.
Our times, proofs and search errors are from all items. On subwords and on written text,
ctc-beam-decoder solves another task, and only its time is compared.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from flcva_torch import LexiconDecoder

from ...data import Missing, Suite
from ...errors import best_of, texts_of, word_error
from ...judge import Judge, Run
from ...lm_work import Rival, Setting, Work, Works
from ...measure import duration, in_turns, per_item, percent, seconds_of, table, times
from ..comparison import Point, plot

NARROW, WIDE = 0, 300  # Budgets on either side of the default.
ABOUT = 0.0025  # A share of errors may be this much above another, and count as about as few.
LONG_PASS = 5  # Seconds. A longer pass of a peer is not timed again.
OURS = "flcva_torch, by budget"


class Result(NamedTuple):
    rows: list[list[str]]  # Of the main table.
    curves: list[list[Any]]  # Of the table of beams.
    panel: tuple[str, Point, list[Point]] | None


def against_peers(suite: Suite) -> None:
    """The model of --lm, beside ctc-beam-decoder, flashlight-text and kaldi-decoder."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for description, make in Works(suite, Path(folder)).all().items():
            try:
                results.append(_Race(suite, make()).run())
            except Missing as reason:
                print(f"\nThe row for {description} was skipped: {reason}.")
    header = ["Work, `lm_weight`", "Proved", "Search errors", "Time", "Peer", "Its time"]
    header += ["Its search errors", "Speed-up", "Word error", "The peer's"]
    table(f"With `{suite.lm.name}`", header, (row for each in results for row in each.rows))
    header = ["Work", "Decoder", "Setting", "Items", "Time", "Search errors", "By our score"]
    table("As each beam widens", header, (row for each in results for row in each.curves))
    panels = [each.panel for each in results if each.panel]
    if suite.lm_plot and panels:
        plot(panels, suite.lm_plot)


class _Race:
    """All decoders on one work. Errors are counted last, when the best texts are known."""

    def __init__(self, suite: Suite, work: Work) -> None:
        self._suite, self._work, self._data = suite, work, work.data
        self._judge = Judge(work.decoder, work.data)

    def run(self) -> Result:
        work, decoder = self._work, self._work.decoder
        decoder(*self._data.head(1).batches[0])  # Builds whatever waits for the first call.
        ours = {work.name: decoder}
        ours |= {f"The same, {name}": decoder.replace(**v) for name, v in work.variants.items()}
        found = [self._run_ours(each) for each in ours.values()]
        narrow, wide = (self._run_ours(decoder.replace(budget=b))[0] for b in (NARROW, WIDE))
        curves = [list(self._curve(rival)) for rival in work.rivals]
        chosen = list(map(self._chosen, work.rivals, curves))

        timers = [partial(self._our_time, each) for each in ours.values()]
        timers += map(self._peer_timer, work.rivals, curves, chosen)
        seconds = in_turns(timers, self._suite.size(3, 1))
        found = [(run._replace(seconds=s), p) for (run, p), s in zip(found, seconds, strict=False)]
        for curve, at, best in zip(curves, chosen, seconds[len(ours) :], strict=True):
            curve[at] = curve[at]._replace(seconds=min(best, curve[at].seconds))

        rows = []
        for (name, each), (run, proved) in zip(ours.items(), found, strict=True):
            if each.nbest > 1:
                time = f"{duration(run.seconds)}, {times(run.seconds / seconds[0])} 1-best"
                rows.append([name, percent(proved), "", time, *[""] * 6])
                continue
            cells = [name, percent(proved), percent(self._judge.errors(run)), duration(run.seconds)]
            for rival, curve, at in zip(work.rivals, curves, chosen, strict=True):
                rows.append(cells + self._beside(run, rival, curve[at]))
                cells = ["The same", "", "", ""]
        return Result(rows, *self._widening([narrow, found[0][0], wide], curves))

    def _run_ours(self, decoder: LexiconDecoder) -> tuple[Run, float]:
        """With the share proved."""
        best = []
        seconds = seconds_of(lambda: best.extend(best_of(decoder, self._data))) / len(best)
        if decoder.budget == NARROW:  # So quick that making the hypotheses would count.
            seconds = self._our_time(decoder)
        self._judge.add_ours(best)
        run = Run(f"budget {decoder.budget:g}", seconds, dict(enumerate(texts_of(best))))
        return run, sum(bool(each and each.exact) for each in best) / len(best)

    def _our_time(self, decoder: LexiconDecoder) -> float:
        return per_item(decoder, self._data.batches, self._suite.seconds)

    def _run_peer(self, rival: Rival, setting: Setting) -> Run:
        """The time of a sample is scaled to the whole set by frames."""
        data, peer, sample = self._data, rival.peer, self._data.part(rival.indices)
        search, prepared, found = peer.searcher(**setting), [*map(peer.prepare, sample.items)], []
        seconds = seconds_of(found.extend, map(search, prepared))
        return Run(
            ", ".join(f"{option} {value}" for option, value in setting.items()),
            seconds / sample.frames * data.frames / len(data.items),
            dict(zip(rival.indices, map(peer.text, found), strict=True)),
        )

    def _peer_timer(self, rival: Rival, curve: list[Run], at: int) -> Callable[[], float]:
        if curve[at].seconds * len(rival.indices) > LONG_PASS:
            return lambda: curve[at].seconds
        return lambda: self._run_peer(rival, rival.settings[at]).seconds

    def _curve(self, rival: Rival) -> Iterator[Run]:
        for setting in self._suite.size(rival.settings, rival.settings[:2]):
            yield (run := self._judge.add(self._run_peer(rival, setting)))
            few = rival.few_errors
            if few is not None and self._judge.errors(run, rival.own_score) <= few + ABOUT:
                break  # Wider beams would only be slower.

    def _chosen(self, rival: Rival, curve: list[Run]) -> int:
        """The setting to compare with. A curve that seeks few errors ends on it, or nearest it."""
        return 0 if rival.few_errors is None else len(curve) - 1

    def _beside(self, ours: Run, rival: Rival, theirs: Run) -> list[str]:
        """Both word errors are of the peer's items."""
        name = rival.name if rival.few_errors is None else f"{rival.name}: {theirs.setting}"
        errors = percent(self._judge.errors(theirs, rival.own_score)) if rival.is_judged else ""
        sample = self._data.part(rival.indices)
        texts = ([run.texts[index] for index in rival.indices] for run in (ours, theirs))
        cells = [name, duration(theirs.seconds), errors, times(theirs.seconds / ours.seconds)]
        return cells + [percent(word_error(sample, each)) for each in texts]

    def _widening(
        self, ours: list[Run], curves: list[list[Run]]
    ) -> tuple[list[list[Any]], tuple[str, Point, list[Point]] | None]:
        """The rows of every curve, and the plot's panel."""
        work, rows, points = self._work, [], []
        runs = [(OURS, run, None) for run in ours]
        for rival, curve in zip(work.rivals, curves, strict=True):
            by_time = sorted(curve, key=lambda run: run.seconds) if rival.is_judged else []
            runs += [(rival.name, run, rival.own_score) for run in by_time]
        for name, run, own_score in runs:
            errors, items = self._judge.errors(run, own_score), len(run.texts)
            points.append(Point(name, run.setting, run.seconds, errors, items))
            figures = duration(run.seconds), percent(errors), percent(self._judge.errors(run))
            rows.append([work.name, name, run.setting, items, *figures])
        return rows, (work.name.replace("`", ""), points[1], points) if work.is_plotted else None
