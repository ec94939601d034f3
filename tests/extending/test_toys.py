"""The worked examples of docs/architecture.md still apply, build and decode rightly.

To mend a patch, apply it with `git apply --reject`, do the rest by hand, and put the output of
`git diff --cached -U2` under its description.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it builds as on Linux")

ROOT = Path(__file__).parents[2]
PATCHES = [Path(__file__).with_name(name) for name in ("scorer.patch", "words.patch")]


def run(*command, cwd, **variables):
    result = subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert result.returncode == 0, result.stdout


@pytest.fixture
def tree(tmp_path):
    """A copy of the sources, with both toys."""
    ignored = shutil.ignore_patterns("__pycache__", "_flcva.*")
    for name in ("csrc", "flcva_torch", "tests/extending", "tests/references", "tests/simd"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=ignored)
    for name in ("CMakeLists.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    run("git", "init", cwd=tmp_path)  # Within another repository, `git apply` would skip the files.
    for patch in PATCHES:
        run("git", "apply", patch, cwd=tmp_path)
    return tmp_path


def test_the_patches_apply(tree):
    options = (tree / "flcva_torch/decoder/options.py").read_text("utf-8")
    assert "order_penalty" in options and "check_digits" in options


@pytest.mark.slow
def test_the_toys_decode_as_enumeration_does(tree, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    if shutil.which("ccache"):  # With the relative paths of `make build`, it shares objects.
        monkeypatch.setenv("CMAKE_CXX_COMPILER_LAUNCHER", "ccache")
        monkeypatch.setenv("CCACHE_BASEDIR", str(tree))
    run("cmake", "-S", ".", "-B", "build/release", "-G", "Ninja", cwd=tree)
    run("cmake", "--build", "build/release", cwd=tree)
    checks = sys.executable, "-m", "pytest", "tests/extending/toy_checks.py"
    run(*checks, cwd=tree, FLCVA_LIBRARY=str(tree / "build/release/_flcva.so"))
