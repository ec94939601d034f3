"""Our time beside the peers', at torchaudio's defaults and across each peer's beam.

At torchaudio's defaults a peer decodes every item. In the sweep of beams each setting gets two
seconds, and a curve ends when it makes no error, or finishes under a quarter of the items.
"""

import random
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import torch
from matplotlib.figure import Figure

from flcva_torch import Hypothesis, LexiconDecoder

from ..data import EmissionSet, Suite
from ..judge import rounding
from ..measure import duration, per_item, percent, table, times
from ..peers import Flashlight, Kaldi, Peer, PyCtcDecode, Search

NBEST = {"word": 10, "sequence": 5}  # Measured beside the 1-best.
FEW_ERRORS = 0.01

# Each curve runs from narrow to wide.
CURVES: dict[type[Peer], dict[str, list[dict[str, Any]]]] = {
    Flashlight: {
        "flashlight-text, by size": [{"beam": size} for size in (5, 15, 50, 150, 500)],
        "flashlight-text, by threshold": [
            {"beam": 500, "threshold": threshold, "tokens": threshold}
            for threshold in (6, 9, 12, 15, 20, 30)
        ],
    },
    Kaldi: {
        "kaldi-decoder": [
            {"beam": beam, "min_active": 0} for beam in (6, 9, 12, 13, 14, 16, 20, 25, 30)
        ],
        "kaldi-decoder, at least 20 tokens": [{"beam": beam} for beam in (6, 10, 13, 16, 20, 25)],
    },
    PyCtcDecode: {
        "pyctcdecode": [
            {"beam": beam, "threshold": threshold}
            for beam, threshold in ((10, 10), (100, 10), (100, 20), (500, 30))
        ],
    },
}


class Point(NamedTuple):
    """One setting of one peer."""

    curve: str
    setting: str
    seconds: float
    errors: float
    items: int


def against_defaults(suite: Suite) -> None:
    """Against flashlight-text at torchaudio's defaults."""

    def rows() -> Iterator[list[Any]]:
        for data in suite.sets:
            peer = Flashlight(data.lexicon)
            theirs, errors, _ = run_peer(peer, peer.searcher(), data, best_hypotheses(data))
            for nbest in (1, NBEST[data.mode]):
                decoder = LexiconDecoder(data.lexicon, nbest=nbest)
                ours = per_item(decoder, data.batches, 2 * suite.seconds)
                check_exact(decoder, data)
                figures = [duration(ours), duration(theirs), percent(errors)]
                yield [f"`{data.name}`", nbest, *figures, times(theirs / ours)]

    header = ["Set", "n", "Ours", "flashlight-text", "Its search errors", "Speed-up"]
    table("Against flashlight-text at torchaudio's defaults", header, rows())


def across_beams(suite: Suite) -> None:
    """Each peer's beam swept: time against search errors."""
    results = []
    for data in suite.sets:
        points = list(sweep_peers(suite, data))
        ours = per_item(LexiconDecoder(data.lexicon), data.batches, 2 * suite.seconds)
        results.append((data, ours, points))
        table(
            f"Beams on `{data.name}`, where ours takes {duration(ours)}",
            ["Peer", "Setting", "Items", "Time", "Search errors", "Our speed-up"],
            (
                [*p[:2], p.items, duration(p.seconds), percent(p.errors), times(p.seconds / ours)]
                for p in points
            ),
        )

    def rows() -> Iterator[list[str]]:
        for data, ours, points in results:
            accurate = [point for point in points if point.errors < FEW_ERRORS]
            best = min(accurate, key=lambda point: point.seconds, default=None)
            cells = ["None that was tried", "", ""]
            if best:
                speed_up = times(best.seconds / ours)
                cells = [f"{best.curve}: {best.setting}", duration(best.seconds), speed_up]
            yield [f"`{data.name}`", duration(ours), *cells]

    header = ["Set", "Ours", "Peer", "Its time", "Speed-up"]
    table("Against the fastest peer setting with under 1% search errors", header, rows())
    if suite.plot:
        panels = [(data.name, Point("", "", ours, 0, 0), points) for data, ours, points in results]
        plot(panels, suite.plot)


