"""An uncached read against its K-th fastest backend.

Nine emulated buckets, 20 to 340 ms away, hold 6+3 stripes, so the sixth fastest is 220 ms away.
One client reads 40 times with the cache off. The target is within 3% + 5 ms of that backend's own
time, which is measured by fetching one chunk's worth of bytes straight from its bucket.
"""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench, emulated
from harness.gateway import Gateway

LATENCIES_MS: list[float] = [340, 20, 300, 60, 260, 100, 220, 140, 180]
DATA = 6


def run(folder: Path) -> Iterator[Figure]:
    with emulated(folder, {"here": LATENCIES_MS}) as sites:
        backends = sites["here"]
        kth = backends[LATENCIES_MS.index(sorted(LATENCIES_MS)[DATA - 1])]
        endpoint, _, bucket = kth["url"].rpartition("/")
        coding = {"data": DATA, "parity": 3}
        with Gateway(folder, backends=backends, coding=coding, cache={"size": 0}) as gateway:
            for chunk_kib in (64, 1024):
                load = {"objects": 8, "zipf": 0, "warmup": 5, "requests": 40, "concurrency": 1}
                direct = bench(endpoint, bucket=bucket, size=chunk_kib << 10, **load)
                read = bench(gateway.endpoint, size=DATA * chunk_kib << 10, **load)
                floor_ms = direct["reads"]["mean_ms"]
                yield Figure(f"one {chunk_kib} KiB chunk from the sixth fastest", floor_ms, "ms")
                name = f"a stripe of {chunk_kib} KiB chunks through farcache"
                yield Figure(name, read["reads"]["mean_ms"], "ms", at_most=floor_ms * 1.03 + 5)
