"""The Python blocks of each page run in order, in one namespace, in an empty folder."""

import re
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^( *)```python\b[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text("utf-8")
]


def run_page(page, monkeypatch):
    text = page.read_text("utf-8")
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == text.count("```python"), "a block is not closed"
    module = types.ModuleType("page")  # A real module, so that the page's classes can be pickled.
    monkeypatch.setitem(sys.modules, "page", module)
    for block in blocks:
        padding = "\n" * text.count("\n", 0, block.start(2))  # Errors name the page's own line.
        exec(compile(padding + textwrap.dedent(block[2]), str(page), "exec"), vars(module))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page, monkeypatch)


def test_a_failing_block_is_reported_at_its_line(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n\n- A list:\n\n  ```python\n  1 / x\n  ```\n")
    with pytest.raises(ZeroDivisionError) as error:
        run_page(page, monkeypatch)
    assert (error.traceback[-1].path, error.traceback[-1].lineno + 1) == (page, 8)
