"""farcache's cache beside nginx's proxy_cache and slice in front of a farcache with none.

The backends are the paper's 18, as far away as from Victoria. Both caches have the same space on
disk, and farcache has no memory tier. Each workload runs against farcache and several set-ups of
nginx side by side; latency and bytes are each compared with the set-up that is best at them. The
first two fifths warm up, two are measured, and after a restart of the caches so is the last.
Left alone, nginx enforces max_size every 10 s, and counts no old file in its first minute, which
here gives it several times the space. So its manager is kept awake, the restart waits for its
loader, and the most that it held is given.

The trace is the start of web07, with objects of six 16 KiB chunks; it needs FARCACHE_TRACES, as
`policies` does. The ranges are those of queries over columnar files: each reads a file's footer
and some of its columns, both chosen by Zipf's law.
"""

import contextlib
import gzip
import itertools
import os
import random
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench, emulated
from benchmarks.lib.nginx import Nginx, nginx
from benchmarks.lib.replay import Get, replay, signed_targets
from harness import process
from harness.gateway import Gateway, Settings, http_get

MIB = 1 << 20
CLIENTS = 48
MANAGERS_FIRST_SLEEP_S = 11

# The origin shares concurrent fetches itself, so proxy_cache_lock would only add its polling. The
# manager wakes for whichever cache needs it first, so one that is always over its size is an alarm.
PROXY = """
proxy_cache_path cache levels=1:2 keys_zone=objects:10m max_size={space} inactive=1d
    use_temp_path=off manager_files=10000 manager_sleep=1ms loader_files=10000;
proxy_cache_path alarm keys_zone=alarm:10m max_size=1k manager_files=1 manager_sleep=50ms;
upstream origin {{ server 127.0.0.1:{port}; keepalive 128; }}
sendfile on;
server {{
    listen ADDRESS;
    location / {{
        proxy_pass http://origin;
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        proxy_set_header Host $http_host;
        proxy_set_header Range $slice_range;
        proxy_cache objects;
        proxy_cache_key $uri$slice_range;
        proxy_cache_valid 200 206 1d;
        {tuning};
    }}
    location = /healthz {{
        proxy_pass http://127.0.0.1:{admin_port};
        proxy_cache alarm;
        proxy_cache_key $request_id;
        proxy_cache_valid 1d;
        proxy_ignore_headers Cache-Control;
    }}
}}
"""


@dataclass(frozen=True)
class Workload:
    name: str
    objects: int
    size: int
    chunk_size: int
    space: int
    tunings: list[str]
    gets: Callable[[list[str]], list[Get]]  # From the objects' targets.


def trace_workload(path: Path) -> Workload:
    size = 96 << 10
    with gzip.open(path, "rt") as file:
        keys = list(itertools.islice(file, 1, 24_001))
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    tunings = [f"slice 1m; proxy_cache_min_uses {uses}" for uses in (1, 2)]
    return Workload("trace", len(numbers), size, size // 6, len(numbers) * size // 10, tunings,
                    lambda targets: [Get(targets[numbers[key]], size) for key in keys])


