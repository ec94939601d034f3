"""Prints results, as lines or as JSON."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

from ..hypothesis import Hypothesis
from .inputs import Item

_WORD_FIELDS = ("text", "id", "unknown", "start", "end", "confidence")


def item_json(item: Item, found: list[Hypothesis], alternatives: int | None = None) -> str:
    """`alternatives` limits those of each word."""
    record = {"file": str(item.file), "item": item.position}
    return as_json(record | {"hypotheses": [_as_record(each, alternatives) for each in found]})


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        (tqdm.write if sys.stdout.isatty() else print)(line)


def _as_record(hypothesis: Hypothesis, alternatives: int | None) -> dict[str, Any]:
    words = [{name: getattr(word, name) for name in _WORD_FIELDS} for word in hypothesis.words]
    for fields, word in zip(words, hypothesis.words, strict=True):
        if word.pattern is not None:
            fields["pattern"] = getattr(word.pattern, "pattern", word.pattern)
        if word.alternatives is not None:
            fields["probability"] = word.probability
            others = word.alternatives[:alternatives]
            fields["alternatives"] = [{"text": text, "probability": p} for text, p in others]
    record = {name: getattr(hypothesis, name) for name in ("text", "score", "exact")}
    if hypothesis.slots:
        record["slots"] = {name: [w.text for w in own] for name, own in hypothesis.slots.items()}
    return record | {"words": words}


def print_fields(fields: dict[str, Any], is_json: bool) -> None:
    if is_json:
        print(as_json(fields))
        return
    for name, value in fields.items():
        shown = f"{value:.2%}" if isinstance(value, float) else "none" if value is None else value
        print(f"{name:<11} {shown}")


def as_json(record: dict[str, Any]) -> str:
    return json.dumps(record, ensure_ascii=False)
