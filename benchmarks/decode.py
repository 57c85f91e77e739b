"""Decoding three lost 1 MiB chunks of a 6+3 stripe, beside zfec, the paper's codec.

Each is the median of repeated decodes on one core, allocation of the results included. Both
run with the server's allocator settings; with glibc's defaults, page faults can outweigh either.
"""

import ctypes
import json
import os
import statistics
import timeit
from collections.abc import Iterator
from pathlib import Path

import zfec

from benchmarks.lib.figure import Figure
from harness import process

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def zfec_ms() -> float:
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(M_MMAP_THRESHOLD, 32 << 20)
    mallopt(M_TRIM_THRESHOLD, 64 << 20)
    chunks = zfec.Encoder(6, 9).encode([os.urandom(1 << 20) for _ in range(6)])
    decoder = zfec.Decoder(6, 9)
    seconds = timeit.repeat(
        lambda: decoder.decode(chunks[3:], list(range(3, 9))), number=5, repeat=9
    )
    return 1000 * statistics.median(seconds) / 5


def farcache_ms() -> float:
    output = process.run(
        process.BINARY.parent / "benchmarks" / "coding_bench",
        "--benchmark_filter=decode_three_chunks",
        "--benchmark_repetitions=5",
        "--benchmark_format=json",
    ).stdout
    rows = json.loads(output)["benchmarks"]
    return float(next(row["real_time"] for row in rows if row["name"].endswith("_median")))


def run(folder: Path) -> Iterator[Figure]:
    theirs, ours = zfec_ms(), farcache_ms()
    yield Figure("zfec", theirs, "ms")
    yield Figure("farcache", ours, "ms")
    yield Figure("zfec's time over farcache's", theirs / ours, "x", at_least=10)
