"""csrc/torch/abi.h declares torch's C functions itself, so torch's own headers must agree."""

import os
import subprocess
from pathlib import Path

import torch

HEADER = Path(__file__).parents[2] / "csrc/torch/abi.h"
CHECK = """
#include <torch/csrc/inductor/aoti_torch/c/shim.h>
#include <torch/csrc/stable/c/shim.h>

#include <type_traits>

#define CHECK(name, ...) static_assert(std::is_same_v<decltype(::name), __VA_ARGS__>, #name);
FLCVA_TORCH_ABI(CHECK)
"""


def compile_against_torch(header):
    command = [
        os.environ.get("CXX", "c++"),
        *("-std=c++20", "-fsyntax-only", "-x", "c++", "-"),
        f"-I{Path(torch.__file__).with_name('include')}",
        f"-DTORCH_TARGET_VERSION={2 << 56 | 10 << 48}ULL",  # Hides what torch 2.10 lacks.
    ]
    return subprocess.run(command, input=header + CHECK, capture_output=True, text=True)


def test_our_prototypes_are_torchs():
    result = compile_against_torch(HEADER.read_text())
    assert result.returncode == 0, result.stderr


def test_a_wrong_prototype_is_noticed():
    result = compile_against_torch(HEADER.read_text().replace("(uint32_t*)", "(int64_t*)"))
    assert result.returncode != 0 and "torch_get_num_threads" in result.stderr
