"""The check of the C++ layers, which `make lint` runs, notices each way to break them."""

from collections import defaultdict
from pathlib import Path

import pytest

from tools.check_layers import problems

ROOT = Path(__file__).parents[2]
TREE = {
    "common.h": "#include <vector>",
    "graph/graph.h": '#include "common.h"',
    "lm/ngram.h": '#include "graph/graph.h"',
    "search/tables/task.h": '#include "lm/ngram.h"',
    "search/one/deep/a.h": '#include "search/tables/task.h"',
    "search/two/b.h": '#include "search/one/deep/a.h"',
    "search/decode.h": '#include "search/two/b.h"',
    "torch/abi.h": "struct AtenTensorOpaque;",
    "torch/system.cpp": '#include <dlfcn.h>\n#include "search/decode.h"',
}


@pytest.mark.parametrize(
    ("file", "line", "message"),
    [
        ("search/two/new.h", '#include "torch/abi.h"', "higher layer"),
        ("search/two/new.h", "#include <torch/torch.h>", "<torch/torch.h>"),
        ("lm/new.h", "at::Tensor scores;", "only torch/ may know torch"),
        ("torch/new.h", "#include <pthread.h>", "only torch/system.cpp"),
        ("new.h", '#include "graph/graph.h"', "higher layer"),
        ("graph/new.h", '#include "search/tables/task.h"', "higher layer"),
        ("search/tables/new.h", '#include "search/two/b.h"', "higher layer"),
        ("search/two/new.h", '#include "search/decode.h"', "higher layer"),
        ("search/one/new.h", '#include "search/two/b.h"', "circle"),
        ("graph/new.h", '#include "lm/ngram.h"', "circle"),
        ("graph/new.h", '#include "../torch/abi.h"', "not a path"),
    ],
)
def test_one_wrong_line_is_reported(tmp_path, file, line, message):
    for name, text in TREE.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert not list(problems(tmp_path))
    (tmp_path / file).write_text(line)
    [problem] = problems(tmp_path)
    assert message in problem


def test_a_folder_without_code_does_not_pass(tmp_path):
    assert list(problems(tmp_path)) == [f"{tmp_path} holds no C++"]


def test_no_folder_has_more_modules_than_can_be_taken_in_at_a_glance():
    modules = defaultdict(set)  # A header and its source file are one.
    for top in ("benchmarks", "csrc", "examples", "flcva_torch", "tests", "tools"):
        for path in (ROOT / top).rglob("*"):
            if path.suffix in (".py", ".cpp", ".h"):
                modules[path.parent].add(path.stem)
    assert len(modules) > 40
    assert {folder: len(names) for folder, names in modules.items() if len(names) > 14} == {}
