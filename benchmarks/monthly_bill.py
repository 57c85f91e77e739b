"""`farcache cost` against what six buckets count in a scaled-down month, maintenance included.

4+2 lies in three regions at AWS's list prices, without the free allowance, which would cover all of
so small a store. The gateway is in the first region, and the others are 30 and 60 ms away. It holds
1,500 objects of 1 MiB and 20 of 16 MiB. In the month a tenth of them are overwritten, twice as many
bytes are read, and the background runs about 30 gc and one scrub. The month takes five minutes.

Probes go by the clock and cannot be hurried. So a second gateway serves a read a second and a write
a minute for half an hour, and its requests for labels and owner files are scaled up to 30 days.

Each bucket counts its own requests and bytes, and samples what it holds. `cost` is told only the
volumes, as it would be beforehand, and then given the access log. This takes half an hour.
"""

import collections
import contextlib
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.lib.figure import Figure
from harness.fake_s3 import FakeS3, Reply, Request
from harness.gateway import Gateway
from harness.process import wait_until

MIB = 1 << 20
BUCKET = "month"
MONTH_S = 30 * 86400
SHORT_MONTH_S = 300
PROBED_S = 1830
OBJECTS = {MIB: 1500, 16 * MIB: 20}
ZONE_DELAYS_MS = {"home": 0, "near": 30, "far": 60}
STORAGE_USD_PER_BYTE, PUT_USD, GET_USD, TRANSFER_USD_PER_BYTE = 23e-12, 5e-6, 0.4e-6, 0.02e-9


class MeteredBucket(FakeS3):
    def __init__(self, zone: str) -> None:
        super().__init__(ZONE_DELAYS_MS[zone])
        self.zone = zone
        self.listings_begun = 0  # Of the chunks.
        self.usd: dict[str, float] = collections.defaultdict(float)

    def answer(self, request: Request) -> Reply:
        reply = super().answer(request)
        listing = not request.key
        if request.query.get("prefix", "").endswith("/chunks/"):
            self.listings_begun += "start-after" not in request.query
        request_usd = PUT_USD if listing or request.method == "PUT" else GET_USD
        moved = 0 if self.zone == "home" else len(request.body) + len(reply.body)
        is_paper = request.key.endswith(("/label", "/owner"))
        kind = "papers" if is_paper else "listings" if listing else "requests"
        if request.method != "DELETE":
            self.usd[kind] += request_usd
            self.usd["transfer" if kind == "requests" else kind] += moved * TRANSFER_USD_PER_BYTE
        return reply


@contextlib.contextmanager
def deployment(folder: Path) -> Iterator[tuple[Gateway, list[MeteredBucket]]]:
    with contextlib.ExitStack() as stack:
        buckets = [stack.enter_context(MeteredBucket(z)) for z in ZONE_DELAYS_MS for _ in "12"]
        backends = [
            bucket.backend(f"b{number}", zone=bucket.zone, prices="aws", free_egress=0)
            for number, bucket in enumerate(buckets)
        ]
        gateway = Gateway(
            folder,
            backends=backends,
            coding={"data": 4, "parity": 2},
            cache={"size": 0},
            cost={"frontend_zone": "home"},
        )
        stack.enter_context(gateway).client().create_bucket(Bucket=BUCKET)
        yield gateway, buckets


def take_counts(buckets: list[MeteredBucket]) -> dict[str, float]:
    total: dict[str, float] = collections.defaultdict(float)
    for bucket in buckets:
        counted, bucket.usd = bucket.usd, collections.defaultdict(float)
        for kind, usd in counted.items():
            total[kind] += usd
    return total


def probes_usd_by_backend(folder: Path) -> list[float]:
    with deployment(folder) as (gateway, buckets):
        s3 = gateway.client()
        s3.put_object(Bucket=BUCKET, Key="read", Body=bytes(MIB))
        take_counts(buckets)
        began = time.monotonic()
        for second in range(PROBED_S):
            if second % 60 == 0:
                s3.put_object(Bucket=BUCKET, Key="written", Body=bytes(MIB))
            s3.get_object(Bucket=BUCKET, Key="read")["Body"].read()
            time.sleep(max(0.0, began + second + 1 - time.monotonic()))
        return [bucket.usd["papers"] * MONTH_S / (time.monotonic() - began) for bucket in buckets]


