"""The paper's setting through real HTTP, and what each of farcache's changes adds to it.

1,000 objects of 6+3 chunks on 18 emulated buckets with the delays of the paper's Table I, read
with Zipf 0.75 through a cache of 100 chunks. A chunk has 16 KiB, not the paper's 1 MB, so that all
fit in memory; the emulated delay does not depend on size. Each gateway gets 3,000 reads to warm up
and then 2,000 that are measured, from 32 clients, or from 12 with `near`, which is about the same
rate. Clients that want one object at once share its fetch, which lowers the mean a little, so the
share of such reads is given too.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench, emulated
from harness.gateway import Gateway, Settings

CHUNK = 16 << 10
OBJECTS = {"objects": 1000, "size": 6 * CHUNK}
CACHE: Settings = {"size": 100 * CHUNK}
NO_CACHE: Settings = {"size": 0}


class Deployment:
    """One set of stored objects, which gateways at any site can read."""

    def __init__(self, folder: Path, sites: dict[str, list[Settings]], placement: str) -> None:
        self.folder, self.sites, self.placement = folder, sites, placement
        with self.gateway("loader", "victoria") as loader:
            bench(loader.endpoint, keep=True, concurrency=200, requests=1, **OBJECTS)

    def gateway(self, name: str, site: str, **settings: Any) -> Gateway:
        return Gateway(
            self.folder / name,
            site=site,
            backends=self.sites[site],
            coding={"data": 6, "parity": 3, "chunk_size": CHUNK, "placement": self.placement},
            catalog={"url": f"sqlite:{self.folder / 'catalog.db'}"},
            maintenance={"scrub_interval": 0, "gc_interval": 0},
            **settings,
        )

    def read(self, site: str, mode: str, cache: Settings) -> tuple[float, float]:
        """The mean latency in ms, and the percentage of reads that shared a fetch."""
        name = f"{site}-{mode}-{cache.get('policy')}-{cache['size']}"
        with self.gateway(name, site, read={"mode": mode}, cache=cache) as gateway:
            clients = 12 if self.placement == "near" else 32
            load = {"reuse": True, "zipf": 0.75, "concurrency": clients, **OBJECTS}
            if cache["size"]:
                bench(gateway.endpoint, requests=3000, seed=1, **load)
            before = gateway.status()["reads"]["shared_fetches"]
            report = bench(gateway.endpoint, requests=2000, seed=2, **load)
            shared = gateway.status()["reads"]["shared_fetches"] - before
        return report["reads"]["mean_ms"], shared / 2000 * 100


def run(folder: Path) -> Iterator[Figure]:
    with emulated(folder) as sites, ThreadPoolExecutor(8) as pool:
        spread = Deployment(folder / "spread", sites, "spread")
        near = Deployment(folder / "near", sites, "near")
        # The gateways mostly wait, so they run side by side.
        ladder = {
            "the paper's read path, no cache": ("data", NO_CACHE),
            "the paper's read path and policy": ("data", CACHE | {"policy": "online"}),
            "fastest chunks, no cache": ("fastest", NO_CACHE),
            "fastest chunks, the paper's policy": ("fastest", CACHE | {"policy": "online"}),
        }
        rungs = {name: pool.submit(spread.read, "victoria", *how) for name, how in ladder.items()}
        ours = pool.submit(spread.read, "victoria", "fastest", CACHE)
        nears = {site: pool.submit(near.read, site, "fastest", CACHE) for site in sorted(sites)}

        for name, rung in rungs.items():
            yield Figure(f"Victoria, {name}", rung.result()[0], "ms")
        yield Figure("Victoria, farcache's defaults", ours.result()[0], "ms", at_most=439)
        yield Figure("  of those reads, sharing a fetch", ours.result()[1], "%")
        for site, result in nears.items():
            yield Figure(f"near placement, {site}", result.result()[0], "ms")
        over_sites = mean(result.result()[0] for result in nears.values())
        yield Figure("near placement, mean of the three sites", over_sites, "ms", at_most=180)
