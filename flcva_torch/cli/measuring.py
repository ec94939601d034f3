"""The commands that compare a decoder's texts with the true ones."""

import itertools
import math
import sys
from argparse import Namespace
from typing import Any

import torch

from .. import tuning
from ..evaluation import ItemErrors, Report
from ..evaluation.batches import Batch
from ..evaluation.error_rates import ErrorCounter
from ..evaluation.evaluate import evaluate as report_on
from ..evaluation.evaluate import report_of
from ..evaluation.greedy import greedy_texts
from ..evaluation.scoring import Scored, scored
from . import inputs
from .batches import in_batches, nothing_fits, padded
from .output import print_fields, print_lines

_CONFUSIONS = 20


def evaluate(arguments: Namespace) -> None:
    output = getattr(arguments, "output", None)
    header = ",".join(ItemErrors._fields).encode()
    if output and output.is_file() and (head := inputs.head_of(output)) and header not in head:
        raise ValueError(f"{output} exists and is not a table of errors. Choose another --output.")
    items, decoder = inputs.load_items(arguments), inputs.load_decoder(arguments)
    references = inputs.load_references(arguments, items, decoder)
    if not any(map(str.strip, references)):
        raise ValueError("the references have no words, so there is no error rate")
    counter = ErrorCounter(decoder, inputs.normalize_of(arguments))
    lists = inputs.load_lists(arguments, decoder)
    unread = zip(references, inputs.names_of(items), strict=True)

    def search(_: inputs.Item, frames: torch.Tensor, lengths: list[int]) -> list[Scored]:
        targets, names = zip(*itertools.islice(unread, len(lengths)), strict=True)
        batch = Batch(frames, torch.tensor(lengths), list(targets), lists, names)
        return scored(decoder, counter, batch, greedy_texts(decoder, frames, lengths))

    results = in_batches(search, items, arguments, nothing_fits(decoder), _has_hypothesis)
    report = report_of(decoder, counter, [result for _, result in results])
    if output:
        report.to_csv(output)
    if "report" in arguments and not arguments.json:
        return print_lines([str(report)])
    fields = {"items": len(items), **report.rates, "exact": report.proved}
    print_fields(fields | (_details(report) if "report" in arguments else {}), arguments.json)


def _has_hypothesis(item: Scored) -> bool:
    return item.score > -math.inf


def _details(report: Report) -> dict[str, Any]:
    names = "wer_interval", "substitutions", "deletions", "insertions", "out_of_vocabulary"
    confusions = [[*pair, count] for pair, count in report.confusions.most_common(_CONFUSIONS)]
    others = {"confusions": confusions, "worst": [item.id for item in report.worst()]}
    return {name: getattr(report, name) for name in names} | others


def tune(arguments: Namespace) -> None:
    items, decoder = inputs.load_items(arguments), inputs.load_decoder(arguments)
    if not (names := tuning.tunable_options(decoder)):
        raise ValueError("there is nothing to tune in word mode without a model or --allow-unknown")
    references = iter(inputs.load_references(arguments, items, decoder))
    lists, normalize = inputs.load_lists(arguments, decoder), inputs.normalize_of(arguments)
    batches = [
        {"log_probs": frames, "lengths": lengths, "targets": [next(references) for _ in batch]}
        | lists
        for batch, frames, lengths in padded(items, arguments)
    ]
    metric = arguments.metric
    tuned = tuning.tune(
        decoder, batches, metric=metric, normalize=normalize, progress=sys.stderr.isatty()
    )
    fields: dict[str, Any] = {"items": len(items)}
    for when, each in ("before", decoder), ("after", tuned):
        report = report_on(each, batches, normalize=normalize, progress=False)
        fields[f"{metric}_{when}"] = report.rates[metric]
    values = {name: getattr(tuned, name) for name in names}
    fields["flags"] = " ".join(f"--{n.replace('_', '-')}={v:g}" for n, v in values.items())
    print_fields(fields | (values if arguments.json else {}), arguments.json)
