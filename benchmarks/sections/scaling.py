"""Building, and how time and memory grow with the words, the frames and n.

- words: nested random samples of the list, which share few endings. No network here reads Polish,
  so the emissions are two noisy frames for each letter of 64 words that every sample has. The sweep
  takes 16 of them.
- frames: the first 16 items. A line is repeated ten times. A word has each frame repeated, which
  also makes each of its errors ten times as costly.
- paper: 16 items of noise, 24 frames each. The mean in-degree is arcs over nodes.
- hour: the utterances are joined, over and over, with one frame of separator between them.
- build: flashlight-text's time includes spelling the words, as ours does.
"""

import random
from collections.abc import Iterator, Sequence
from typing import Any

import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

from ..data import BATCH_SIZE, Batch, Suite, alphabet_of, batched, noise, synthetic_items
from ..measure import cost_of, duration, megabytes, per_item, table, times
from ..peers import flashlight_trie

HOUR = 180_000  # Frames of 20 ms.
LANES = 16  # Items that fill the widest vector of the sweep.


def building(suite: Suite) -> None:
    """Building 100,000 words, beside flashlight-text's trie."""
    lexicon = suite.main_sets[0].lexicon
    arguments = lexicon.words[:100_000], lexicon.alphabet

    def cost(*call: Any) -> Any:
        runs = sorted(cost_of(*call) for _ in range(suite.size(3, 1)))
        return runs[len(runs) // 2]

    def cells(cost: Any) -> list[str]:
        return [duration(cost.seconds), megabytes(cost.peak), megabytes(cost.held)]

    theirs = cost(flashlight_trie, *arguments)
    rows = [["flashlight-text's trie", *cells(theirs), "", ""]]
    for graph in ("dawg", "compact"):
        for suffix, build in (("", _lexicon), (", with a decoder", _decoder)):
            ours = cost(build, *arguments, graph)
            ratios = ours.seconds / theirs.seconds, ours.held / max(theirs.held, 1)
            rows.append([f"`{graph}`{suffix}", *cells(ours), *map(times, ratios)])
    header = ["Graph", "Time", "Peak", "Held", "Time over the trie's", "Held over the trie's"]
    table(f"Building {len(arguments[0]):,} words", header, rows)


def _lexicon(words: Sequence[str], alphabet: Alphabet, graph: str = "dawg") -> Lexicon:
    return Lexicon(words, alphabet, graph=graph)


def _decoder(words: Sequence[str], alphabet: Alphabet, graph: str) -> LexiconDecoder:
    return LexiconDecoder(Lexicon(words, alphabet, graph=graph))


def with_words(suite: Suite) -> None:
    """Growth from 1,000 words to all of --large-words."""
    words = suite.read_words("large_words")
    alphabet = alphabet_of(words)
    order = list(range(len(words)))
    random.Random(0).shuffle(order)
    items = synthetic_items([words[index] for index in order[:BATCH_SIZE]], alphabet)

    def rows() -> Iterator[list[str]]:
        sizes = [size for size in (1000, 10_000, 100_000, 1_000_000) if size < len(words)]
        for size in (*sizes, len(words)):
            sample = [words[index] for index in sorted(order[:size])]
            build = cost_of(_lexicon, sample, alphabet)
            decoder = LexiconDecoder(Lexicon(sample, alphabet))
            yield [
                f"{len(decoder.lexicon):,}",
                f"{decoder.lexicon.num_nodes:,}",
                duration(build.seconds),
                megabytes(build.peak),
                megabytes(build.held),
                *_time_and_memory(suite, decoder, batched(items)),
                *_time_and_memory(suite, decoder.replace(search="sweep"), batched(items[:LANES])),
            ]

    header = ["Words", "Nodes", "Build", "Its peak", "Held"]
    header += ['`"auto"`', "Its memory", "Sweep", "Its memory"]
    table(f"Growth with the words of `{suite.file('large_words').name}`", header, rows())


def with_frames(suite: Suite) -> None:
    """Growth with ten times the frames."""

    def rows() -> Iterator[list[Any]]:
        for data in suite.main_sets:
            auto = LexiconDecoder(data.lexicon, mode=data.mode)
            items = data.items[:LANES]
            # A word can only be said more slowly. A line can be said again.
            longer = [
                item.repeat_interleave(10, 0) if data.mode == "word" else item.repeat(10, 1)
                for item in items
            ]
            yield row(f'`{data.name}`, `"auto"`', auto, batched(items), batched(longer))
            noises = (noise(len(items), frames, data.alphabet) for frames in (24, 240))
            yield row(f"Noise, {data.mode} mode, sweep", auto.replace(search="sweep"), *noises)

    def row(name: str, decoder: LexiconDecoder, *both: list[Batch]) -> list[str]:
        short, long = (per_item(decoder, batches, suite.seconds) for batches in both)
        peaks = (megabytes(cost_of(decoder, *batches[0]).peak) for batches in both)
        return [name, duration(short), duration(long), times(long / short), *peaks]

    header = ["Work", "Time", "With 10× the frames", "Ratio", "Memory", "With 10× the frames"]
    table("Growth with the frames", header, rows())


def with_nbest(suite: Suite) -> None:
    """Growth with n from 1 to 100."""
    sets = [data.head(4 * BATCH_SIZE if data.mode == "word" else 16) for data in suite.main_sets]

    def rows() -> Iterator[list[Any]]:
        for nbest in suite.size((1, 2, 5, 10, 20, 50, 100), (1, 2)):
            row = [nbest]
            for data in sets:
                decoder = LexiconDecoder(data.lexicon, nbest=nbest)
                row += _time_and_memory(suite, decoder, data.batches)
            yield row

    header = ["n"]
    for data in sets:
        header += [f"`{data.name}`, first {len(data.items)}", "Memory"]
    table("Growth with n", header, rows())


def _time_and_memory(suite: Suite, decoder: LexiconDecoder, batches: list[Batch]) -> list[str]:
    """The time of an item, and the working memory of the first batch."""
    seconds = per_item(decoder, batches, suite.seconds)
    return [duration(seconds), megabytes(cost_of(decoder, *batches[0]).peak)]


def paper_tables(suite: Suite) -> None:
    """The paper's Tables 1 and 4, on --paper-words."""
    words = suite.read_words("paper_words")
    alphabet = alphabet_of(words)
    batches = noise(suite.size(LANES, 2), 24, alphabet)

    def rows() -> Iterator[list[str]]:
        seconds = {}
        for graph in ("trie", "dawg", "compact"):
            lexicon = Lexicon(words, alphabet, graph=graph)
            sweep = LexiconDecoder(lexicon, search="sweep")
            sweep(*batches[0])
            seconds[graph] = per_item(sweep, batches, suite.seconds)
            yield [
                f"`{graph}`",
                f"{lexicon.num_nodes:,}",
                f"{lexicon.num_arcs:,}",
                f"{lexicon.num_arcs / lexicon.num_nodes:.2f}",
                duration(seconds[graph]),
                times(seconds["trie"] / seconds[graph]),
            ]
        yield ["The paper's trie", "297,701", "", "1", "202 s", times(1)]
        yield ["The paper's DAWG", "17,908", "", "5.22", "11 s", times(202 / 11)]

    header = ["Graph", "Nodes", "Arcs", "Mean in-degree", "Sweep", "Speed-up on the trie"]
    table(f"The paper's Tables 1 and 4, on `{suite.file('paper_words').name}`", header, rows())


def an_hour(suite: Suite) -> None:
    """An hour of speech as one item."""
    data = suite.largest("sequence")
    decoder = LexiconDecoder(data.lexicon, mode="sequence")
    pause = torch.full((1, len(data.alphabet)), -torch.inf)  # No word can span two parts.
    pause[0, data.alphabet.separator or data.alphabet.blank] = 0.0
    apart = [best.text for batch in data.batches for best, *_ in decoder.decode(*batch)]

    def rows() -> Iterator[list[str]]:
        for frames in suite.size((HOUR // 3, HOUR), (1000,)):
            parts, words, length = [], [], 0
            while length < frames:
                index = len(parts) % len(data.items)
                parts.append(torch.cat([data.items[index], pause]))
                words += apart[index].split()
                length += len(parts[-1])
            item = torch.cat(parts)[None]
            cost = cost_of(decoder.decode, item)
            same = decoder.decode(item)[0][0].text.split() == words
            yield [
                f"{length:,}",
                duration(cost.seconds),
                duration(cost.seconds / length),
                megabytes(cost.peak),
                "Yes" if same else "**No**",
            ]

    header = ["Frames", "`decode`", "For each frame", "Memory", "The words of its parts"]
    table(f"`{data.name}` joined into one item", header, rows())
