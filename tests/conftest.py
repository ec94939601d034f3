import os
from pathlib import Path

import pytest
import torch

from flcva_torch import _native

pytest_plugins = ["samples.saved_text"]

INSTRUCTION_SETS = ("scalar", "baseline", "avx2", "avx512")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real emissions, word lists and models, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def runs():
    """How many random cases a property test tries. FLCVA_FUZZ_RUNS asks for a long run."""
    return lambda usual: int(os.environ.get("FLCVA_FUZZ_RUNS", usual))


@pytest.fixture
def write(tmp_path):
    """Writes a text file of this name, and returns its path."""

    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return write


@pytest.fixture(params=INSTRUCTION_SETS)
def instruction_set(request):
    try:
        _native.limit_instruction_set(request.param)
    except ValueError as error:
        pytest.skip(str(error))
    yield request.param
    for name in INSTRUCTION_SETS:  # Ends on the widest that this processor runs.
        _native._library.flcva_limit_kernels(name.encode())


@pytest.fixture(params=[1, 3], ids="{}threads".format)
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    yield request.param
    torch.set_num_threads(before)
