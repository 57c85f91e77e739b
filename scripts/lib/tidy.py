"""Runs clang-tidy over the project's C++.

Most of clang-tidy's time goes to library headers, so the sources of one folder are checked as a
single unit. File-local names must therefore be unique within a folder.

Usage: tidy.py [FOLDER...]
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"


def sources_of(compiled: Path) -> list[Path]:
    """The project's sources in a file that the build compiles, which may be a unity file."""
    paths = [compiled]
    if compiled.parent.name == "Unity":
        paths = [Path(name) for name in re.findall(r'#include "(.+)"', compiled.read_text())]
    return [path for path in paths if not path.is_relative_to(BUILD)]


def flags_by_source() -> dict[Path, list[str]]:
    """The flags that decide how each of the project's sources parses."""
    flags = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"].replace("-isystem ", "-isystem"))
        for source in sources_of(Path(entry["file"])):
            flags[source] = [w for w in words if w.startswith(("-D", "-I", "-isystem", "-std"))]
    for folder in ("src", "tests", "benchmarks", "examples"):
        for source in (ROOT / folder).rglob("*.cpp"):
            if source not in flags and "node_modules" not in source.parts:
                sys.exit(f"{source} is in no target, so it cannot be checked")
    return flags


def inclusion(source: Path) -> str:
    # Every fuzz target defines the same function.
    return (
        f"#define fuzz_one fuzz_{source.stem}\n"
        f'#include "{source}"  // NOLINT(bugprone-suspicious-include)\n'
        "#undef fuzz_one\n"
    )


def check(folder: Path, sources: dict[Path, list[str]]) -> bool:
    unit = BUILD / "tidy" / ("_".join(folder.parts) + ".cpp")
    unit.parent.mkdir(exist_ok=True)
    unit.write_text("".join(map(inclusion, sources)))
    flags = dict.fromkeys(flag for own in sources.values() for flag in own)
    command = ["clang-tidy-19", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", str(unit)]
    result = subprocess.run([*command, "--", *flags], capture_output=True, text=True)
    print(f"clang-tidy {folder}: {'ok' if result.returncode == 0 else 'FAILED'}", flush=True)
    if result.returncode != 0:
        print(result.stdout, result.stderr, flush=True)
    return result.returncode == 0


def main(wanted: list[str]) -> int:
    folders: dict[Path, dict[Path, list[str]]] = defaultdict(dict)
    for source, flags in sorted(flags_by_source().items()):
        parts = source.parent.relative_to(ROOT).parts
        folder = Path(*parts[: 2 if parts[0] == "src" else 3])
        if not wanted or any(folder.is_relative_to(name) for name in wanted):
            folders[folder][source] = flags
    if not folders:
        print("no sources in", *wanted, file=sys.stderr)
        return 1
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return 0 if all(list(pool.map(check, folders, folders.values()))) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
