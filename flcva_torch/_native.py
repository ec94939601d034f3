"""Loads the C++ library, which registers the private operators of ``torch.ops.flcva``."""

import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
import torch

_LIBRARY = "_flcva.dll" if sys.platform == "win32" else "_flcva.so"
_P = ParamSpec("_P")
_R = TypeVar("_R")


def _find_library() -> Path:
    beside = Path(__file__).with_name(_LIBRARY)
    if beside.exists():
        return beside
    # Python started in a checkout imports the source folder, which has no library.
    for distribution in metadata.distributions(name="flcva-torch"):
        installed = Path(str(distribution.locate_file(f"flcva_torch/{_LIBRARY}")))
        if installed.exists():
            return installed
    raise ImportError(
        "flcva_torch's C++ library is not built. Run `pip install .` in the checkout."
    )


def _torch_library() -> ctypes.CDLL:
    """Where torch's C functions are found. Windows does not search a library's dependencies."""
    if sys.platform == "win32":
        return ctypes.CDLL("torch_cpu.dll")  # torch has loaded it, so its name is enough.
    return ctypes.CDLL(torch._C.__file__)


def _load_library() -> ctypes.PyDLL:
    library = ctypes.PyDLL(os.environ.get("FLCVA_LIBRARY") or str(_find_library()))
    library.flcva_register.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ulong]
    library.flcva_register.restype = ctypes.c_char_p
    handles = _torch_library()._handle, ctypes.pythonapi._handle
    if problem := library.flcva_register(*handles, threading.main_thread().ident):
        raise ImportError(f"flcva_torch cannot use torch {torch.__version__}: {problem.decode()}")
    library.flcva_raise_interrupt.restype = None
    library.flcva_limit_kernels.restype = ctypes.c_bool
    library.flcva_close_stream.argtypes, library.flcva_close_stream.restype = [ctypes.c_int64], None
    return library


_library = _load_library()
ops = torch.ops.flcva
close_stream = _library.flcva_close_stream


def limit_instruction_set(name: str) -> None:
    """Makes the searches use nothing wider than this. The results do not change."""
    if not _library.flcva_limit_kernels(name.encode()):
        raise ValueError(
            f"this processor cannot run the instruction set {name!r}. "
            "The choices are avx512, avx2, baseline and scalar."
        )


if _forced := os.environ.get("FLCVA_ISA"):
    limit_instruction_set(_forced)


def tensor(values: Any, dtype: type) -> torch.Tensor:
    """A CPU tensor, whatever torch's default device and dtype are."""
    return torch.from_numpy(np.array(values, dtype))


def _nothing(dtype: torch.dtype) -> torch.Tensor:
    """`torch.export.save` fails on an empty tensor that came from numpy."""
    return torch.empty(0, dtype=dtype, device="cpu")


# The operators take an empty tensor for an argument that is left out.
NO_BYTES = _nothing(torch.uint8)
NO_IDS = _nothing(torch.int32)
NO_LONGS = _nothing(torch.int64)


def interruptible(operator: Callable[..., Any], *arguments: Any) -> Any:
    """Calls an operator. If a signal handler ended it, raises what the handler raised."""
    try:
        return operator(*arguments)
    except RuntimeError as error:
        failure = error
    _library.flcva_raise_interrupt()
    raise failure


def untraced(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """`torch.compiler.disable`, without importing the compiler, which takes seconds."""
    disabled = None

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        nonlocal disabled
        if disabled is None and "torch._dynamo" in sys.modules:
            disabled = torch.compiler.disable(function)
        return (disabled or function)(*arguments, **keywords)

    return call


@torch.library.register_fake("flcva::decode_ids")
def _(log_probs: torch.Tensor, *arguments: Any) -> tuple[torch.Tensor, ...]:
    *_, nbest, sequence = arguments
    items = log_probs.shape[0]
    words = torch.library.get_ctx().new_dynamic_size(min=1) if sequence else 1
    return (
        log_probs.new_empty((items, nbest), dtype=torch.float32),
        log_probs.new_empty((items, nbest, words), dtype=torch.int64),
        log_probs.new_empty((items,), dtype=torch.bool),
    )


@torch.library.register_fake("flcva::log_posteriors")
def _(log_probs: torch.Tensor, *arguments: Any) -> torch.Tensor:
    *_, word_ids, _, num_words = arguments
    words = word_ids.shape[1] if word_ids.ndim == 2 else num_words
    return log_probs.new_empty((log_probs.shape[0], words), dtype=torch.float32)
