"""Logs a value under a key, unless the module or another callback logs that key too.

Lightning has no public record of who logged what, so this reads the trainer's results. They map
``"{hook}.{key}"`` to an entry, and of two entries with one key, the later wins.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lightning.pytorch import Trainer


def keys_of_others(trainer: "Trainer", owner: str) -> set[str]:
    """What all but `owner` have logged in this evaluation so far, or in the training round it."""
    results: Any = trainer._results
    entries = [
        entry
        for place, entry in results.items()
        if not (entry.has_reset or place.startswith(f"{owner}."))
    ]
    if trainer.state.fn == "fit":
        entries += trainer.fit_loop.epoch_loop._results.values()
    return {
        entry.meta.name
        for entry in entries
        if entry.meta.dataloader_idx is None or not entry.meta.add_dataloader_idx
    }


def log_if_free(trainer: "Trainer", owner: str, key: str, value: Any, **options: Any) -> None:
    """For the hook at the end of an evaluation's epoch."""
    if key in keys_of_others(trainer, owner):
        return
    results: Any = trainer._results
    place = f"on_{'test' if trainer.testing else 'validation'}_epoch_end.{key}"
    results.pop(place, None)  # Left from an earlier epoch, and empty.
    trainer.lightning_module.log(key, value, **options)
    # The module's hook of this name is still to come. If it found this entry in its place,
    # Lightning would refuse its value or average the two.
    if place in results:
        results[f"{owner}.{key}"] = results.pop(place)
