"""What the kernel says of a process, and its page cache."""

import os
from pathlib import Path


def _field(pid: int, file: str, name: str) -> int:
    text = "\n" + Path(f"/proc/{pid}/{file}").read_text()
    return int(text.partition(f"\n{name}:")[2].split()[0])


def resident_mib(pid: int) -> float:
    return _field(pid, "status", "VmRSS") / 1024


def peak_resident_mib(pid: int) -> float:
    return _field(pid, "status", "VmHWM") / 1024


def bytes_sent_to_storage(pid: int) -> int:
    """In whole pages, counted each time that a clean one is written to."""
    return _field(pid, "io", "write_bytes")


def drop_from_page_cache(folder: Path) -> None:
    os.sync()
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
