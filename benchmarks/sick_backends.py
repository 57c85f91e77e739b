"""Reads while backends stall or hang.

Twelve scripted S3 servers in four zones, 20, 40, 60 and 80 ms away, hold 6+3 stripes of 96 KiB,
and there is no cache. In the first part 1% of their requests stall for 5 s, and 3,000 reads by 16
clients run with hedging and without; the extra bytes are counted by the servers. In the second the
nearest zone hangs under one client. The best possible latency is the bare delay of each object's
sixth fastest chunk outside that zone.
"""

import contextlib
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.lib.figure import Figure
from harness.fake_s3 import FakeS3
from harness.gateway import Gateway

ZONE_DELAYS_MS = (20, 40, 60, 80)
OBJECTS = 200
SIZE = 96 * 1024
READS = 3000


def read_ms(s3: Any, number: int) -> float:
    began = time.perf_counter()
    body = s3.get_object(Bucket="bench", Key=str(number % OBJECTS))["Body"].read()
    elapsed_ms = 1000 * (time.perf_counter() - began)
    assert body == bytes([number % OBJECTS]) * SIZE
    return elapsed_ms


def store_objects(s3: Any, fakes: list[FakeS3]) -> list[list[float]]:
    """Returns the delays of each object's chunks."""
    s3.create_bucket(Bucket="bench")
    delays = []
    for number in range(OBJECTS):
        before = [fake.bytes_in for fake in fakes]
        s3.put_object(Bucket="bench", Key=str(number), Body=bytes([number]) * SIZE)
        took_chunk = (f for f, earlier in zip(fakes, before) if f.bytes_in - earlier > SIZE // 6)
        delays.append(sorted(fake.delay_ms for fake in took_chunk))
    return delays


def with_stalls(gateway: Gateway, fakes: list[FakeS3], budget: float) -> tuple[float, float]:
    """Returns the p99 and the share of bytes fetched beyond the objects' own."""
    s3 = gateway.restart(read={"hedge_budget": budget}).client()
    for fake in fakes:
        fake.reset_counts()
        fake.stall_share = 0.01
    with ThreadPoolExecutor(16) as clients:
        latencies = list(clients.map(lambda number: read_ms(s3, number), range(READS)))
    for fake in fakes:
        fake.stall_share = 0
    time.sleep(6)  # The stalled requests still send their bytes.
    extra = sum(fake.bytes_out for fake in fakes) / (READS * SIZE) - 1
    return statistics.quantiles(latencies, n=100)[98], extra


def with_a_zone_hanging(s3: Any, zone: list[FakeS3], delays: list[list[float]]) -> Iterator[Figure]:
    for number in range(20):
        read_ms(s3, number)
    for fake in zone:
        fake.hanging = True
    began = time.perf_counter()
    reads: list[tuple[float, float, float]] = []
    while (elapsed_s := time.perf_counter() - began) < 10:
        number = len(reads) % OBJECTS
        best_ms = [ms for ms in delays[number] if ms != zone[0].delay_ms][5]
        reads.append((elapsed_s, read_ms(s3, number), best_ms))
    for fake in zone:
        fake.hanging = False
    settled = [ms / best_ms for elapsed_s, ms, best_ms in reads if elapsed_s >= 5]
    yield Figure("zone hanging: the slowest read", max(ms for _, ms, _ in reads), "ms")
    yield Figure(
        "zone hanging: mean over the best possible, from 5 s on",
        statistics.mean(settled),
        "x",
        at_most=1.1,
    )


def run(folder: Path) -> Iterator[Figure]:
    with contextlib.ExitStack() as cleanup:
        fakes = [
            cleanup.enter_context(FakeS3(delay_ms, seed=delay_ms + i))
            for delay_ms in ZONE_DELAYS_MS
            for i in range(3)
        ]
        backends = [f.backend(f"b{i}", zone=f"z{i // 3}") for i, f in enumerate(fakes)]
        coding = {"data": 6, "parity": 3}
        gateway = Gateway(folder, backends=backends, coding=coding, cache={"size": "0B"})
        cleanup.enter_context(gateway)
        delays = store_objects(gateway.client(), fakes)

        unhedged_ms, _ = with_stalls(gateway, fakes, budget=0)
        hedged_ms, extra = with_stalls(gateway, fakes, budget=0.05)
        yield Figure("1% stalls: p99 without hedging", unhedged_ms, "ms")
        yield Figure("1% stalls: p99 with hedging", hedged_ms, "ms", at_most=unhedged_ms / 2)
        yield Figure("1% stalls: extra bytes with hedging", 100 * extra, "%", at_most=5)
        yield from with_a_zone_hanging(gateway.restart().client(), fakes[:3], delays)
