"""The adaptive policy against its peers in the simulator, and the ladder of gains over the paper.

On a public trace, adaptive's mean latency over that of no cache is divided by the best miss ratio
of seven whole-object policies in libCacheSim. Latencies are the paper's Table I, averaged over its
three sites. The traces' folder holds reference-miss-ratios.csv and a NAME.csv.gz for each trace
that it lists. Give it as FARCACHE_TRACES, or as the argument of
`PYTHONPATH=tests python3 -m benchmarks.policies`; without it only generated workloads run.
"""

import csv
import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from harness.process import farcache_json

DATA_CHUNKS = 6
PAPER = ["--zipf", 0.75, "--objects", 1000, "--requests", 100_000, "--cache-chunks", 100]
LADDER_SEEDS = range(1, 6)
WHOLE_OBJECT_POLICIES = ["lru", "lfu", "s3fifo", "gdsf"]


def mean_ms(policies: list[str], *arguments: object) -> dict[str, float]:
    result = farcache_json("simulate", "--policy", ",".join(policies), *arguments)
    return {
        name: statistics.mean(row["mean_ms"] for row in result["results"] if row["policy"] == name)
        for name in policies
    }


def adaptive_over(peers: list[str], *arguments: object) -> float:
    """Its mean latency over that of the best peer."""
    means = mean_ms(["adaptive", *peers], *arguments)
    return means["adaptive"] / min(means[peer] for peer in peers)


def ladder() -> Iterator[Figure]:
    steps = {
        "the paper's design: data chunks, online, spread": ("data", "online", "spread"),
        "  with fastest-K reads alone": ("fastest", "online", "spread"),
        "  with the adaptive policy alone": ("data", "adaptive", "spread"),
        "  with near placement alone": ("data", "online", "near"),
        "  with fastest-K reads and adaptive (the defaults)": ("fastest", "adaptive", "spread"),
        "  with all three": ("fastest", "adaptive", "near"),
    }
    for name, (read, policy, placement) in steps.items():
        flags = [*PAPER, "--read", read, "--placement", placement]
        runs = [mean_ms([policy], *flags, "--seed", seed)[policy] for seed in LADDER_SEEDS]
        yield Figure(name, statistics.mean(runs), "ms")


def trace_ladder(trace: Path, cache_chunks: int) -> Iterator[Figure]:
    """Real requests are not independent, and that is where the policy matters."""
    workload = ["--trace", trace, "--ignore-sizes", "--cache-chunks", cache_chunks]
    for read, placement in ("data", "spread"), ("fastest", "spread"), ("data", "near"):
        means = mean_ms(["online", "adaptive"], *workload, "--read", read, "--placement", placement)
        for policy, ms in means.items():
            yield Figure(f"{trace.name}: {read}, {policy}, {placement}", ms, "ms")


def generated(folder: Path) -> Iterator[Figure]:
    for name in "online", "adaptive":
        means = mean_ms([name, "optimal"], *PAPER)
        ratio = means[name] / means["optimal"]
        yield Figure(f"the paper's setting: {name} / optimal", ratio, at_most=1.03)
    slowdown = [*PAPER, "--slow", "oregon", "--slow-by", 10, "--warmup", 55_000]
    yield Figure("after a region slows: adaptive / optimal", adaptive_over(["optimal"], *slowdown))

    draw = random.Random(1)
    weights = [rank**-0.9 for rank in range(1, 20_001)]
    zipf = draw.choices(range(20_000), weights, k=100_000)
    sizes = [int(2 ** draw.uniform(10, 23)) for _ in weights]
    workloads: dict[str, tuple[list[object], int]] = {
        "steady Zipf": (list(zipf), 1800),
        "a cache of two objects": (list(zipf), 12),
        "shifting Zipf": ([key + i // 10_000 * 20_000 for i, key in enumerate(zipf)], 1800),
        "Zipf with scans": ([-i if i // 5000 % 3 == 2 else k for i, k in enumerate(zipf)], 1800),
        "a loop": ([i % 500 for i in range(50_000)], 1800),
        "mixed sizes": ([f"{key},{sizes[key]}" for key in zipf], 200),
    }
    trace = folder / "generated.csv"
    for name, (rows, chunks) in workloads.items():
        header = "key,size" if name == "mixed sizes" else "key"
        trace.write_text("\n".join(map(str, [header, *rows])))
        ratio = adaptive_over(WHOLE_OBJECT_POLICIES, "--trace", trace, "--cache-chunks", chunks)
        yield Figure(f"{name}: adaptive / best whole-object policy", ratio)


def best_miss_ratios(traces: Path) -> dict[tuple[str, int], float]:
    best: dict[tuple[str, int], float] = {}
    with (traces / "reference-miss-ratios.csv").open() as file:
        for row in csv.DictReader(file):
            if row["policy"] != "Belady":
                case = row["trace"], int(row["cache_objects"])
                best[case] = min(best.get(case, 1), float(row["miss_ratio"]))
    return best


def public_traces(traces: Path) -> Iterator[Figure]:
    ratios = []
    for (name, objects), miss_ratio in best_miss_ratios(traces).items():
        workload = ["--trace", traces / f"{name}.csv.gz", "--ignore-sizes"]
        share = adaptive_over(["none"], *workload, "--cache-chunks", objects * DATA_CHUNKS)
        ratios.append(share / miss_ratio)
        yield Figure(f"{name}, {objects} objects: adaptive / best", ratios[-1], at_most=1.02)
    yield Figure("geometric mean", statistics.geometric_mean(ratios), at_most=0.95)

    # At 256 MiB, most of the trace's 290, gdsf has only cold misses and can at best be equalled.
    for size in "1MiB", "8MiB", "64MiB", "128MiB", "256MiB":
        workload = ["--trace", traces / "adaptsize.csv.gz", "--cache-size", size]
        ratio = adaptive_over(["gdsf"], *workload)
        yield Figure(f"adaptsize with its sizes, {size}: adaptive / gdsf", ratio, at_most=1)
    yield from trace_ladder(traces / "web07.csv.gz", 204 * DATA_CHUNKS)

    started = time.monotonic()
    replay = farcache_json("simulate", "--trace", traces / "orm-night.csv.gz", "--policy", "lru",
                           "--site", "victoria", "--cache-chunks", 8646 * DATA_CHUNKS)
    rate = replay["results"][0]["requests"] / (time.monotonic() - started)
    yield Figure("lru replay of orm-night.csv.gz", rate, "req/s", at_least=3e6)


def run(folder: Path, traces: str | None = os.environ.get("FARCACHE_TRACES")) -> Iterator[Figure]:
    yield from ladder()
    yield from generated(folder)
    if traces:
        yield from public_traces(Path(traces))
    else:
        print("  skipped the public traces: FARCACHE_TRACES is not set")


def main() -> int:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for figure in run(Path(folder), sys.argv[1]):
            print(figure, flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
