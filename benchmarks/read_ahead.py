"""One large uncached GET over backends 100 ms away, against the same with no delay.

A 1 GiB object is stored as 6+3 on nine emulated buckets, and curl reads it five times from each
distance in turn. The speed is the median from the first byte on, that is, once under way.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import bench, emulated
from benchmarks.lib.kernel import peak_resident_mib
from harness import process
from harness.gateway import Gateway

SIZE_MIB = 1024
BUCKET = "large"


def speed_under_way(gateway: Gateway) -> float:
    s3 = gateway.client()
    [stored] = s3.list_objects_v2(Bucket=BUCKET)["Contents"]
    url = s3.generate_presigned_url("get_object", {"Bucket": BUCKET, "Key": stored["Key"]})
    timings = "%{time_starttransfer} %{time_total}"
    output = process.run("curl", "-fsS", "-o", os.devnull, "-w", timings, url).stdout
    first_byte_s, total_s = map(float, output.split())
    return SIZE_MIB / (total_s - first_byte_s)


def run(folder: Path) -> Iterator[Figure]:
    with emulated(folder, {"local": [0] * 9, "far": [100] * 9}) as sites:
        local, far = (
            Gateway(
                folder / site,
                backends=sites[site],
                coding={"data": 6, "parity": 3},
                cache={"size": 0},
                catalog={"url": f"sqlite:{folder / 'catalog.db'}"},
                maintenance={"scrub_interval": 0},
            )
            for site in ("local", "far")
        )
        with local, far:
            one = {"objects": 1, "requests": 1, "size": SIZE_MIB << 20}
            bench(local.endpoint, bucket=BUCKET, keep=True, **one)
            rounds = [(speed_under_way(local), speed_under_way(far)) for _ in range(5)]
            local_speed, far_speed = (median(pair[i] for pair in rounds) for i in (0, 1))
            yield Figure("no delay", local_speed, "MiB/s")
            yield Figure("100 ms away", far_speed, "MiB/s")
            yield Figure("100 ms away over no delay", far_speed / local_speed, "x", at_least=0.8)
            peak_mib = peak_resident_mib(far.pid)
            yield Figure("peak resident memory, 100 ms away", peak_mib, "MiB", at_most=256)
