"""Pickles name classes by module, so those names must outlive the layout of the files."""

import sys
import types
from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def public(module: str) -> Callable[[_Class], _Class]:
    """Makes a class go by the public module that exports it, and not by its own file."""

    def rename(kind: _Class) -> _Class:
        kind.__module__ = module
        return kind

    return rename


def formerly(module: str, name: str) -> Callable[[_Class], _Class]:
    """Lets pickles that name a class of a module that is gone find this one."""

    def register(kind: _Class) -> _Class:
        setattr(sys.modules.setdefault(module, types.ModuleType(module)), name, kind)
        return kind

    return register
