"""Checks that each folder of src/ includes only itself and the folders before it."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# It is installed as a library of its own.
STANDS_ALONE = {"policy"}


def folder_order() -> list[str]:
    found = re.search(r"set\(FARCACHE_FOLDERS ([^)]+)\)", (ROOT / "CMakeLists.txt").read_text())
    assert found, "CMakeLists.txt does not list the folders"
    return found[1].split()


def violations(source_root: Path, order: list[str]) -> list[str]:
    found = []
    for path in sorted([*source_root.rglob("*.h"), *source_root.rglob("*.cpp")]):
        folder = path.relative_to(source_root).parts[0]
        allowed = [folder] if folder in STANDS_ALONE else order[: order.index(folder) + 1]
        for included in re.findall(r'^#include "([^"]+)"', path.read_text(), re.MULTILINE):
            if included.split("/")[0] not in allowed or ".." in included:
                found.append(f"{path.relative_to(source_root)}: may not include {included}")
    return found


if __name__ == "__main__":
    problems = violations(ROOT / "src", folder_order())
    print("\n".join(problems) or "includes between folders: ok")
    sys.exit(1 if problems else 0)
