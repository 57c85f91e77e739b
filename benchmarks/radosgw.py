"""64 MiB PUT and uncached GET beside Ceph's radosgw, both durable with a 2+1 code on one disk.

farcache writes to three directories, and radosgw to three BlueStore OSDs that are files. The same
client, `farcache bench`, sends one request at a time with a signed SHA-256 of the body: 12 PUTs,
then 24 GETs. Figures are medians. farcache's cache is off; each side keeps the kernel's or its
storage engine's own cache, as it would in use.
"""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench
from harness.gateway import Gateway
from harness.radosgw import Radosgw

SIZE_MIB = 64


def speeds(endpoint: str) -> dict[str, float]:
    load = {"objects": 12, "zipf": 0, "warmup": 24, "requests": 24, "concurrency": 1}
    report = bench(endpoint, size=SIZE_MIB << 20, **load)
    phases = {"PUT": report["upload"], "GET": report["reads"]}
    return {name: SIZE_MIB / phase["p50_ms"] * 1000 for name, phase in phases.items()}


def run(folder: Path) -> Iterator[Figure]:
    with Radosgw(folder / "ceph", erasure_code=(2, 1)) as radosgw:
        theirs = speeds(radosgw.endpoint)
    with Gateway(folder / "farcache", cache={"size": 0}) as gateway:
        ours = speeds(gateway.endpoint)
    for name in ours:
        yield Figure(f"{name}, radosgw", theirs[name], "MiB/s")
        yield Figure(f"{name}, farcache", ours[name], "MiB/s")
        yield Figure(f"{name}, farcache over radosgw", ours[name] / theirs[name], "x", at_least=2)
