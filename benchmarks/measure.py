"""Clocks, memory gauges and Markdown tables."""

import ctypes
import gc
import multiprocessing
import pickle
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import torch

from .data import Batch


def seconds_of(call: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def median_seconds(call: Callable[[], Any], seconds: float) -> float:
    """Repeats a call for about that long. The first is a warm-up, unless it takes all the time."""
    first = seconds_of(call)
    deadline = time.perf_counter() + seconds
    times: list[float] = []
    while first < 2 * seconds and (not times or time.perf_counter() < deadline):
        times.append(seconds_of(call))
    return statistics.median(times or [first])


def per_item(call: Callable[..., Any], batches: Sequence[Batch], seconds: float) -> float:
    """The mean time of an item, in the median pass over all batches."""

    def one_pass() -> None:
        for log_probs, lengths in batches:
            call(log_probs, lengths)

    return median_seconds(one_pass, seconds) / sum(len(lengths) for _, lengths in batches)


def in_turns(timers: Sequence[Callable[[], float]], turns: int) -> list[float]:
    """Each timer's best. They take turns, because a shared machine's speed comes and goes."""
    rounds = [[timer() for timer in timers] for _ in range(turns)]
    return [min(column) for column in zip(*rounds, strict=True)]


@contextmanager
def two_processes(
    call: Callable[..., Any], batches: Sequence[Batch], seconds: float
) -> Iterator[Callable[[], float]]:
    """A timer like `per_item`, for two processes that each do the same work on one thread."""
    work = pickle.dumps((call, batches, seconds))
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield lambda: 1 / sum(1 / each for each in pool.map(_per_item_here, [work] * 2))


def _per_item_here(work: bytes) -> float:
    torch.set_num_threads(1)
    return per_item(*_unpickled(work))


_unpickled = lru_cache(maxsize=1)(pickle.loads)


def argmax(log_probs: torch.Tensor, lengths: torch.Tensor | None = None) -> torch.Tensor:
    return log_probs.argmax(-1)


class Cost(NamedTuple):
    seconds: float
    peak: int  # Bytes of resident memory, beyond what the arguments take.
    held: int  # The same afterwards, while the result is alive.
    mapped: int  # Resident bytes of the files that it has mapped by then, which the others omit.


def cost_of(
    call: Callable[..., Any], *arguments: Any, first: Callable[[], Any] | None = None
) -> Cost:
    """Makes one call in a fresh process, where no earlier call has left memory to reuse.

    `first` makes a leading argument in that process, and its cost does not count.
    """
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.measure", f"{__package__}.peers"])
    with ProcessPoolExecutor(1, mp_context=context) as pool:
        # Pickled here, or torch would move the tensors to shared memory.
        return pool.submit(_cost_here, pickle.dumps((call, arguments, first))).result()


def _cost_here(pickled: bytes) -> Cost:
    torch.set_num_threads(1)
    call, arguments, first = pickle.loads(pickled)
    arguments = (first(), *arguments) if first else arguments
    before = _trimmed_memory()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    start = time.perf_counter()
    result = call(*arguments)
    seconds = time.perf_counter() - start
    after = _trimmed_memory()
    del result
    held = max(0, after["RssAnon"] - before["RssAnon"])
    peak = after["VmHWM"] - after["RssFile"] - before["RssAnon"]  # Code pages do not count.
    return Cost(seconds, max(peak, held), held, max(0, after["RssFile"] - before["RssFile"]))


def _trimmed_memory() -> dict[str, int]:
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    rows = (line.split() for line in Path("/proc/self/status").read_text().splitlines())
    return {row[0].rstrip(":"): 1024 * int(row[1]) for row in rows if row[-1] == "kB"}


def number(value: float) -> str:
    """Three significant digits, or all of the whole ones."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{number(seconds * scale)} {unit}"


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"


def times(ratio: float) -> str:
    return f"{number(ratio)}×"


def percent(share: float) -> str:
    return f"{100 * share:.2f}%"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Prints each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        cells = (str(cell) for cell, _ in zip(row, header, strict=True))
        print(f"| {' | '.join(cells)} |", flush=True)
