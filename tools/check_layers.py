"""Holds the C++ includes to their layers, as import-linter does for the Python imports.

Usage: python tools/check_layers.py csrc
"""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# For a folder, the heights of what it holds. All else in it has height 0, but for the headers at
# the top of the tree, which lie lowest. No file includes a higher one.
HEIGHTS = {
    (): {"torch": 2, "search": 1},
    ("search",): {"decode": 1, "frames": -1, "task": -2, "tables": -3},
}
SYSTEM_FILE = "torch/system.cpp"

INCLUDE = re.compile(r'^\s*#\s*include\s*([<"])(.+?)[>"]', re.MULTILINE)
TORCH = re.compile(r"\b(?:aoti_torch_\w+|AtenTensor\w+|(?:at|c10|torch)::\w+)")
COMPILERS_HEADER = re.compile(r"\w+|(?:cpuid|\w*intrin|arm_neon)\.h")  # Such as <vector>.


def height(folder: tuple[str, ...], name: str) -> int:
    if not folder and Path(name).suffix:
        return -1
    return HEIGHTS.get(folder, {}).get(Path(name).stem, 0)


def parting(source: Path, target: Path) -> tuple[tuple[str, ...], str, str]:
    """The deepest folder that holds both files, and the entry of it that leads to each."""
    depth = 0
    while source.parts[depth] == target.parts[depth]:
        depth += 1
    return source.parts[:depth], source.parts[depth], target.parts[depth]


def problems(root: Path) -> Iterator[str]:
    files = sorted(path.relative_to(root) for path in root.rglob("*.*"))
    files = [file for file in files if file.suffix in (".h", ".cpp")]
    if not files:
        yield f"{root} holds no C++"
    uses: dict[str, set[str]] = defaultdict(set)
    for file in files:
        name, text = file.as_posix(), (root / file).read_text("utf-8")
        if file.parts[0] != "torch" and (found := TORCH.search(text)):
            yield f"{name} uses {found[0]}, but only torch/ may know torch"
        for bracket, header in INCLUDE.findall(text):
            if bracket == "<":
                if not COMPILERS_HEADER.fullmatch(header) and name != SYSTEM_FILE:
                    yield f"{name} includes <{header}>, but only {SYSTEM_FILE} may use the system"
            elif Path(header) not in files:
                yield f'{name} includes "{header}", which is not a path from {root}'
            elif Path(header) != file:
                folder, user, used = parting(file, Path(header))
                if height(folder, used) > height(folder, user):
                    yield f"{name} includes {header}, which is in a higher layer"
                elif file.parent != Path(header).parent:
                    user, used = ("/".join([*folder, Path(entry).stem]) for entry in (user, used))
                    if user != used:
                        uses[user].add(used)
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        yield f"these include each other in a circle: {' > '.join(reversed(error.args[1]))}"


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1]))) or None)
