"""Each way to install gives a package that decodes outside the checkout."""

import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

import flcva_torch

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


def run(*command, cwd, env=None):
    """Returns the output and the errors together."""
    result = subprocess.run(
        command, cwd=cwd, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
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
def sdist(repository, tmp_path_factory):
    """Made in a checkout that has been built, as a developer's has."""
    folder = shutil.copytree(repository, tmp_path_factory.mktemp("sdist") / "checkout")
    for name in ("flcva_torch/_flcva.so", "build/release/decode.o"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", cwd=folder)
    [sdist] = folder.glob("dist/*.gz")
    return sdist


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """What `make wheel` gives with this Python's tools."""
    if platform.machine() != "x86_64":
        pytest.skip("`make wheel` needs x86-64")
    folder = shutil.copytree(repository, tmp_path_factory.mktemp("wheel") / "checkout")
    (folder / ".venv").symlink_to(sys.prefix)
    run("make", "wheel", "--old-file=.venv/wheel.done", cwd=folder)
    [wheel] = folder.glob("dist/*.whl")
    return wheel


@pytest.fixture(scope="module")
def user(wheel, tmp_path_factory):
    """Runs commands in a new environment with the wheel, and with no compiler on the path."""
    folder = tmp_path_factory.mktemp("user")
    run(sys.executable, "-m", "venv", folder, cwd=folder)

    def user(*command, cwd=folder):
        return run(*command, cwd=cwd, env=os.environ | {"PATH": str(folder / "bin")})

    torch = "torch==" + metadata.version("torch").partition("+")[0]
    user("pip", "install", "--no-compile", torch, wheel)
    yield user
    shutil.rmtree(folder)  # pytest would keep it, and it is large.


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
def test_an_install_from_source_decodes_and_fetches_no_torch(way, checkout, sdist, venv):
    sources = {"folder": ".", "sdist": sdist, "git": f"git+{checkout.as_uri()}"}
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


def test_the_wheel_runs_the_demo_with_no_compiler_on_the_path(user):
    assert user("flcva", "--version").split() == ["flcva", flcva_torch.__version__]
    user("pip", "install", "wordfreq")
    assert "proved the best for 7 of 7" in user("python", ROOT / "examples/demo.py")


def test_the_wheel_passes_the_workflows_tests_and_takes_ctrl_c(wheel, user, repository, tmp_path):
    """Does what cibuildwheel does once it has a wheel."""
    tomllib = pytest.importorskip("tomllib")
    options = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["cibuildwheel"]
    run("cp", "-r", *options["test-sources"], tmp_path, cwd=repository)
    user("pip", "install", "--no-compile", f"{wheel}[{','.join(options['test-extras'])}]")
    assert "site-packages" in user("python", "-c", DECODE, cwd=tmp_path)
    user("/bin/sh", "-c", options["test-command"], cwd=tmp_path)
    user("pytest", "tests/decoder/test_limits.py", "-k", "ctrl_c", cwd=tmp_path)


def test_the_wheel_serves_glibc_2_28_and_every_python_and_holds_the_package_alone(wheel, tmp_path):
    assert wheel.name == f"flcva_torch-{flcva_torch.__version__}-py3-none-manylinux_2_28_x86_64.whl"
    report = run(sys.executable, "-m", "auditwheel", "show", wheel, cwd=wheel.parent)
    assert int(re.search(r'platform\s+tag:\s+"manylinux_2_(\d+)', report)[1]) <= 28
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
        library = archive.extract("flcva_torch/_flcva.so", tmp_path)
    assert "flcva_torch/py.typed" in names
    assert all(name.startswith("flcva_torch/") for name in names)
    # Exceptions pass to torch, so both must use one libstdc++: the system's.
    linked = run("readelf", "--dynamic", library, cwd=tmp_path)
    assert "libstdc++.so.6" in linked and not re.search("RPATH|RUNPATH", linked)


def test_make_wheel_says_what_it_needs(checkout):
    command = ["make", "wheel", "CONDA=absent"]
    result = subprocess.run(command, cwd=checkout, capture_output=True, text=True)
    assert result.returncode != 0 and "needs micromamba" in result.stderr


def test_a_compiler_without_vector_extensions_is_told_what_to_use(tmp_path):
    command = ["cmake", "-S", ROOT, "-B", tmp_path, "-DCMAKE_CXX_FLAGS=-Dvector_size=aligned"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode != 0 and "-TClangCL" in result.stderr


def test_the_sdist_holds_nothing_built(sdist):
    with tarfile.open(sdist) as archive:
        assert not [name for name in archive.getnames() if name.endswith((".so", ".o", ".pyc"))]
