"""Each way to install gives a package that decodes outside the checkout."""

import re
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
DECODE = """
import torch
from flcva_torch import Alphabet, Lexicon, LexiconDecoder, _native

decoder = LexiconDecoder(Lexicon(["ab", "ba"], Alphabet("-ab")))
print(decoder.decode(torch.tensor([[[0.1, 0.3, 0.6], [0.1, 0.4, 0.5]]]).log())[0][0].text)
print(_native._library._name)
"""


def run(*command, cwd):
    """Returns the output and the errors together."""
    result = subprocess.run(
        command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert result.returncode == 0, result.stdout
    return result.stdout


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A repository with the files as they are now, and nothing built."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a Git checkout")
    folder = tmp_path_factory.mktemp("checkout")
    for name in run("git", "ls-files", "-zco", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes((ROOT / name).read_bytes())
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "All", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def built(checkout):
    run(sys.executable, "-m", "build", "--sdist", "--wheel", cwd=checkout)
    return {"wheel": next(checkout.glob("dist/*.whl")), "sdist": next(checkout.glob("dist/*.gz"))}


@pytest.mark.parametrize("way", ["folder", "editable", "wheel", "sdist", "git"])
def test_an_install_decodes_and_fetches_no_torch(way, checkout, built, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.delenv("FLCVA_LIBRARY", raising=False)
    venv, python = tmp_path / "venv", tmp_path / "venv/bin/python"
    run(sys.executable, "-m", "venv", venv, cwd=tmp_path)
    # It borrows torch and the other dependencies. Its own packages come first.
    borrowed = next(venv.glob("lib/*/site-packages")) / "borrowed.pth"
    borrowed.write_text(sysconfig.get_path("purelib"))

    sources = {"folder": ".", "editable": "--editable=.", "git": f"git+{checkout.as_uri()}"}
    log = run(python, "-m", "pip", "install", "--verbose", (sources | built)[way], cwd=checkout)
    assert not re.search(r"Collecting torch\b", log)
    assert way == "wheel" or re.search(r"Collecting scikit.build.core", log)  # The log would tell.

    # In the checkout, Python imports the source folder, which has no library.
    for folder in (tmp_path, checkout):
        text, library = run(python, "-c", DECODE, cwd=folder).splitlines()
        assert text == "ba" and Path(library).is_relative_to(venv)
    assert "usage: flcva" in run(venv / "bin/flcva", "--help", cwd=tmp_path)


def test_the_wheel_serves_every_python_and_holds_the_package_alone(built):
    assert "-py3-none-" in built["wheel"].name
    with zipfile.ZipFile(built["wheel"]) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert {"flcva_torch/_flcva.so", "flcva_torch/py.typed"} <= names
    assert all(name.startswith("flcva_torch/") for name in names)


def test_the_sdist_holds_nothing_built(built):
    with tarfile.open(built["sdist"]) as sdist:
        assert not [name for name in sdist.getnames() if name.endswith((".so", ".o", ".pyc"))]
