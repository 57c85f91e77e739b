"""The time for each request with ten times the objects, the cache or the connections.

For objects and cache, `farcache bench` reads 4 KiB objects on three directories with Zipf 0.75,
and the time is the gateway's processor time, since that client is the slower side. The cache holds
a tenth of the objects, or all of them, on both sides of a ratio. For connections, wrk reads one
cached object, and the time is the inverse of the throughput. Each is the best of three runs.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench, wrk
from harness.gateway import Gateway

SIZE = 4096
REQUESTS = 15_000
FEW, MANY = 1_000, 10_000


def processor_seconds(gateway: Gateway) -> float:
    metrics = gateway.admin("/metrics")
    return float(re.findall(r"^process_cpu_seconds_total (\S+)", metrics, re.MULTILINE)[0])


def read_us(gateway: Gateway, objects: int, cache_size: int) -> float:
    gateway.restart(cache={"size": cache_size})
    load = {"objects": objects, "size": SIZE, "reuse": True}
    bench(gateway.endpoint, requests=6 * objects, seed=3, **load)  # Warms the cache.
    times_us = []
    for seed in range(3):
        before_s = processor_seconds(gateway)
        bench(gateway.endpoint, requests=REQUESTS, seed=seed, **load)
        times_us.append((processor_seconds(gateway) - before_s) / REQUESTS * 1e6)
    return min(times_us)


def compare(what: str, unit: str, times_us: dict[int, float]) -> Iterator[Figure]:
    for amount, time_us in times_us.items():
        yield Figure(f"{amount:,} {unit}", time_us, "us")
    small, large = times_us.values()
    yield Figure(f"ten times the {what}", large / small, "x", at_most=1.5)


def run(folder: Path) -> Iterator[Figure]:
    with Gateway(folder, threads=1, maintenance={"scrub_interval": 0}) as gateway:
        mixed, cached = {}, {}
        for objects in (FEW, MANY):
            load = {"objects": objects, "size": SIZE, "requests": 1, "concurrency": 64}
            bench(gateway.endpoint, keep=True, **load)
            mixed[objects] = read_us(gateway, objects, objects * SIZE // 10)
            cached[objects] = read_us(gateway, objects, objects * SIZE * 2)
        yield from compare("objects", "objects, a tenth cached", mixed)
        yield from compare("cache", "objects, all cached", cached)

        s3 = gateway.client()
        s3.put_object(Bucket="farcache-bench", Key="hot", Body=bytes(SIZE))
        url = s3.generate_presigned_url("get_object", {"Bucket": "farcache-bench", "Key": "hot"})
        times_us = {n: 1e6 / max(wrk(url, n, 2) for _ in range(3)) for n in (100, 1000)}
        yield from compare("connections", "connections", times_us)
