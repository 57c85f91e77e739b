"""S3 requests written byte for byte, with a signer that shares nothing with the product's."""

import base64
import hashlib
import hmac
import http.client
import re
import socket
import time
import zlib
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote

from harness.process import ACCESS_KEY, SECRET_KEY

UNSIGNED = "UNSIGNED-PAYLOAD"
SIGNED_CHUNKS = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
SIGNED_CHUNKS_AND_TRAILER = SIGNED_CHUNKS + "-TRAILER"
UNSIGNED_CHUNKS = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"


def _crc(polynomial, bits):
    """A bit at a time: slow, and plainly right."""

    def digest(data):
        crc = ones = (1 << bits) - 1
        for byte in data:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ (polynomial if crc & 1 else 0)
        return (crc ^ ones).to_bytes(bits // 8, "big")

    return digest


DIGESTS = {
    "crc32": lambda data: zlib.crc32(data).to_bytes(4, "big"),
    "crc32c": _crc(0x82F63B78, 32),
    "crc64nvme": _crc(0x9A6C9329AC4BC9B5, 64),
    "sha1": lambda data: hashlib.sha1(data).digest(),
    "sha256": lambda data: hashlib.sha256(data).digest(),
}


def b64(data):
    return base64.b64encode(data).decode()


def checksum(algorithm, data):
    return b64(DIGESTS[algorithm](data))


def sha256_hex(data):
    return hashlib.sha256(data).hexdigest()


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def all(self, element):
        """The text of each such element, still escaped."""
        return re.findall(f"<{element}>([^<]*)</{element}>", self.body.decode())

    @property
    def error(self):
        return self.status, "".join(self.all("Code"))


def read_reply(connection, method="GET"):
    response = http.client.HTTPResponse(connection, method=method)
    response.begin()
    return Reply(response.status, response.headers, response.read())


class SignedHead:
    """A request's line and headers, as `bytes`. It can go on to sign the chunks of the body."""

    def __init__(self, client, method, target, headers, payload_hash, skew_s=0):
        self._stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(time.time() + skew_s))
        self._scope = f"{self._stamp[:8]}/{client.region}/s3/aws4_request"
        self._key = f"AWS4{client.secret_key}".encode()
        for part in self._scope.split("/"):
            self._key = hmac.digest(self._key, part.encode(), "sha256")

        fields = {
            "host": f"127.0.0.1:{client.port}",
            "x-amz-date": self._stamp,
            "x-amz-content-sha256": payload_hash,
        } | {name.lower(): str(value) for name, value in headers.items()}
        names = ";".join(sorted(fields))
        path, _, query = target.partition("?")
        pairs = [(quote(k, ""), quote(v, "")) for k, v in parse_qsl(query, keep_blank_values=True)]
        canonical = [method, path, "&".join(f"{k}={v}" for k, v in sorted(pairs))]
        canonical += [f"{name}:{fields[name]}" for name in sorted(fields)]
        canonical += ["", names, payload_hash]
        self._sign("", sha256_hex("\n".join(canonical).encode()))
        fields["authorization"] = (
            f"AWS4-HMAC-SHA256 Credential={client.access_key}/{self._scope}, "
            f"SignedHeaders={names}, Signature={self._signature}"
        )
        lines = [f"{method} {target} HTTP/1.1", *(f"{k}: {v}" for k, v in fields.items()), "", ""]
        self.bytes = "\r\n".join(lines).encode()

    def _sign(self, kind, *lines):
        text = "\n".join([f"AWS4-HMAC-SHA256{kind}", self._stamp, self._scope, *lines])
        self._signature = hmac.digest(self._key, text.encode(), "sha256").hex()
        return self._signature

    def sign_chunk(self, data):
        return self._sign("-PAYLOAD", self._signature, sha256_hex(b""), sha256_hex(data))

    def sign_trailer(self, line):
        return self._sign("-TRAILER", self._signature, sha256_hex(f"{line}\n".encode()))


def aws_chunked(data, chunk_size, signer=None, trailer=None, trailer_end="\r\n"):
    framed = b""
    for chunk in [data[i:][:chunk_size] for i in range(0, len(data), chunk_size)] + [b""]:
        signature = f";chunk-signature={signer.sign_chunk(chunk)}" if signer else ""
        framed += f"{len(chunk):x}{signature}\r\n".encode() + chunk + (b"\r\n" if chunk else b"")
    if trailer:
        framed += (trailer + trailer_end).encode()
        if signer:
            framed += f"x-amz-trailer-signature:{signer.sign_trailer(trailer)}\r\n".encode()
    return framed + b"\r\n"


def http_chunks(*pieces):
    return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in (*pieces, b""))


@dataclass
class RawClient:
    port: int
    access_key: str = ACCESS_KEY
    secret_key: str = SECRET_KEY
    region: str = "us-east-1"

    def connect(self):
        connection = socket.create_connection(("127.0.0.1", self.port), timeout=60)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def head(self, method, target, headers=None, payload_hash=UNSIGNED, **options):
        return SignedHead(self, method, target, headers or {}, payload_hash, **options)

    def send(self, *pieces, method="GET"):
        with self.connect() as connection:
            for piece in pieces:
                connection.sendall(piece)
            return read_reply(connection, method)

    def request(self, method, target, body=b"", headers=None, payload_hash=None, **options):
        body = body.encode() if isinstance(body, str) else body
        headers = {"content-length": len(body)} | (headers or {})
        head = self.head(method, target, headers, payload_hash or sha256_hex(body), **options)
        return self.send(head.bytes + body, method=method)

    def unsigned(self, target, method="GET", body=b"", headers=None):
        head = self.unsigned_head(target, method, len(body), headers)
        return self.send(head + body, method=method)

    def unsigned_head(self, target, method="GET", size=0, headers=None):
        fields = {"host": f"127.0.0.1:{self.port}", "content-length": size} | (headers or {})
        lines = [f"{name}: {value}" for name, value in fields.items() if value is not None]
        return "\r\n".join([f"{method} {target} HTTP/1.1", *lines, "", ""]).encode()

    def get(self, target, headers=None):
        return self.request("GET", target, headers=headers)

    def put(self, target, body=b"", headers=None, **options):
        return self.request("PUT", target, body, headers, **options)

    def begin_upload(self, target, size, first_bytes=b"", headers=None, method="PUT"):
        """The connection of a request whose body is not yet complete."""
        connection = self.connect()
        head = self.head(method, target, {"content-length": size} | (headers or {}))
        connection.sendall(head.bytes + first_bytes)
        return connection
