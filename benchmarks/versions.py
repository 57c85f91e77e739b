"""Listings, reads and writes beside a million old versions or delete markers.

Each bucket has 1,000 current objects, each in a folder of its own. The old versions and markers are
added as rows of the catalog: 10,000, and then up to a million. A figure is the median of 40
requests over HTTP, one at a time. A hundred times the history may take three times as long.
"""

import contextlib
import hashlib
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.timing import median_ms
from harness.gateway import Gateway
from harness.postgres import Postgres
from harness.versions import set_versioning

KEYS = 1000
SHORT, LONG = 10_000, 1_000_000
SLOWEST = 3

Row = tuple[bytes | int, ...]


def key_of(number: int) -> str:
    return f"{number:03}/file"


# For each bucket, the key of its nth old row, and whether those are delete markers.
HISTORIES: dict[str, tuple[Callable[[int], str], bool]] = {
    "old-versions": (lambda n: key_of(n % KEYS), False),
    "one-busy-key": (lambda n: key_of(0), False),
    "deleted-keys": (lambda n: f"{n % KEYS:03}/deleted-{n}", True),
}


def rank_of(number: int) -> int:
    """Below that of any version that the gateway makes."""
    return 1 << 64 | number + 1


def old_rows(bucket: str, numbers: range) -> Iterator[Row]:
    key, is_marker = HISTORIES[bucket]
    for n in numbers:
        subject = hashlib.md5(f"{bucket}{n}".encode()).digest()
        place = (2**128 - 1 - rank_of(n)).to_bytes(16, "big")
        names = (subject, bucket.encode(), key(n).encode())
        yield (*names, 1, 1, 0, b"e" * 32, b"x" * 200, place, 1, 0, int(is_marker), 0)


def measure(name: str, gateway: Gateway, add: Callable[[Iterable[Row]], None]) -> Iterable[Figure]:
    s3 = gateway.client(signature_version="s3v4")

    def timed(operation: str, expected: bytes, **parameters: str) -> float:
        url = s3.generate_presigned_url(operation, parameters).removeprefix(gateway.endpoint)
        return median_ms(gateway, url, expected, b"x" if operation == "put_object" else None)

    def times(bucket: str, numbers: range) -> dict[str, float]:
        gateway.stop()
        add(old_rows(bucket, numbers) if numbers else [])
        gateway.start()
        last = f"{KEYS - 1}/".encode()
        middle = {"KeyMarker": key_of(0), "VersionIdMarker": f"{rank_of(numbers.stop // 2):032x}"}
        versions = "list_object_versions"
        return {
            "objects": timed("list_objects_v2", last, Bucket=bucket),
            "folders": timed("list_objects_v2", last, Bucket=bucket, Delimiter="/"),
            "versions": timed(versions, b"<IsLatest>", Bucket=bucket),
            "versions, from a marker": timed(versions, b"<IsLatest>", Bucket=bucket, **middle),
            "folders of versions": timed(versions, last, Bucket=bucket, Delimiter="/"),
            "GET null": timed("get_object", b"x", Bucket=bucket, Key=key_of(0), VersionId="null"),
            "PUT": timed("put_object", b"", Bucket=bucket, Key=key_of(0)),
        }

    def fill(bucket: str) -> None:
        s3.create_bucket(Bucket=bucket)
        s3.put_object(Bucket=bucket, Key=key_of(0), Body=b"x")
        set_versioning(s3, bucket)
        for number in range(KEYS):
            s3.put_object(Bucket=bucket, Key=key_of(number))

    fill("no-history")
    for what, ms in times("no-history", range(0)).items():
        yield Figure(f"{name}, no-history: {what}", ms, "ms")
    for bucket in HISTORIES:
        fill(bucket)
        short = times(bucket, range(SHORT))
        for what, ms in times(bucket, range(SHORT, LONG)).items():
            yield Figure(f"{name}, {SHORT:,} {bucket}: {what}", short[what], "ms")
            yield Figure(f"{name}, {LONG:,} {bucket}: {what}", ms, "ms", SLOWEST * short[what])


def run(folder: Path) -> Iterable[Figure]:
    def add_to_sqlite(rows: Iterable[Row]) -> None:
        with contextlib.closing(sqlite3.connect(folder / "sqlite/catalog.db")) as catalog, catalog:
            catalog.execute("PRAGMA cache_size = -1000000")
            catalog.executemany(f"INSERT INTO versions VALUES ({'?,' * 12}?)", rows)

    with Gateway(folder / "sqlite") as gateway:
        yield from measure("SQLite", gateway, add_to_sqlite)

    with Postgres() as postgres:
        database = postgres.new_database()

        def add_to_postgres(rows: Iterable[Row]) -> None:
            with open(folder / "rows.csv", "w") as file:
                for row in rows:
                    fields = (rf"\x{v.hex()}" if isinstance(v, bytes) else str(v) for v in row)
                    print(",".join(fields), file=file)
            postgres.sql(database, rf"\copy farcache.versions FROM '{folder}/rows.csv' CSV")

        with Gateway(folder / "postgres", catalog={"url": postgres.url(database)}) as gateway:
            yield from measure("PostgreSQL", gateway, add_to_postgres)