def sweep_peers(suite: Suite, data: EmissionSet) -> Iterator[Point]:
    exact = best_hypotheses(data)
    for kind, curves in CURVES.items():
        peer = kind(data.lexicon)
        for curve, settings in curves.items():
            for setting in suite.size(settings, settings[:2]):
                limit = suite.size(2.0, 0.1)
                figures = run_peer(peer, peer.searcher(**setting), data, exact, limit)
                point = Point(curve, ", ".join(f"{k} {v}" for k, v in setting.items()), *figures)
                yield point
                if point.errors == 0 or point.items < len(data.items) / 4:
                    break  # Wider beams would only be slower, or judged on too few items.


def best_hypotheses(data: EmissionSet) -> list[list[Hypothesis]]:
    decoder = LexiconDecoder(data.lexicon)
    return [hypotheses for batch in data.batches for hypotheses in decoder.decode(*batch)]


def run_peer(
    peer: Peer,
    search: Search,
    data: EmissionSet,
    exact: Sequence[Sequence[Hypothesis]],
    limit: float = float("inf"),
) -> tuple[float, float, int]:
    """Seconds an item, the share of search errors, and the items done within the time limit.

    Items are taken in a fixed random order, and the time is scaled to all of them by frames.
    """
    order = [index for index, hypotheses in enumerate(exact) if hypotheses]
    random.Random(0).shuffle(order)
    search(peer.prepare(data.items[order[0]]))
    seconds, frames, errors, items = 0.0, 0, 0, 0
    for index in order:
        item, best = data.items[index], exact[index][0]
        prepared = peer.prepare(item)
        start = time.perf_counter()
        result = search(prepared)
        seconds += time.perf_counter() - start
        shortfall, slack = peer.shortfall(result, item, best), rounding(best.score)
        if shortfall < -slack:
            name = type(peer).__name__
            raise RuntimeError(f"{name} beat the exact score on item {index} of {data.name}")
        frames, errors, items = frames + len(item), errors + (shortfall > slack), items + 1
        if seconds > limit:
            break
    return seconds / frames * data.frames / len(data.items), errors / items, items


def check_exact(decoder: LexiconDecoder, data: EmissionSet) -> None:
    """All items must be proved, and the first few must score as they do in the sweep."""
    sample = data.head(4).batches[0]
    swept = decoder.replace(search="sweep")(*sample).scores
    proved = all(decoder(*batch).exact.all() for batch in data.batches)
    if not (proved and torch.allclose(decoder(*sample).scores, swept, atol=1e-3)):
        raise RuntimeError(f"the {decoder.nbest}-best results on {data.name} are not exact")


def plot(results: Sequence[tuple[str, Point, Sequence[Point]]], path: Path) -> None:
    """A panel for each title, with our default as a star. A curve has one colour in all."""
    curves = list(dict.fromkeys(point.curve for *_, points in results for point in points))
    columns = min(3, len(results))
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(4.2 * columns + 1, 3.3 * rows + 0.4), layout="constrained")
    for position, (title, ours, points) in enumerate(results, 1):
        axes = figure.add_subplot(rows, columns, position)
        star = 1e3 * ours.seconds, 100 * ours.errors
        axes.plot(*star, "k*", markersize=14, label="flcva_torch", clip_on=False, zorder=3)
        for curve in dict.fromkeys(point.curve for point in points):
            xy = [(1e3 * p.seconds, 100 * p.errors) for p in points if p.curve == curve]
            style = f"C{curves.index(curve)}o-"
            axes.plot(*zip(*xy, strict=True), style, markersize=4, label=curve, clip_on=False)
        axes.set(title=title, xscale="log", xlabel="ms an item", ylabel="search errors, %")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        axes.set_ylim(0, 100)
        axes.set_yticks([0, 1, 3, 10, 30, 100], ["0", "1", "3", "10", "30", "100"])
        axes.grid(alpha=0.3)
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    across = columns + columns // 3
    figure.legend(handles=lines.values(), loc="outside lower center", ncols=across, frameon=False)
    figure.savefig(path, dpi=110)
