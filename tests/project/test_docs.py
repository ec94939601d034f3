"""The manual's code runs, and its links and paths lead somewhere.

A page's Python blocks run in order, in one namespace, in a folder that has only `examples`. An
`output` block is what the Python block before it must print. A `py` block is a fragment, or needs
more than the quick tests have.
"""

import contextlib
import io
import re
import shutil
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
HEAVY_IMPORT = re.compile(r"^(from|import) (sklearn|soundfile|transformers)\b", re.MULTILINE)
LINK = re.compile(r"\]\((?!https?://)([^)#]*)(?:#([^)]*))?\)")
SOURCE_PATH = re.compile(r"`((?:benchmarks|csrc|docs|examples|flcva_torch|tests)/[\w./-]*)`")


def pages_with_code():
    for page in PAGES:
        if "```python" in (text := page.read_text("utf-8")):
            marks = [pytest.mark.slow] if HEAVY_IMPORT.search(text) else []
            yield pytest.param(page, id=page.name, marks=marks)


def run_page(page, monkeypatch, languages=("python",)):
    text = page.read_text("utf-8")
    blocks = list(BLOCK.finditer(text))
    assert 2 * len(blocks) == text.count("```"), "a block is not closed"
    module = types.ModuleType("page")  # A real module, so that the page's classes can be pickled.
    monkeypatch.setitem(sys.modules, "page", module)
    printed = io.StringIO()
    for block in blocks:
        language, content = block[2], textwrap.dedent(block[3])
        if language in languages:
            padding = "\n" * text.count("\n", 0, block.start(3))  # Errors name the page's own line.
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(padding + content, str(page), "exec"), vars(module))
        elif language == "output":
            assert printed.getvalue() == content


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them: lower case, with no punctuation, and hyphens for spaces."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for file, anchor in LINK.findall(prose(page)):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}" if anchor else file)
    return broken


@pytest.mark.parametrize("page", list(pages_with_code()))
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run_page(page, monkeypatch)


@pytest.mark.slow
def test_the_readmes_blocks_for_lightning_and_the_hub_run_too(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run_page(ROOT / "README.md", monkeypatch, ("python", "py"))


def test_the_manual_stays_short_enough_to_finish():
    words = {page.stem: len(page.read_text("utf-8").split()) for page in PAGES}
    assert words.pop("benchmarks") <= 3_500
    del words["architecture"], words["development"]  # These are not for users.
    assert sum(words.values()) <= 20_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_and_anchors_of_a_page_resolve(page):
    assert broken_links(page) == []


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.stem != "development"], ids=lambda p: p.name
)
def test_the_source_files_that_a_page_names_exist(page):
    assert [path for path in SOURCE_PATH.findall(prose(page)) if not (ROOT / path).exists()] == []


def test_the_files_that_comments_name_exist():
    named = re.compile(r"\b(?:csrc|docs|flcva_torch)/[\w/-]+\.(?:cpp|h|md|py)\b")
    patterns = ("benchmarks/**/*.py", "csrc/**/*.*", "examples/*.py", "flcva_torch/**/*.py")
    sources = [file for pattern in patterns for file in ROOT.glob(pattern)]
    paths = {path for file in sources for path in named.findall(file.read_text("utf-8"))}
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / file for file, _ in LINK.findall(prose(ROOT / "README.md"))}
    assert set(PAGES[1:]) <= linked


def test_a_missing_file_and_a_missing_heading_are_broken_links(tmp_path):
    (tmp_path / "other.md").write_text("## What `exact` means\n\n```sh\n# Comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](#top) [b](other.md#what-exact-means) [c](https://example.org/#x)\n"
        "[d](#bottom) [e](other.md#comment) ![f](gone.png)\n"
    )
    assert broken_links(page) == ["#bottom", "other.md#comment", "gone.png"]


def test_a_page_that_shows_other_output_than_its_code_prints_fails(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1)\n```\n\n```output\n2\n```\n")
    with pytest.raises(AssertionError, match="2"):
        run_page(page, monkeypatch)


def test_a_failing_block_is_reported_at_its_line(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n\n- A list:\n\n  ```python\n  1 / x\n  ```\n")
    with pytest.raises(ZeroDivisionError) as error:
        run_page(page, monkeypatch)
    assert (error.traceback[-1].path, error.traceback[-1].lineno + 1) == (page, 8)
