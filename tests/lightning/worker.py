"""One of two processes. It evaluates in several ways, and pickles what it saw."""

import os
import pickle
import warnings
from datetime import timedelta
from pathlib import Path

import lightning as L
import torch
from lightning.pytorch.callbacks import BasePredictionWriter, EarlyStopping
from lightning.pytorch.strategies import DDPStrategy
from samples.lightning_toys import DECODER, ITEMS, QUIET, Echo, collate, loader
from torch.utils.data import BatchSampler, DataLoader, IterableDataset

from flcva_torch.lightning import LexiconCallback


class Streamed(IterableDataset):
    def __init__(self, items):
        self.items = items

    def __iter__(self):
        return iter(self.items)


class Buckets(BatchSampler):
    def __iter__(self):
        return reversed(list(super().__iter__()))


def longest_first(items):
    return collate(sorted(items, key=lambda item: -len(item[0])))


class Writer(BasePredictionWriter):
    def write_on_epoch_end(self, trainer, pl_module, predictions, batch_indices):
        results = [hypotheses for batch in predictions for hypotheses in batch]
        indices = [index for batch in batch_indices[0] for index in batch]
        self.results = dict(zip(indices, results, strict=True))


def trainer(*callbacks, **options):
    strategy = DDPStrategy(process_group_backend="gloo", timeout=timedelta(seconds=120))
    return L.Trainer(devices=2, strategy=strategy, callbacks=list(callbacks), **QUIET, **options)


def validate(batches, model=None, worst=0, **options):
    runner = trainer(LexiconCallback(DECODER, worst=worst), **options)
    return runner.validate(model or Echo(), batches, verbose=False)


def observe(rank):
    own = {"use_distributed_sampler": False}
    all_or_none = ITEMS if rank == 0 else []
    tolerant = Echo()
    tolerant.allow_zero_length_dataloader_with_multiple_devices = True
    seen = {
        "even": validate(loader(ITEMS[:4])),
        "padded": validate(loader()),
        "shuffled": validate(loader(shuffle=True, batch_size=3)),
        "own sampler": validate(loader(sampler=[3, 1, 0, 2, 4], batch_size=3)),
        "sorted batches": validate(DataLoader(ITEMS, 3, collate_fn=longest_first)),
        "one item": validate(loader(ITEMS[3:4])),
        "cut short": validate(loader(), limit_val_batches=1),
        "two padded loaders": validate([loader(ITEMS[2:]), loader(batch_size=3)]),
        "uneven": validate(loader(sampler=range(rank, len(ITEMS), 2)), worst=5, **own),
        "empty stream": validate(loader(Streamed(all_or_none)), **own),
        "empty loader": validate(loader(all_or_none), tolerant, **own),
        "two loaders": validate([loader(ITEMS[:2]), loader(ITEMS[2:4])]),
    }

    tester = trainer(LexiconCallback(DECODER, worst=5))
    seen["test"] = tester.test(Echo(), loader(ITEMS[3:] + ITEMS[:3], 3), verbose=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        buckets = Buckets(range(len(ITEMS)), 2, False)
        seen["buckets"] = validate(DataLoader(ITEMS, batch_sampler=buckets, collate_fn=collate))
    seen["warnings"] = [str(warning.message) for warning in caught]

    fitter = trainer(LexiconCallback(DECODER), EarlyStopping("val_wer", patience=1), max_epochs=5)
    fitter.fit(Echo(), loader(), loader())
    rates = {key: rate.item() for key, rate in fitter.callback_metrics.items()}
    seen["fit"] = fitter.current_epoch, rates
    seen["after fit"] = fitter.validate(Echo(), loader(ITEMS[2:]), verbose=False)
    try:
        trainer(LexiconCallback(DECODER), max_epochs=1).fit(tolerant, loader(), loader())
    except ValueError as error:
        seen["refusal"] = str(error)

    writer = Writer("epoch")
    trainer(writer, LexiconCallback(DECODER)).predict(Echo(), loader())
    seen["predictions"] = writer.results

    if rank == 0:  # As people do to test without the sampler's padding.
        warnings.simplefilter("ignore")  # Here Lightning warns about every logged value.
        options = QUIET | {"default_root_dir": "alone"}
        alone = L.Trainer(devices=1, callbacks=LexiconCallback(DECODER, worst=1), **options)
        seen["alone"] = alone.test(Echo(), loader(), verbose=False)
    return seen


if __name__ == "__main__":
    warnings.filterwarnings("error", "It is recommended to use `self.log|The ``compute`` method")
    warnings.filterwarnings("error", ".* may count")
    rank = int(os.environ["LOCAL_RANK"])
    Path(f"{rank}.pickle").write_bytes(pickle.dumps(observe(rank)))
    torch.distributed.barrier()
    torch.distributed.destroy_process_group()
    os._exit(0)  # A thread of gloo that frees a tensor while Python shuts down aborts the process.
