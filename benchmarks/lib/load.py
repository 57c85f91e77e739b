"""Load from `farcache bench` and wrk, and far-away buckets from `farcache emulate`."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.gateway import Settings
from harness.process import BINARY, Daemon, farcache_json, run


def bench(endpoint: str, /, **flags: object) -> Any:
    """The JSON of bench(url, size="4KiB", keep=True)."""
    words: list[object] = []
    for name, value in flags.items():
        words += [f"--{name.replace('_', '-')}"] + ([] if value is True else [value])
    return farcache_json("bench", "--endpoint", endpoint, *words, timeout_s=1200)


def wrk(url: str, connections: int, seconds: int, *flags: object) -> float:
    """Requests a second, over connections that are kept alive. Any error is raised."""
    report = run("wrk", "-t1", f"-c{connections}", f"-d{seconds}s", *flags, url).stdout
    rate = re.search(r"Requests/sec:\s+([\d.]+)", report)
    if not rate or "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(f"wrk met errors:\n{report}")
    return float(rate[1])


@contextlib.contextmanager
def emulated(
    folder: Path, latencies_ms: dict[str, list[float]] | None = None
) -> Iterator[dict[str, list[Settings]]]:
    """Gives each site's backends: the paper's, or one for each of a site's `latencies_ms`."""
    folder.mkdir(parents=True, exist_ok=True)
    topology: object = "paper"
    if latencies_ms:
        rows = [["backend", *latencies_ms]]
        rows += [[f"b{i}", *map(str, row)] for i, row in enumerate(zip(*latencies_ms.values()))]
        topology = matrix = folder / "topology.csv"
        matrix.write_text("".join(",".join(row) + "\n" for row in rows))
    out = folder / "sites"
    command = [BINARY, "emulate", "--out", out, "--topology", topology, "--capacity", "8GiB"]
    emulator = Daemon(command, folder / "emulate.log")
    emulator.launch()
    try:
        emulator.wait_for(lambda: "Emulating" in emulator.log(), "the emulator")
        yield {path.stem: tomllib.loads(path.read_text())["backends"] for path in out.iterdir()}
    finally:
        emulator.stop()
