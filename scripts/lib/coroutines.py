"""Finds what g++ 12 miscompiles: co_await in a condition (GCC bug 106188), or of a `?:`."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def in_parentheses(source: str, keywords: str) -> Iterator[tuple[int, str]]:
    """The line and text of what is in parentheses after each of the keywords."""
    for keyword in re.finditer(rf"\b({keywords}) \(", source):
        depth, end = 1, keyword.end()
        while depth > 0 and end < len(source):
            depth += {"(": 1, ")": -1}.get(source[end], 0)
            end += 1
        yield source.count("\n", 0, keyword.start()) + 1, source[keyword.end():end]


def violations() -> Iterator[str]:
    for pattern in ("src/**/*.h", "src/**/*.cpp", "tests/[!e]*/**/*.h", "tests/[!e]*/**/*.cpp"):
        for path in sorted(ROOT.glob(pattern)):
            source = path.read_text()
            for line, condition in in_parentheses(source, "if|while|for|switch"):
                if "co_await" in condition:
                    yield f"{path.relative_to(ROOT)}:{line}: move co_await out of the condition"
            for line, operand in in_parentheses(source, "co_await"):
                if "?" in operand:
                    yield f"{path.relative_to(ROOT)}:{line}: choose the task before co_await"


if __name__ == "__main__":
    problems = list(violations())
    print("\n".join(problems) or "coroutines: ok")
    sys.exit(1 if problems else 0)
