"""The callback: it hands each batch to an `Evaluation`, and logs the rates."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import fsspec  # type: ignore[import-untyped]  # Comes with Lightning, whose folders may be URLs.
import torch

from .._arguments import instance, misnamed_lengths
from .._pickles import public
from .._warnings import warn
from ..decoder import LexiconDecoder
from ..evaluation.error_rates import ErrorCounter
from ..evaluation.normalise import Normalize, checked_normalize
from ..evaluation.tables import csv_text
from .base import Callback
from .epoch import Evaluation, Mistake, Totals
from .keys import keys_of_others, log_if_free
from .padding import Share

if TYPE_CHECKING:
    from lightning.pytorch import LightningModule, Trainer

# The sanity check runs an untrained network, whose flat output is the slowest to decode exactly.
# Lightning discards its rates, so a beam search is enough.
_SANITY_CHECK_SEARCH = {"nbest": 1, "search": "auto", "beam": 8.0, "budget": 0}

_EXAMPLE_STEP = """
    def {step}(self, batch, batch_idx):
        ...
        return {{"log_probs": log_probs, "lengths": lengths, "targets": targets}}

The targets are strings or CTC labels. Or leave the step as it is, and give LexiconCallback a
function that makes this dict: extract=lambda outputs, batch: {{...}}"""


@public("flcva_torch.lightning")
class LexiconCallback(Callback):
    """Decodes what ``validation_step`` and ``test_step`` return, and logs the error rates.

    A step returns a dict with ``log_probs`` and ``lengths``, as the decoder takes them, and
    ``targets``: strings, or CTC labels. It may add ``target_lengths``, ``hotwords``,
    ``candidates``, and ``ids`` for the table of the worst items.

    The callback logs ``val_wer``, ``val_cer``, ``val_acc``, ``val_top{nbest}_acc``,
    ``val_greedy_wer``, ``val_greedy_cer`` and ``val_greedy_acc``, and the same with ``test_``.
    Errors are summed over all batches, dataloaders and processes before they are divided. The
    items that a distributed sampler repeats count once. A key that the module logs too keeps the
    module's value, with a warning.

    With ``worst``, each evaluation writes ``val_worst.csv`` or ``test_worst.csv`` over the last, in
    the logger's folder or else the trainer's ``default_root_dir``. It has each item's errors,
    reference, hypothesis, greedy reading, dataloader and id, guarded as by `Report.to_csv`.
    TensorBoard and Weights & Biases get the table too. The sanity check, whose rates Lightning
    discards, decodes 1-best with a beam.

    Under DDP, ``limit_val_batches`` and ``drop_last`` apply to each process, so the items are not
    those that one process would see. Processes may have different numbers of batches, and a share
    of an ``IterableDataset`` may be empty. A loader of length 0 takes Lightning's
    ``allow_zero_length_dataloader_with_multiple_devices``, which the callback supports in
    ``validate`` and ``test``, and refuses in ``fit``.

    Args:
        decoder: The decoder to evaluate.
        extract: For a step that returns something else: makes the dict from ``(outputs, batch)``.
        worst: Log a table of this many items with the most errors.
        name: Tells several callbacks apart. ``"lm"`` gives ``val_lm_wer``.
        normalize: Maps a text to the form in which it is compared, such as ``str.lower``.
    """

    _normalize: Normalize | None = None  # Which a pickle of an earlier release lacks.

    def __init__(
        self,
        decoder: LexiconDecoder,
        *,
        extract: Callable[[Any, Any], Mapping[str, Any]] | None = None,
        worst: int = 0,
        name: str = "",
        normalize: Normalize | None = None,
    ) -> None:
        instance("decoder", decoder, LexiconDecoder)
        if extract is not None and not callable(extract):
            raise TypeError(f"extract must be a function of (outputs, batch), not {extract!r}")
        if type(worst) is not int or worst < 0:
            raise ValueError(f"worst must be a number of items, not {worst!r}")
        checked_normalize(normalize)
        self._normalize = normalize
        self._decoder, self._extract, self._worst, self._name = decoder, extract, worst, name
        self._evaluation: Evaluation | None = None
        self._keys: set[str] | None = None  # Of the last evaluation, once one has ended.

    @property
    def state_key(self) -> str:
        return self._generate_state_key(name=self._name)

    def setup(self, trainer: "Trainer", pl_module: "LightningModule", stage: str) -> None:
        self._evaluation = self._keys = None
        callbacks = trainer.callbacks  # type: ignore[attr-defined]
        if sum(callback.state_key == self.state_key for callback in callbacks) > 1:
            raise ValueError("two LexiconCallbacks would log the same keys. Give each a name=.")
        flag = "allow_zero_length_dataloader_with_multiple_devices"
        owners = (pl_module, getattr(trainer, "datamodule", None))
        if stage == "fit" and trainer.world_size > 1 and any(getattr(o, flag, 0) for o in owners):
            raise ValueError(
                f"LexiconCallback cannot be used in fit() with {flag}: a process with no batches "
                "skips validation, and the others would wait for it. Give each process an item."
            )

    def teardown(self, trainer: "Trainer", pl_module: "LightningModule", stage: str) -> None:
        # A process whose dataloaders are empty skips the loop, while the others wait for its sums.
        if stage in ("validate", "test") and self._keys is None:
            self._start(trainer).gather()

    def on_validation_epoch_start(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        self._evaluation = self._start(trainer)

    def on_validation_batch_end(
        self,
        trainer: "Trainer",
        pl_module: "LightningModule",
        outputs: Any,
        batch: Any,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        step = "test_step" if trainer.testing else "validation_step"
        if self._extract is not None:
            outputs = self._extract(outputs, batch)
        if problem := _problem_with(outputs):
            source = step if self._extract is None else "extract"
            example = _EXAMPLE_STEP.format(step=step)
            raise TypeError(f"{source} returned {problem}. LexiconCallback needs:\n{example}")
        assert self._evaluation is not None
        self._evaluation.add(outputs, batch_idx, dataloader_idx)

    def on_validation_epoch_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        assert self._evaluation is not None
        rates, mistakes, repeats = self._evaluation.gather()
        prefix = ("test_" if trainer.testing else "val_") + (self._name and f"{self._name}_")
        self._evaluation, self._keys = None, {prefix + key for key in rates}
        for key, rate in rates.items():
            # Every process has the whole rate. The last two options say so: Lightning then
            # neither reduces it again nor warns that it should.
            value = torch.tensor(rate, dtype=torch.float32)
            options = {"prog_bar": key == "wer", "sync_dist": True, "rank_zero_only": True}
            log_if_free(trainer, self.state_key, prefix + key, value, **options)
        if trainer.sanity_checking:
            return
        if self._worst and trainer.is_global_zero:
            _log_table(trainer, prefix + "worst", mistakes)
        for dataloader, count in repeats.items():
            warn(
                f"{prefix}wer and the other rates may count {count:,} of the items of dataloader "
                f"{dataloader} twice. The sampler repeats items as padding, and LexiconCallback "
                "cannot tell which they are. For exact rates, evaluate on one device, or pass "
                "use_distributed_sampler=False and give each item to one process."
            )

    def on_validation_end(self, trainer: "Trainer", pl_module: "LightningModule") -> None:
        if taken := sorted(keys_of_others(trainer, self.state_key).intersection(self._keys or ())):
            warn(
                f"the module or another callback logs {', '.join(taken)}, so LexiconCallback does "
                'not. To have both, give it a name: name="lexicon" logs val_lexicon_wer and so on.'
            )

    on_test_epoch_start = on_validation_epoch_start
    on_test_batch_end = on_validation_batch_end
    on_test_epoch_end = on_validation_epoch_end
    on_test_end = on_validation_end

    def _start(self, trainer: "Trainer") -> Evaluation:
        decoder = self._decoder
        if trainer.sanity_checking:
            decoder = decoder.replace(**_SANITY_CHECK_SEARCH)
        shares = _shares(trainer)
        totals = Totals(len(shares), sync_on_compute=trainer.world_size > 1)
        totals.to(trainer.strategy.root_device)
        counter = ErrorCounter(self._decoder, self._normalize)
        return Evaluation(decoder, counter, totals, shares, self._worst)


def _shares(trainer: "Trainer") -> list[Share]:
    """For each dataloader. `trainer.val_dataloaders` would give those of an earlier `fit`."""
    loop = trainer._evaluation_loop
    if loop._combined_loader is None:
        return [Share()]
    loaders = loop._combined_loader.flattened
    if trainer.world_size == 1:
        return [Share() for _ in loaders]
    step = getattr(trainer.lightning_module, "test_step" if trainer.testing else "validation_step")
    fetches_itself = "dataloader_iter" in inspect.signature(step).parameters
    are_alone = (loop._is_sequential or len(loaders) == 1) and not fetches_itself
    return [Share.of(loader, are_alone) for loader in loaders]


def _problem_with(outputs: Any) -> str | None:
    if not isinstance(outputs, Mapping):
        return "None" if outputs is None else f"a {type(outputs).__name__}"
    needed = ["log_probs", "targets"]
    if misnamed_lengths(outputs):
        needed.append("lengths")
    missing = [key for key in needed if key not in outputs]
    return f"a dict with {list(outputs)} and no {missing[0]!r}" if missing else None


def _log_table(trainer: "Trainer", key: str, mistakes: list[Mistake]) -> None:
    size = len(Mistake._fields) - (not any(mistake.id for mistake in mistakes))
    columns, rows = list(Mistake._fields)[:size], [list(mistake)[:size] for mistake in mistakes]
    folders = [logger.log_dir for logger in trainer.loggers if logger.log_dir]
    folder = str(folders[0] if folders else trainer.default_root_dir)
    with fsspec.open(f"{folder}/{key}.csv", "w", encoding="utf-8", newline="") as file:
        file.write(csv_text(columns, rows))
    for logger in trainer.loggers:
        if hasattr(logger, "log_table"):  # Weights & Biases.
            logger.log_table(key=key, columns=columns, data=rows)
        elif add_text := getattr(getattr(logger, "experiment", None), "add_text", None):
            cells = [[str(cell).replace("|", r"\|") for cell in row] for row in rows]
            lines = [" | ".join(line) for line in [columns, ["---"] * len(columns), *cells]]
            add_text(key, "\n".join(lines), trainer.global_step)  # TensorBoard draws Markdown.
