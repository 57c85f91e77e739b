"""The manual's own examples, for tests to run."""

import re

from harness.process import ROOT


def code_blocks(page: str, language: str) -> list[str]:
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
