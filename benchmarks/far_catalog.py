"""Requests to a frontend whose PostgreSQL catalog is 70 ms away.

A proxy adds 70 ms to each round trip to the catalog. The backends are local directories, so the
rest of the time is the catalog's. One client sends presigned requests on one connection, after
warming the cache; each figure is the median of 40, and the object has 4 KiB.
"""

import time
from collections.abc import Iterable
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.timing import listing_ms, median_ms
from harness.gateway import Gateway
from harness.postgres import Postgres
from harness.proxy import Proxy
from harness.workload import presigned_target

ROUND_TRIP_MS = 70
BODY = bytes(range(256)) * 16
FOLDERS = 50


def run(folder: Path) -> Iterable[Figure]:
    with Postgres() as postgres, Proxy(postgres.port) as link:
        url = postgres.url(postgres.new_database(), link.port)
        with Gateway(folder, catalog={"url": url}) as gateway:
            s3 = gateway.client()
            s3.create_bucket(Bucket="bucket")
            for number in range(FOLDERS):
                s3.put_object(Bucket="bucket", Key=f"{number}/k", Body=BODY)
            link.delay_ms = ROUND_TRIP_MS

            get, put = (presigned_target(gateway, verb, "bucket", "k") for verb in ("GET", "PUT"))
            yield Figure("write", median_ms(gateway, put, upload=BODY), "ms")
            folders_ms = listing_ms(gateway, "bucket", FOLDERS + 1, delimiter="/")
            yield Figure(f"list {FOLDERS} folders", folders_ms, "ms")
            strict_ms = median_ms(gateway, get, BODY)
            yield Figure("hot read, strict", strict_ms, "ms", at_most=1.1 * ROUND_TRIP_MS)
            gateway.restart(catalog={"consistency": "bounded"})
            time.sleep(1)  # For the first poll of the change feed.
            yield Figure("hot read, bounded", median_ms(gateway, get, BODY), "ms", at_most=2)
