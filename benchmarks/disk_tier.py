"""What the cache's disk tier costs, and how it comes back from `kill -9`.

First, 1 MiB objects of 6+3 are read with Zipf 0.75 through a disk of a third of their size, with no
memory tier. Then 1,000 objects of 6+1 chunks of 1 KiB make over a million cached chunks, and the
gateway is killed. The time runs from starting the process to the end of the first read that is
served wholly from the disk.
"""

import contextlib
import http.client
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench, emulated
from benchmarks.lib.kernel import drop_from_page_cache, resident_mib
from benchmarks.lib.replay import HOST, Get, replay, signed_targets
from harness import process
from harness.gateway import Gateway, Settings

MIB = 1 << 20
QUIET = {"scrub_interval": 0, "gc_interval": 0}


def await_written(gateway: Gateway) -> Settings:
    def usage_once_written() -> Settings | None:
        disk: Settings = gateway.status()["cache"]["disk"]
        return None if disk["unwritten_bytes"] else disk

    return gateway.wait_for(usage_once_written, "the cache's writes")


def churn(folder: Path, backends: list[Settings]) -> Iterator[Figure]:
    disk_mib = 1024
    objects = {"objects": 3 * disk_mib, "size": MIB}
    cache = {"size": 0, "directory": "cache", "disk_size": disk_mib * MIB, "writes": False}
    code = {"data": 6, "parity": 3}
    with Gateway(folder, backends=backends, coding=code, cache=cache, maintenance=QUIET) as server:
        bench(server.endpoint, keep=True, requests=1, **objects)
        server.restart()
        bench(server.endpoint, reuse=True, zipf=0.75, requests=30_000, concurrency=2, **objects)
        disk = await_written(server)
        admitted = disk["admitted_bytes"]
        yield Figure("admitted, over the disk's size", admitted / (disk_mib * MIB), "x")
        yield Figure("written for a byte admitted", disk["written_bytes"] / admitted, at_most=1.1)
        taken = int(process.run("du", "-sB1", folder / "cache").stdout.split()[0])
        yield Figure("the folder, over disk_size", taken / (disk_mib * MIB), at_most=1)
        yield Figure("cached chunks, over disk_size", disk["used_bytes"] / (disk_mib * MIB))


def is_served_from_disk(port: int, target: str) -> bool:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        try:
            connection.request("GET", target, headers={"Host": HOST, "Range": "bytes=0-6143"})
        except ConnectionRefusedError:
            return False
        reply = connection.getresponse()
        reply.read()
        return reply.getheader("x-farcache-cached-chunks") == "6"


def seconds_to_first_hit(gateway: Gateway, targets: list[str]) -> float:
    started = time.perf_counter()
    gateway.launch()
    untouched = iter(targets * 10)
    gateway.wait_for(lambda: is_served_from_disk(gateway.port, next(untouched)), "a hit")
    return time.perf_counter() - started


def restart(folder: Path, backends: list[Settings]) -> Iterator[Figure]:
    cache = {"size": 0, "directory": "cache", "disk_size": "4GiB"}
    code = {"data": 6, "parity": 1, "chunk_size": "1KiB"}
    with Gateway(folder, backends=backends, coding=code, cache=cache, maintenance=QUIET) as server:
        size = 170 * 6 * 1024
        bench(server.endpoint, keep=True, requests=1, objects=1000, size=size)
        targets = signed_targets(server)
        chunks = server.status()["cache"]["disk"]["used_bytes"] // 1024
        server.kill()
        yield Figure("cached chunks", chunks, at_least=1e6)
        yield Figure("from a kill to a hit", seconds_to_first_hit(server, targets), "s", at_most=1)
        kept = server.status()["cache"]["disk"]["used_bytes"] / 1024 / chunks
        yield Figure("  kept", 100 * kept, "%", at_least=95)
        server.kill()
        drop_from_page_cache(folder / "cache")
        yield Figure("  with a cold page cache", seconds_to_first_hit(server, targets), "s")
        replay([server.port], [Get(target, size) for target in targets[::10]], 4)
        reads = server.status()["reads"]
        hits = reads["disk_chunks"] / reads["chunks"]
        yield Figure("  hits afterwards", 100 * hits, "%", at_least=95)
        yield Figure("  resident memory", resident_mib(server.pid), "MiB")


def run(folder: Path) -> Iterator[Figure]:
    for part in churn, restart:
        with emulated(folder / part.__name__, {"local": [0] * 9}) as sites:
            yield from part(folder / part.__name__ / "gateway", sites["local"])
