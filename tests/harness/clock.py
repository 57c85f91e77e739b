"""A wrong wall clock for a process, through libfaketime."""

import os
from pathlib import Path


def clock_off_by(hours: int) -> dict[str, str]:
    """The environment for it. The `faketime` program would not pass signals on."""
    [library] = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    return {
        "LD_PRELOAD": str(library),
        "FAKETIME": f"{hours:+}h",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
    }
