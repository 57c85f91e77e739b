"""One S3 bucket in memory, whose delays and failures a test decides. It checks no signature."""

import asyncio
import base64
import collections
import hashlib
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import escape

from harness.event_loop import LoopbackServer

_ERROR_CODES = {
    403: "AccessDenied",
    404: "NoSuchKey",
    416: "InvalidRange",
    429: "TooManyRequests",
    503: "SlowDown",
}
# With the fields that AWS gives, since a listing's bytes are billed.
_LISTED = (
    "<Contents><Key>{}</Key><LastModified>2026-01-01T00:00:00.000Z</LastModified>"
    f"<ETag>&quot;{'0' * 32}&quot;</ETag><ChecksumAlgorithm>CRC64NVME</ChecksumAlgorithm>"
    "<ChecksumType>FULL_OBJECT</ChecksumType><Size>{}</Size>"
    "<StorageClass>STANDARD</StorageClass></Contents>"
)


@dataclass
class Request:
    method: str
    key: str  # Empty for the bucket itself.
    query: dict[str, str]
    headers: dict[str, str]  # By lower-case name.
    body: bytes
    path: str = ""  # Whole, for a script that plays some other service.


@dataclass
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


def error_reply(status: int, code: str | None = None, message: str | None = None) -> Reply:
    code = code or _ERROR_CODES.get(status, "InternalError")
    xml = f"<Error><Code>{code}</Code><Message>{message or code}</Message></Error>"
    return Reply(status, xml.encode())


class FakeS3(LoopbackServer):
    """Its public attributes may be read and changed while it serves."""

    def __init__(self, delay_ms: float = 0, seed: int = 0) -> None:
        self.objects: dict[str, bytes] = {}
        self.delay_ms = delay_ms
        self.put_delay_s = 0.0
        self.requests_per_s: int | None = None  # It throttles any more in one second.
        self.throttled = 0
        self.stall_share = 0.0  # Of requests, which wait `stall_s` more.
        self.stall_s = 5.0
        self.hanging = False  # Requests wait until it is false again.
        self.error_status: int | None = None
        self.script: Callable[[Request], Reply | None] | None = None  # None lets it pass.
        self.requests: collections.Counter[str] = collections.Counter()  # By method.
        self.bytes_in = 0  # Of bodies.
        self.bytes_out = 0
        self._recent: collections.deque[float] = collections.deque()
        self._random = random.Random(seed)
        super().__init__()

    def backend(self, name: str, **settings: Any) -> dict[str, Any]:
        """Its [[backends]] entry."""
        url = f"http://127.0.0.1:{self.port}/bucket"
        return {"name": name, "url": url, "access_key": "fake", "secret_key": "fake", **settings}

    def chunks(self) -> set[str]:
        return {name for name in list(self.objects) if "/chunks/" in name}

    def reset_counts(self) -> None:
        self.requests.clear()
        self.bytes_in = self.bytes_out = 0

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            request = await _read_request(reader, writer)
            self.requests[request.method] += 1
            self.bytes_in += len(request.body)
            await self._wait()
            if request.method == "PUT" and self.put_delay_s:
                await asyncio.sleep(self.put_delay_s)
            reply = self.answer(request)
            headers = {"Content-Length": str(len(reply.body))} | reply.headers
            head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
            writer.write(f"HTTP/1.1 {reply.status} Fake\r\n{head}\r\n".encode())
            if request.method != "HEAD":
                self.bytes_out += len(reply.body)
                writer.write(reply.body)
            await writer.drain()

    async def _wait(self) -> None:
        stall_s = self.stall_s if self._random.random() < self.stall_share else 0
        await asyncio.sleep(self.delay_ms / 1000 + stall_s)
        while self.hanging:
            await asyncio.sleep(0.01)

    def _is_over_its_rate(self) -> bool:
        if self.requests_per_s is None:
            return False
        while self._recent and time.monotonic() - self._recent[0] >= 1:
            self._recent.popleft()
        if len(self._recent) >= self.requests_per_s:
            return True
        self._recent.append(time.monotonic())
        return False

    def answer(self, request: Request) -> Reply:
        if self._is_over_its_rate():
            self.throttled += 1
            return error_reply(503)
        if self.script and (scripted := self.script(request)):
            return scripted
        if self.error_status:
            return error_reply(self.error_status)
        if "versioning" in request.query:
            return Reply(body=b"<VersioningConfiguration/>")
        if "lifecycle" in request.query:
            return error_reply(404, "NoSuchLifecycleConfiguration")
        if not request.key:
            return self._list(request.query)
        if request.method == "PUT":
            md5 = base64.b64encode(hashlib.md5(request.body).digest()).decode()
            if request.headers.get("content-md5", md5) != md5:
                return error_reply(400, "BadDigest")
            self.objects[request.key] = request.body
            return Reply()
        if request.method == "DELETE":
            self.objects.pop(request.key, None)
            return Reply(204)
        if request.key not in self.objects:
            return error_reply(404)
        return _ranged(self.objects[request.key], request.headers.get("range"))

    def _list(self, query: dict[str, str]) -> Reply:
        after = query.get("continuation-token") or query.get("start-after") or query.get("marker")
        prefix = query.get("prefix", "")
        keys = sorted(k for k in list(self.objects) if k.startswith(prefix) and k > (after or ""))
        page = keys[: min(int(query.get("max-keys", 1000)), 1000)]
        xml = "".join(_LISTED.format(escape(key), len(self.objects[key])) for key in page)
        more = 0 < len(page) < len(keys)
        xml += f"<IsTruncated>{str(more).lower()}</IsTruncated>"
        if more:
            xml += f"<NextContinuationToken>{escape(page[-1])}</NextContinuationToken>"
        return Reply(body=f"<ListBucketResult>{xml}</ListBucketResult>".encode())


def backends_of(fakes: dict[str, FakeS3]) -> list[dict[str, Any]]:
    return [fake.backend(name) for name, fake in fakes.items()]


async def _read_request(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> Request:
    start, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
    method, target, _ = start.split(" ")
    pairs = (line.partition(":") for line in lines)
    headers = {name.lower(): value.strip() for name, _, value in pairs}
    if "expect" in headers:
        writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    body = await reader.readexactly(int(headers.get("content-length", 0)))
    url = urlsplit(target)
    key = unquote(url.path[1:].partition("/")[2])
    query = dict(parse_qsl(url.query, keep_blank_values=True))
    return Request(method, key, query, headers, body, url.path)


def _ranged(contents: bytes, wanted: str | None) -> Reply:
    if not wanted:
        return Reply(body=contents)
    first, last = wanted.removeprefix("bytes=").split("-")
    start = int(first)
    part = contents[start: int(last) + 1 if last else None]
    if not part:
        return error_reply(416)
    place = f"bytes {start}-{start + len(part) - 1}/{len(contents)}"
    return Reply(206, part, {"Content-Range": place})
