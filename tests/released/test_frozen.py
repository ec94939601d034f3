"""A release's folder never changes. README.md has the rule."""

import hashlib
from pathlib import Path

import pytest

HERE = Path(__file__).parent
DIGESTS = {
    "4ba20c9": "4f076eac8265728d69b6e74154870bb250fa09652af09ba7b1ff72424a884795",
    "eed4155": "3b3ce8346762d552ae7ff376af740b2a65f8dd82809faa5d7ee27edd3ee0c46a",
    "0.2.0": "313ec39f79d76ddd4ea49413a97040d7edde40a1beb5cda1baf24b03b4cc5535",
}


def digest(folder):
    """The SHA-256 of the names and contents of all files but Python's caches."""
    files = {
        path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()
    }
    lines = [
        f"{hashlib.sha256(files[name].read_bytes()).hexdigest()}  {name}\n"
        for name in sorted(files)
        if "__pycache__" not in name.split("/")
    ]
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def test_every_release_has_a_folder_and_a_digest():
    folders = [path for path in HERE.iterdir() if path.is_dir() and path.name[0] not in "._"]
    found = {folder.name: digest(folder) for folder in folders}
    assert found.keys() == DIGESTS.keys(), f"the folders have these digests: {found}"


@pytest.mark.parametrize("release", DIGESTS)
def test_no_file_of_a_release_is_changed_added_or_removed(release):
    assert digest(HERE / release) == DIGESTS[release], f"{release} is frozen: restore it from git"


@pytest.mark.parametrize(
    ("change", "is_noticed"),
    [
        (lambda folder: (folder / "files/a").write_bytes(b"b"), True),
        (lambda folder: (folder / "files/b").touch(), True),
        (lambda folder: (folder / "files/a").unlink(), True),
        (lambda folder: (folder / "files/a").rename(folder / "a"), True),
        (lambda folder: (folder / "__pycache__/a.pyc").touch(), False),
    ],
    ids=["changed", "added", "removed", "moved", "cached"],
)
def test_the_digest_notices_every_change_but_a_cache(tmp_path, change, is_noticed):
    (tmp_path / "files").mkdir()
    (tmp_path / "__pycache__").mkdir()
    (tmp_path / "files/a").write_bytes(b"a")
    before = digest(tmp_path)
    change(tmp_path)
    assert (digest(tmp_path) != before) == is_noticed
