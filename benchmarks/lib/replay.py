"""Replays GETs of presigned objects, from many connections at once."""

import asyncio
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from harness.gateway import Gateway, s3_client

# The name that the targets are signed for, so that they pass through any proxy.
HOST = "localhost"


@dataclass(frozen=True)
class Get:
    target: str
    length: int
    offset: int | None = None  # None for the whole object.


def signed_targets(gateway: Gateway) -> list[str]:
    """For every object of the gateway's one bucket."""
    s3, signer = gateway.client(), s3_client(f"http://{HOST}", signature_version="s3v4")
    [bucket] = (each["Name"] for each in s3.list_buckets()["Buckets"])
    pages = s3.get_paginator("list_objects_v2").paginate(Bucket=bucket)
    urls = (
        signer.generate_presigned_url("get_object", {"Bucket": bucket, "Key": entry["Key"]})
        for page in pages
        for entry in page["Contents"]
    )
    return [url.removeprefix(f"http://{HOST}") for url in urls]


async def _client(port: int, gets: Iterator[Get], times_ms: list[float]) -> None:
    reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=1 << 21)
    for get in gets:
        head = f"GET {get.target} HTTP/1.1\r\nHost: {HOST}\r\n"
        if get.offset is not None:
            head += f"Range: bytes={get.offset}-{get.offset + get.length - 1}\r\n"
        started = time.perf_counter()
        writer.write(f"{head}\r\n".encode())
        reply = await reader.readuntil(b"\r\n\r\n")
        if reply[9:12] not in (b"200", b"206") or b"Length: %d\r\n" % get.length not in reply:
            raise RuntimeError(f"a wrong answer to {get}: {reply!r}")
        await reader.readexactly(get.length)
        times_ms.append((time.perf_counter() - started) * 1000)
    writer.close()


def replay(ports: Sequence[int], gets: Iterable[Get], clients: int) -> list[list[float]]:
    """The times in ms at each port. The ports get the same requests, side by side."""
    requests = list(gets)
    times_ms: list[list[float]] = [[] for _ in ports]

    async def run_all() -> None:
        queues = [iter(requests) for _ in ports]
        each = zip(ports, queues, times_ms)
        await asyncio.gather(*(_client(*own) for own in each for _ in range(clients)))

    asyncio.run(run_all())
    return times_ms