def range_workload() -> Workload:
    files, size = 40, 24 * MIB

    def gets(targets: list[str]) -> list[Get]:
        draw = random.Random(1)
        layouts = []
        for _ in targets:
            ends = itertools.accumulate(int(2 ** draw.uniform(14.5, 20)) for _ in range(200))
            columns = [(a, b - a) for a, b in itertools.pairwise(ends) if b < size - 60_008]
            layouts.append(draw.sample(columns, len(columns)))
        made: list[Get] = []
        while len(made) < 15_000:
            [file] = draw.choices(range(files), [1 / rank for rank in range(1, files + 1)])
            weights = [1 / rank for rank in range(1, len(layouts[file]) + 1)]
            ranges = [(size - 8, 8), (size - 60_008, 60_000)]
            ranges += dict.fromkeys(draw.choices(layouts[file], weights, k=8))
            made += [Get(targets[file], length, offset) for offset, length in ranges]
        return made

    tunings = ["slice 128k", "slice 512k", "slice 1m", "slice 512k; proxy_cache_min_uses 2"]
    return Workload("ranges", files, size, MIB, files * size // 10, tunings, gets)


class Watcher(threading.Thread):
    """Keeps the managers awake, and notes the most that each folder has held."""

    def __init__(self, ports: list[int], folders: list[Path]) -> None:
        super().__init__()
        self.ports, self.folders = ports, folders
        self.most = [0] * len(folders)
        self.done = threading.Event()

    def run(self) -> None:
        while not self.done.wait(0.25):
            for port in self.ports * 8:
                http_get(port, "/healthz")
            lines = process.run("du", "-sB1", *self.folders, expect=None).stdout.splitlines()
            self.most = [max(most, int(line.split()[0])) for most, line in zip(self.most, lines)]


def is_loading(server: Nginx) -> bool:
    with contextlib.suppress(psutil.Error):
        return any("loader" in "".join(p.cmdline()) for p in psutil.Process(server.pid).children())
    return True


def bytes_fetched(gateway: Gateway) -> int:
    return sum(backend["bytes_read"] for backend in gateway.status()["backends"])


class Contest:
    def __init__(self, folder: Path, backends: list[Settings], workload: Workload) -> None:
        self.folder, self.workload = folder, workload
        disk = {"directory": "cache", "disk_size": workload.space}
        # The first is farcache with its cache, and the others are nginx's origins.
        self.gateways = [
            Gateway(
                folder / f"gateway-{number}",
                site="victoria",
                backends=backends,
                coding={"data": 6, "parity": 3, "chunk_size": workload.chunk_size},
                catalog={"url": f"sqlite:{folder / 'catalog.db'}"},
                maintenance={"scrub_interval": 0, "gc_interval": 0},
                cache={"size": 0} | ({} if number else disk),
            )
            for number in range(1 + len(workload.tunings))
        ]

    def run(self) -> Iterator[Figure]:
        with contextlib.ExitStack() as stack:
            for origin in self.gateways[1:]:
                stack.enter_context(origin)
            loader, workload = self.gateways[1], self.workload
            bench(loader.endpoint, keep=True, requests=1, objects=workload.objects,
                  size=workload.size, concurrency=max(8, min(400, 64 * MIB // workload.size)))
            gets = workload.gets(signed_targets(loader))
            fifth = len(gets) // 5
            yield from self.measure("", gets[: 2 * fifth], gets[2 * fifth: 4 * fifth])
            yield from self.measure(", restarted", [], gets[4 * fifth:])

    def measure(self, label: str, warm_up: list[Get], gets: list[Get]) -> Iterator[Figure]:
        with contextlib.ExitStack() as stack:
            ours = stack.enter_context(self.gateways[0])
            proxies, folders = [], [ours.folder / "cache"]
            for origin, tuning in zip(self.gateways[1:], self.workload.tunings):
                http = PROXY.format(space=self.workload.space, tuning=tuning, port=origin.port,
                                    admin_port=origin.admin_port)
                proxies.append(stack.enter_context(nginx(origin.folder / "nginx", http)))
                folders.append(origin.folder / "nginx/cache")
            ports = [ours.port, *(proxy.port for proxy in proxies)]
            watcher = Watcher(ports[1:], folders)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(watcher.done.set)
            time.sleep(MANAGERS_FIRST_SLEEP_S)
            if not warm_up:
                process.wait_until(lambda: not any(map(is_loading, proxies)), "the loaders", 180)
            replay(ports, warm_up, CLIENTS)
            before = [bytes_fetched(gateway) for gateway in self.gateways]
            means = [statistics.mean(times) for times in replay(ports, gets, CLIENTS)]
            fetched = [(bytes_fetched(g) - b) / MIB for g, b in zip(self.gateways, before)]

        name = self.workload.name + label
        for measure, unit, values in ("mean", "ms", means), ("from backends", "MiB", fetched):
            best = min(range(1, len(values)), key=values.__getitem__)
            yield Figure(f"{name}: {measure}, farcache", values[0], unit, at_most=values[best])
            yield Figure(f"  nginx, {self.workload.tunings[best - 1]}", values[best], unit)
            yield Figure("  its most space", watcher.most[best] / self.workload.space, "x")
        yield Figure(f"{name}: most space, farcache", watcher.most[0] / self.workload.space, "x",
                     at_most=1)


def run(folder: Path) -> Iterator[Figure]:
    workloads = [range_workload()]
    if traces := os.environ.get("FARCACHE_TRACES"):
        workloads.append(trace_workload(Path(traces) / "web07.csv.gz"))
    else:
        print("  skipped the public trace: FARCACHE_TRACES is not set")
    for workload in workloads:
        with emulated(folder / workload.name) as sites:
            yield from Contest(folder / workload.name, sites["victoria"], workload).run()
