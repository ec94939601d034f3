"""Loads the C++ library, which registers the private operators of ``torch.ops.flcva``."""

import ctypes
import os
from importlib import metadata
from pathlib import Path

import torch

_LIBRARY = "_flcva.so"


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


def _load_library() -> ctypes.PyDLL:
    library = ctypes.PyDLL(os.environ.get("FLCVA_LIBRARY") or str(_find_library()))
    library.flcva_register.argtypes = [ctypes.c_void_p]
    library.flcva_register.restype = ctypes.c_char_p
    if problem := library.flcva_register(ctypes.CDLL(torch._C.__file__)._handle):
        raise ImportError(f"flcva_torch cannot use torch {torch.__version__}: {problem.decode()}")
    return library


_library = _load_library()
ops = torch.ops.flcva
