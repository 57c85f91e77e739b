"""What an object, a request and a frontend cost the PostgreSQL catalog.

A frontend stores 5,000 small objects under 48-byte keys, in random order. Bytes are the growth of
the lasting tables with their indexes. Statements come from pg_stat_statements, less BEGIN, COMMIT
and SET, and less what the frontend sends while idle. Processor time is that of all of PostgreSQL's
processes. For the listings, rows are then added directly, a thousand folders' worth.
"""

import contextlib
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks.lib.figure import Figure
from benchmarks.lib.timing import listing_ms
from harness.gateway import Gateway
from harness.postgres import Postgres

OBJECTS = 5000
IDLE_S = 10

_STATEMENTS = (
    "SELECT sum(calls) FROM pg_stat_statements"
    " WHERE query !~ '^(BEGIN|COMMIT|ROLLBACK|SET)|pg_stat_statements|pg_current_wal'"
)
_LOG_BYTES = "SELECT pg_current_wal_insert_lsn() - '0/0'"
_TABLE_BYTES = (
    "SELECT sum(pg_total_relation_size('farcache.' || name))"
    " FROM unnest(ARRAY['objects', 'object_blobs', 'blobs']) AS name"
)
_ADD_KEYS = (
    "INSERT INTO farcache.objects SELECT 'listed', (n % 1000 || '/' || n)::bytea,"
    " decode(md5(n::text), 'hex'), 1, 1, 0, 'etag', repeat('x', 200)::bytea"
    " FROM generate_series({first}, {last}) AS n"
)


class Meter:
    def __init__(self, postgres: Postgres) -> None:
        self._postgres = postgres
        self.database = postgres.new_database()
        self.sql("CREATE EXTENSION pg_stat_statements")

    def sql(self, statement: str) -> float:
        return float(self._postgres.sql(self.database, statement) or 0)

    def processor_s(self) -> float:
        server = psutil.Process(self._postgres.pid)
        times = server.cpu_times()
        total = times.user + times.system + times.children_user + times.children_system
        for child in server.children():
            with contextlib.suppress(psutil.NoSuchProcess):
                total += child.cpu_times().user + child.cpu_times().system
        return float(total)

    def idle_statements_per_s(self) -> float:
        before = self.sql(_STATEMENTS)
        time.sleep(IDLE_S)
        return (self.sql(_STATEMENTS) - before) / IDLE_S

    def cost(
        self, name: str, request: Callable[[str], object], keys: list[str], idle_rate: float
    ) -> Iterable[Figure]:
        statements, log_bytes = self.sql(_STATEMENTS), self.sql(_LOG_BYTES)
        processor_s, started = self.processor_s(), time.monotonic()
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(request, keys))
        time.sleep(3)  # For the next heartbeat, which empties the outbox.
        processor_s = self.processor_s() - processor_s
        statements = self.sql(_STATEMENTS) - statements - idle_rate * (time.monotonic() - started)
        yield Figure(f"{name}: statements", statements / len(keys))
        yield Figure(f"{name}: processor time", processor_s / len(keys) * 1000, "ms")
        yield Figure(f"{name}: log", (self.sql(_LOG_BYTES) - log_bytes) / len(keys), "bytes")


def run(folder: Path) -> Iterable[Figure]:
    with Postgres(shared_preload_libraries="pg_stat_statements") as postgres:
        meter = Meter(postgres)
        with Gateway(folder, catalog={"url": postgres.url(meter.database)}) as gateway:
            s3 = gateway.client()
            s3.create_bucket(Bucket="bucket")
            keys = [f"photos/2026/{uuid.uuid4().hex}.jpg" for _ in range(OBJECTS)]
            idle_rate = meter.idle_statements_per_s()
            yield Figure("idle frontend, strict: statements", idle_rate, "a second")

            def put(key: str) -> object:
                return s3.put_object(Bucket="bucket", Key=key, Body=b"x", ContentType="image/jpeg")

            def get(key: str) -> object:
                return s3.get_object(Bucket="bucket", Key=key)["Body"].read()

            def delete(key: str) -> object:
                return s3.delete_object(Bucket="bucket", Key=key)

            empty_bytes = meter.sql(_TABLE_BYTES)
            yield from meter.cost("PUT", put, keys, idle_rate)
            yield Figure("an object", (meter.sql(_TABLE_BYTES) - empty_bytes) / OBJECTS, "bytes")
            yield from meter.cost("GET", get, keys, idle_rate)
            yield from meter.cost("DELETE", delete, keys, idle_rate)

            gateway.restart(catalog={"consistency": "bounded"})
            idle_rate = meter.idle_statements_per_s()
            yield Figure("idle frontend, bounded: statements", idle_rate, "a second")

            s3.create_bucket(Bucket="listed")
            for first, last in ((1, 100_000), (100_001, 1_000_000)):
                meter.sql(_ADD_KEYS.format(first=first, last=last))
                keys_ms = listing_ms(gateway, "listed", 1000)
                folders_ms = listing_ms(gateway, "listed", 1000, delimiter="/")
                yield Figure(f"list 1,000 of {last:,} keys", keys_ms, "ms")
                yield Figure(f"list 1,000 folders over {last:,} keys", folders_ms, "ms")
