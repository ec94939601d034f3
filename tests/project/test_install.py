"""Each way to install gives a package that decodes outside the checkout."""

import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="`make wheel` needs Linux"),
]

ROOT = Path(__file__).parents[2]
DECODE = """
import torch
from flcva_torch import Alphabet, Lexicon, LexiconDecoder, _native

decoder = LexiconDecoder(Lexicon(["ab", "ba"], Alphabet("-ab")))
print(decoder.decode(torch.tensor([[[0.1, 0.3, 0.6], [0.1, 0.4, 0.5]]]).log())[0][0].text)
print(_native._library._name)
try:
    decoder.decode(torch.full((1, 2, 3), torch.nan))
except ValueError:  # Thrown in the C++, and caught by torch.
    print("refused")
"""


def run(*command, cwd):
    """Returns the output and the errors together."""
    result = subprocess.run(
        command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert result.returncode == 0, result.stdout
    return result.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository with the files as they are now, and nothing built."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a Git checkout")
    folder = tmp_path_factory.mktemp("repository")
    for name in run("git", "ls-files", "-zco", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes((ROOT / name).read_bytes())
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "All", cwd=folder)
    return folder


@pytest.fixture(scope="module", autouse=True)
def environment(tmp_path_factory):
    """Hides this checkout. With ccache, every build has the same relative paths, and is cached."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("PYTHONPATH", "FLCVA_LIBRARY", "MAKEFLAGS"):
            patch.delenv(name, raising=False)
        if shutil.which("ccache"):
            patch.setenv("CMAKE_CXX_COMPILER_LAUNCHER", "ccache")
            patch.setenv("CCACHE_BASEDIR", str(tmp_path_factory.getbasetemp()))
            patch.setenv("TMPDIR", str(tmp_path_factory.mktemp("pip")))
            patch.setenv("SKBUILD_BUILD_DIR", "build/release")
        yield


@pytest.fixture
def checkout(repository, tmp_path):
    return shutil.copytree(repository, tmp_path / "checkout")


@pytest.fixture(scope="module")
def dist(repository, tmp_path_factory):
    """The folder with the sdist, and with what `make wheel` gives with this Python's tools."""
    folder = shutil.copytree(repository, tmp_path_factory.mktemp("dist") / "checkout")
    (folder / ".venv").symlink_to(sys.prefix)
    run("make", "wheel", "--old-file=.venv/wheel.done", cwd=folder)
    (folder / ".venv").unlink()
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", cwd=folder)
    return folder / "dist"


@pytest.fixture
def wheel(dist):
    [wheel] = dist.glob("*.whl")
    return wheel


@pytest.fixture
def venv(tmp_path):
    """An environment that borrows torch and the other dependencies. Its own packages come first."""
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    borrowed = next(tmp_path.glob("venv/lib/*/site-packages")) / "borrowed.pth"
    borrowed.write_text(sysconfig.get_path("purelib"))
    return tmp_path / "venv"


def install(venv, source, cwd):
    log = run(venv / "bin/python", "-m", "pip", "install", "--verbose", source, cwd=cwd)
    assert not re.search(r"Collecting torch\b", log)
    assert "usage: flcva" in run(venv / "bin/flcva", "--help", cwd=venv)
    return log


def library_that_decodes(venv, cwd):
    text, library, verdict = run(venv / "bin/python", "-c", DECODE, cwd=cwd).splitlines()
    assert (text, verdict) == ("ba", "refused")
    return Path(library)


@pytest.mark.parametrize("way", ["folder", "sdist", "git"])
def test_an_install_from_source_decodes_and_fetches_no_torch(way, checkout, dist, venv):
    sources = {"folder": ".", "sdist": next(dist.glob("*.gz")), "git": f"git+{checkout.as_uri()}"}
    log = install(venv, sources[way], cwd=checkout)
    assert re.search(r"Collecting scikit.build.core", log)  # So the log would name torch too.
    assert library_that_decodes(venv, cwd=venv).is_relative_to(venv)
    if way == "folder":  # Here Python imports the source folder, which has no library.
        assert library_that_decodes(venv, cwd=checkout).is_relative_to(venv)


def test_an_editable_install_follows_moved_and_new_files(checkout, venv):
    install(venv, "--editable=.", cwd=checkout)
    package = checkout / "flcva_torch"
    (package / "_version").mkdir()
    (package / "_version.py").rename(package / "_version/__init__.py")
    (package / "_version/new.py").write_text("print('found')")
    assert library_that_decodes(venv, cwd=venv).parent == package
    assert run(venv / "bin/python", "-m", "flcva_torch._version.new", cwd=venv) == "found\n"


def test_the_wheel_installs_with_no_compiler_on_the_path(wheel, venv, monkeypatch):
    monkeypatch.setenv("PATH", str(venv / "bin"))
    assert not any(map(shutil.which, ("c++", "g++", "clang++", "cmake")))
    install(venv, wheel, cwd=venv)
    assert library_that_decodes(venv, cwd=venv).is_relative_to(venv)


def test_the_wheel_is_manylinux_serves_every_python_and_holds_the_package_alone(wheel):
    report = run(sys.executable, "-m", "auditwheel", "show", wheel, cwd=wheel.parent)
    tag = re.search(r'platform\s+tag:\s+"(manylinux_\w+)"', report)[1]
    assert "-py3-none-" in wheel.name and tag in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert {"flcva_torch/_flcva.so", "flcva_torch/py.typed"} <= names
    assert all(name.startswith("flcva_torch/") for name in names)


def test_a_compiler_without_vector_extensions_is_told_what_to_use(tmp_path):
    command = ["cmake", "-S", ROOT, "-B", tmp_path, "-DCMAKE_CXX_FLAGS=-Dvector_size=aligned"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode != 0 and "-TClangCL" in result.stderr


def test_the_sdist_holds_nothing_built(dist):
    with tarfile.open(next(dist.glob("*.gz"))) as sdist:
        assert not [name for name in sdist.getnames() if name.endswith((".so", ".o", ".pyc"))]
