"""What an n-gram model costs us: to build for, in small calls, in proofs and on flat input."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import torch

from flcva_torch import Lexicon, LexiconDecoder, NGram

from ...arpa import with_unknown
from ...data import Batch, EmissionSet, Suite, batched, noise
from ...lm_work import model_decoder
from ...measure import cost_of, duration, in_turns, megabytes, per_item, percent, table, times

OPEN = {"allow_unknown": True, "lm_weight": 0.5}
PUBLISHED = OPEN | {"word_score": 1.5, "token_margin": 5}  # As pyctcdecode's defaults.
KINDS = {"Unknown words, 0.5": OPEN, "Closed, 0.87": {"lm_weight": 0.87}}


def table_sizes(suite: Suite) -> None:
    """Building a decoder's tables for the model of --lm."""
    decoder = model_decoder(_model(suite), suite.largest("sequence"))
    model = cost_of(NGram.from_arpa, suite.lm)
    tables = cost_of(_ready_decoder, decoder.lexicon, decoder.lm)
    row = [megabytes(model.held), duration(tables.seconds), megabytes(tables.peak)]
    row += [megabytes(tables.held), times(tables.held / max(model.held, 1))]
    header = ["The model holds", "Time to build", "Peak", "Held", "Over the model"]
    table("A decoder's tables for the model and its words", header, [row])


def _ready_decoder(lexicon: Lexicon, lm: NGram | None) -> LexiconDecoder:
    """One frame is decoded, so that whatever waits for the first call is built too."""
    decoder = LexiconDecoder(lexicon, mode="sequence", lm=lm)
    decoder(torch.zeros(1, 1, len(lexicon.alphabet)))
    return decoder


def one_item_a_call(suite: Suite) -> None:
    """With --lm, one item a call beside batches."""
    data, lm = suite.largest("sequence"), _model(suite)
    alone = [batch for item in data.items for batch in batched([item])]

    def rows() -> Iterator[list[str]]:
        for name, options in KINDS.items():
            decoder = model_decoder(lm, data, **options)
            timers = [partial(per_item, decoder, b, suite.seconds) for b in (data.batches, alone)]
            together, apart = in_turns(timers, suite.size(3, 1))
            yield [name, duration(together), duration(apart), times(apart / together)]

    header = ["Decoder", "In batches", "One item a call", "Ratio"]
    table(f"Calls on `{data.name}`, with `{suite.lm.name}`", header, rows())


def with_probing(suite: Suite) -> None:
    """The share proved with the binary of --probing, beside --lm."""
    data, binary = suite.largest("sequence"), suite.file("probing")
    listed = model_decoder(_model(suite), data, **PUBLISHED)
    decoders = {binary: listed.replace(lm=NGram.from_file(binary)), suite.lm: listed}
    rows = ([f"`{path.name}`", *_proofs(suite, each, data)] for path, each in decoders.items())
    options = ", ".join(f"`{option}={value}`" for option, value in PUBLISHED.items())
    table(f"`{data.name}` with {options}", ["Model", "Proved", "Time"], rows)


def long_items(suite: Suite) -> None:
    """With --lm, the share proved as utterances are joined into longer items."""
    data, lm = suite.largest("sequence"), _model(suite)

    def rows() -> Iterator[list[str | int]]:
        for name, options in KINDS.items():
            decoder = model_decoder(lm, data, **options)
            for count in (1, 10, 50):
                starts = range(0, len(data.items), count)
                joined = replace(data, items=[torch.cat(data.items[s : s + count]) for s in starts])
                yield [name, count, len(starts), *_proofs(suite, decoder, joined)]

    header = ["Decoder", "Utterances an item", "Items", "Proved", "Time"]
    table(f"`{data.name}` joined into long items", header, rows())


def _proofs(suite: Suite, decoder: LexiconDecoder, data: EmissionSet) -> list[str]:
    """The share proved, and an item's time."""
    proved = torch.cat([decoder(*batch).exact for batch in data.batches]).float().mean().item()
    return [percent(proved), duration(per_item(decoder, data.batches, suite.seconds))]


def untrained(suite: Suite) -> None:
    """5-best beside 1-best on an untrained LSTM's flat output, with and without --lm."""
    data, lm, frames = suite.largest("sequence"), _model(suite), suite.size(200, 20)
    batches = _untrained_output(suite.size(8, 2), frames, len(data.alphabet))

    def rows() -> Iterator[list[str]]:
        plain = LexiconDecoder(data.lexicon, mode="sequence")
        kinds = {"No model": plain, "No model, unknown words": plain.replace(allow_unknown=True)}
        kinds |= {name: model_decoder(lm, data, **options) for name, options in KINDS.items()}
        for name, decoder in kinds.items():
            decoders = decoder, decoder.replace(nbest=5)
            timers = [partial(per_item, each, batches, suite.seconds) for each in decoders]
            one, five = in_turns(timers, suite.size(2, 1))
            yield [name, duration(one), duration(five), times(five / one)]

    header = ["Decoder", "1-best", "5-best", "Ratio"]
    table(f"An untrained LSTM's output, {frames} frames an item", header, rows())


def _untrained_output(items: int, frames: int, classes: int) -> list[Batch]:
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(0)
        lstm = torch.nn.LSTM(40, 128, batch_first=True, bidirectional=True)
        logits = torch.nn.Linear(256, classes)(lstm(torch.randn(items, frames, 40))[0])
    return batched(logits.log_softmax(-1).unbind())


def noise_over_subwords(suite: Suite) -> None:
    """1,000 frames of noise over subwords, with and without --lm."""
    data, lm, frames = suite.subword_set, _model(suite), suite.size(1000, 20)
    lexicon, [batch] = model_decoder(lm, data).lexicon, noise(1, frames, data.alphabet)
    plain, guided = (
        cost_of(LexiconDecoder.__call__, *batch, first=partial(_ready_decoder, lexicon, each))
        for each in (None, lm)
    )
    rows = (
        [name, duration(cost.seconds), times(cost.seconds / plain.seconds), megabytes(cost.peak)]
        for name, cost in (("None", plain), (f"`{suite.lm.name}`", guided))
    )
    header = ["Model", "Time", "Over none", "Memory"]
    table(f"{frames:,} frames of noise over the subwords of `{data.name}`", header, rows)


def _model(suite: Suite) -> NGram:
    """With the same <unk> as beside the peers."""
    with tempfile.TemporaryDirectory() as folder:
        return NGram.from_arpa(with_unknown(suite.file("lm"), Path(folder)))
