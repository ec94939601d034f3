"""pyctcdecode's list of beams."""

from collections import UserList
from collections.abc import Callable
from functools import cached_property
from typing import Any


class Beams(UserList[Any]):
    """A list whose entries after the first are searched for when one of them is first needed.

    A hundred readings cost many times what one does, and most callers read only the best.
    """

    def __init__(self, first: Any, find_others: Callable[[], list[Any]]) -> None:
        self._first, self._find_others = first, find_others

    @cached_property
    def data(self) -> list[Any]:  # type: ignore[override]
        return [self._first, *self._find_others()]

    def __getitem__(self, index: Any) -> Any:
        wants_first = index in (0, slice(1), slice(0, 1)) and "data" not in vars(self)
        return ([self._first] if wants_first else self.data)[index]

    def __bool__(self) -> bool:
        return "data" not in vars(self) or bool(self.data)

    # Whatever is made from it is a plain list, which does not hold on to the decoder.

    def copy(self) -> Any:
        return list(self.data)

    __copy__ = copy

    def __add__(self, other: Any) -> Any:
        return [*self.data, *other]

    def __radd__(self, other: Any) -> Any:
        return [*other, *self.data]

    def __mul__(self, times: Any) -> Any:
        return self.data * times

    __rmul__ = __mul__

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.data,)
