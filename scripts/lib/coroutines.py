"""Finds co_await in the condition of a statement, which g++ 12 miscompiles (GCC bug 106188)."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def conditions(source: str) -> Iterator[tuple[int, str]]:
    """The line and text of what is in parentheses after each if, while, for and switch."""
    for keyword in re.finditer(r"\b(if|while|for|switch) \(", source):
        depth, end = 1, keyword.end()
        while depth > 0 and end < len(source):
            depth += {"(": 1, ")": -1}.get(source[end], 0)
            end += 1
        yield source.count("\n", 0, keyword.start()) + 1, source[keyword.end():end]


def violations() -> Iterator[str]:
    for pattern in ("src/**/*.h", "src/**/*.cpp", "tests/unit/**/*.h", "tests/unit/**/*.cpp"):
        for path in sorted(ROOT.glob(pattern)):
            for line, condition in conditions(path.read_text()):
                if "co_await" in condition:
                    yield f"{path.relative_to(ROOT)}:{line}: move co_await out of the condition"


if __name__ == "__main__":
    problems = list(violations())
    print("\n".join(problems) or "coroutines: ok")
    sys.exit(1 if problems else 0)