def live_a_month(gateway: Gateway, buckets: list[MeteredBucket]) -> dict[str, float]:
    keys = {f"{size}-{n}": size for size, count in OBJECTS.items() for n in range(count)}
    s3 = gateway.client()

    def write(key: str) -> Any:
        return s3.put_object(Bucket=BUCKET, Key=key, Body=bytes(keys[key]))

    def read(key: str) -> Any:
        return s3.get_object(Bucket=BUCKET, Key=key)["Body"].read()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, keys))
    every = list(keys)
    steps = [(write, key) for key in every[::10]] + [(read, key) for key in every[1::5]]
    random.Random(1).shuffle(steps)
    # A run's own time comes on top of its interval, and the next scrub falls after the month.
    jobs = {"gc_interval": "9s", "gc_grace": "400ms", "scrub_interval": "200s"}
    gateway.restart(maintenance=jobs, log={"access_log": "access.log"})
    take_counts(buckets)
    listings = buckets[0].listings_begun
    held = []
    began = time.monotonic()
    for number, (step, key) in enumerate(steps, 1):
        step(key)
        held.append(sum(len(body) for bucket in buckets for body in list(bucket.objects.values())))
        time.sleep(max(0.0, began + number / len(steps) * SHORT_MONTH_S - time.monotonic()))

    def have_run() -> bool:
        done = {job["name"] for job in gateway.status()["jobs"] if job["last_result"]}
        return done >= {"gc", "scrub"}

    wait_until(have_run, "gc and scrub")
    gateway.stop()
    gateway.configure(maintenance=dict.fromkeys(jobs))
    print(f"  gc ran {buckets[0].listings_begun - listings} times", flush=True)
    return take_counts(buckets) | {"storage": mean(held) * STORAGE_USD_PER_BYTE}


def forecast(gateway: Gateway, *flags: object) -> dict[str, float]:
    return {i["item"]: i["monthly_usd"] for i in gateway.run_json("cost", *flags)["items"]}


def compare(name: str, items: dict[str, float], counted: dict[str, float]) -> Iterator[Figure]:
    without_probes = sum(usd for item, usd in items.items() if item != "probes")
    yield Figure(f"{name}: without probes", without_probes, "USD")
    ratio = without_probes / sum(counted.values())
    yield Figure(f"{name}: over the count", ratio, "x", at_least=0.95, at_most=1.05)


def run(folder: Path) -> Iterator[Figure]:
    with ThreadPoolExecutor(1) as pool, deployment(folder / "month") as (gateway, buckets):
        probing = pool.submit(probes_usd_by_backend, folder / "probes")
        counted = live_a_month(gateway, buckets)
        # Those of five minutes' probes are no part of the month's, and those of its jobs are few.
        del counted["papers"]
        for kind, usd in counted.items():
            yield Figure(f"counted: {kind}", usd, "USD")
        stored = sum(size * count for size, count in OBJECTS.items())
        size = stored // sum(OBJECTS.values())
        volumes = ("--written", stored // 10, "--read", stored // 5, "--object-size", size)
        stated = forecast(gateway, "--stored", stored, *volumes)
        yield from compare("stated volumes", stated, counted)
        log = gateway.folder / "access.log"
        logged = forecast(gateway, "--stored", stored, "--trace", log, "--span", "30d")
        yield from compare("access log", logged, counted)

        probes = probing.result()
        yield Figure("probes: the dearest backend's", max(probes), "USD", at_most=0.10)
        busy = forecast(gateway, "--stored", stored, "--written", MONTH_S // 60 * 8 * MIB)["probes"]
        ratio = busy / sum(probes)
        yield Figure("probes: forecast over count", ratio, "x", at_least=0.95, at_most=1.05)
