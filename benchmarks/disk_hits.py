"""Hits of 1 MiB on the cache's disk, beside nginx's proxy_cache.

1,000 objects of 6+3 are in both caches, and wrk reads them at random over 16 connections. farcache
has no memory tier, and checks each signature and the checksum of every block; nginx checks neither.
Both find their files in the page cache. Each is tried with one thread and two, and nginx with
sendfile and without; each figure is the median of the best set-up's rounds. Then the page cache is
emptied of their files, and each object is read once.
"""

import contextlib
import os
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench, emulated, wrk
from benchmarks.lib.nginx import nginx
from benchmarks.lib.kernel import drop_from_page_cache
from benchmarks.lib.replay import HOST, Get, replay, signed_targets
from harness.gateway import Gateway

OBJECTS = 1000
SIZE = 1 << 20
ROUNDS = 3
ROUND_S = 2

PROXY = """
proxy_cache_path cache levels=1:2 keys_zone=objects:10m max_size=2g inactive=1d use_temp_path=off;
open_file_cache max=2000 inactive=1h;
open_file_cache_valid 1h;
{sending}
server {{
    listen ADDRESS;
    location / {{
        proxy_pass {origin};
        proxy_set_header Host $http_host;
        proxy_cache objects;
        proxy_cache_key $uri;
        proxy_cache_valid 200 1d;
    }}
}}
"""
SENDING = {
    "sendfile": "sendfile on; tcp_nopush on;",
    "copies": "sendfile off; output_buffers 2 256k;",
    "threads": "sendfile off; aio threads; output_buffers 1 1m;",
}


def random_targets_script(path: Path, targets: list[str]) -> Path:
    listed = ",\n".join(f'"{target}"' for target in targets)
    path.write_text(
        f"local targets = {{{listed}}}\n"
        "request = function()\n"
        f'  return wrk.format("GET", targets[math.random(#targets)], {{Host = "{HOST}"}})\n'
        "end\n"
    )
    return path


def run(folder: Path) -> Iterator[Figure]:
    with contextlib.ExitStack() as stack:
        sites = stack.enter_context(emulated(folder, {"local": [0] * 9}))

        def gateway(name: str, **settings: object) -> Gateway:
            return stack.enter_context(
                Gateway(
                    folder / name,
                    backends=sites["local"],
                    coding={"data": 6, "parity": 3},
                    catalog={"url": f"sqlite:{folder / 'catalog.db'}"},
                    maintenance={"scrub_interval": 0, "gc_interval": 0},
                    **settings,
                )
            )

        origin = gateway("origin", cache={"size": 0})
        bench(origin.endpoint, keep=True, objects=OBJECTS, size=SIZE, requests=1)
        targets = signed_targets(origin)
        script = random_targets_script(folder / "random.lua", targets)
        everything = [Get(target, SIZE) for target in targets]

        disk = {"size": 0, "directory": "cache", "disk_size": "2GiB"}
        ours = {f"farcache-{n}": gateway(f"farcache-{n}", threads=n, cache=disk) for n in (1, 2)}
        ports = {name: each.port for name, each in ours.items()}
        for how, sending in SENDING.items():
            for workers in 1, 2:
                http = PROXY.format(sending=sending, origin=origin.endpoint)
                name = f"nginx-{how}-{workers}"
                ports[name] = stack.enter_context(nginx(folder / name, http, workers)).port
        for port in ports.values():
            replay([port], everything * 2, 2)
        os.sync()

        def misses() -> int:
            reads = [each.status()["reads"] for each in (origin, *ours.values())]
            return sum(each["chunks"] - each["disk_chunks"] for each in reads)

        def from_the_page_cache(name: str) -> float:
            return wrk(f"http://127.0.0.1:{ports[name]}", 16, ROUND_S, "-s", script)

        def once_from_the_device(name: str) -> float:
            drop_from_page_cache(folder / name / "cache")
            started = time.perf_counter()
            replay([ports[name]], everything, 16)
            return OBJECTS / (time.perf_counter() - started)

        before = misses()
        warm = [{name: from_the_page_cache(name) for name in ports} for _ in range(ROUNDS)]
        cold = [{name: once_from_the_device(name) for name in ports} for _ in range(ROUNDS)]
        if misses() != before:
            raise RuntimeError("some reads were not disk hits")

    for where, rounds, target in ("page cache", warm, 1.0), ("device", cold, None):
        rates = {name: statistics.median(each[name] for each in rounds) for name in ports}
        best = [
            max((name for name in rates if name.startswith(server)), key=rates.__getitem__)
            for server in ("farcache", "nginx")
        ]
        for name in best:
            yield Figure(f"from the {where}, {name}", rates[name], "req/s")
        ratio = rates[best[0]] / rates[best[1]]
        yield Figure(f"from the {where}, ratio", ratio, "x", at_least=target)
