"""Every form in which a body arrives, right and wrong."""

import hashlib
import random
import socket

import pytest

from harness.raw_s3 import (
    DIGESTS,
    SIGNED_CHUNKS,
    SIGNED_CHUNKS_AND_TRAILER,
    UNSIGNED,
    UNSIGNED_CHUNKS,
    aws_chunked,
    b64,
    checksum,
    http_chunks,
    read_reply,
    sha256_hex,
)

DATA = random.Random(1).randbytes(3000)
LARGE = random.Random(2).randbytes(5_000_001)
WITH_CHECKSUM = {"x-amz-checksum-mode": "ENABLED"}


def framed_put(raw, target, data, form, trailer=None, headers=None, chunk_size=1024, **framing):
    """The head and the aws-chunked body, still to be wrapped in HTTP chunks."""
    fields = {"transfer-encoding": "chunked", "x-amz-decoded-content-length": len(data)}
    if trailer:
        fields["x-amz-trailer"] = trailer.partition(":")[0]
    head = raw.head("PUT", target, fields | (headers or {}), form)
    signer = None if form == UNSIGNED_CHUNKS else head
    return head.bytes, aws_chunked(data, chunk_size, signer, trailer, **framing)


def send_framed(raw, *arguments, damage=lambda body: body, **options):
    head, body = framed_put(raw, *arguments, **options)
    return raw.send(head, http_chunks(damage(body)))


@pytest.mark.parametrize("size", [0, 1, 65536, 65537, 262144, 2 * 2**20, len(LARGE)])
@pytest.mark.parametrize("payload_hash", [None, UNSIGNED])
def test_plain_bodies(raw, bucket, size, payload_hash):
    data = LARGE[:size]
    reply = raw.put(f"/{bucket}/k", data, payload_hash=payload_hash)
    assert reply.headers["ETag"] == f'"{hashlib.md5(data).hexdigest()}"'
    assert raw.get(f"/{bucket}/k").body == data


def test_http_chunks_of_unknown_total(raw, bucket):
    head = raw.head("PUT", f"/{bucket}/k", {"transfer-encoding": "chunked"}, sha256_hex(LARGE))
    assert raw.send(head.bytes, http_chunks(LARGE[:7], LARGE[7:])).status == 200
    assert raw.get(f"/{bucket}/k").body == LARGE


@pytest.mark.parametrize("form", [SIGNED_CHUNKS, SIGNED_CHUNKS_AND_TRAILER, UNSIGNED_CHUNKS])
@pytest.mark.parametrize(
    "size, chunk_size, piece_size",
    [(0, 1, 3), (3000, 1024, 1), (3000, 1, 999), (2**20, 65536, 4099)],
)
def test_aws_chunked_split_anywhere(raw, bucket, form, size, chunk_size, piece_size):
    data = LARGE[:size]
    trailer = None if form == SIGNED_CHUNKS else f"x-amz-checksum-crc32:{checksum('crc32', data)}"
    head, body = framed_put(raw, f"/{bucket}/k", data, form, trailer, chunk_size=chunk_size)
    pieces = [body[i : i + piece_size] for i in range(0, len(body), piece_size)]  # noqa: E203
    assert raw.send(head, *(http_chunks(p)[:-5] for p in pieces), http_chunks()).status == 200
    assert raw.get(f"/{bucket}/k").body == data


@pytest.mark.parametrize("algorithm", DIGESTS)
@pytest.mark.parametrize("carrier", ["header", "\r\n", "\n\r\n"])
def test_checksums_are_verified_stored_and_returned(raw, bucket, algorithm, carrier):
    name, target = f"x-amz-checksum-{algorithm}", f"/{bucket}/k"

    def put(value):
        if carrier == "header":
            return raw.put(target, DATA, {name: value})
        trailer = f"{name}:{value}"
        return send_framed(raw, target, DATA, UNSIGNED_CHUNKS, trailer, trailer_end=carrier)

    assert put(checksum(algorithm, b"other")).error == (400, "BadDigest")
    assert put("not base64").error == (400, "BadDigest")
    assert raw.get(target).status == 404
    right = checksum(algorithm, DATA)
    assert put(right).headers[name] == right
    assert raw.get(target, WITH_CHECKSUM).headers[name] == right
    assert name not in raw.get(target).headers
    assert name not in raw.get(target, WITH_CHECKSUM | {"range": "bytes=0-9"}).headers


@pytest.mark.parametrize("data", [DATA, LARGE], ids=["small", "large"])
def test_wrong_digests_keep_the_old_object(raw, bucket, data):
    target = f"/{bucket}/k"
    raw.put(target, "old")
    wrong_md5 = {"content-md5": b64(hashlib.md5(b"other").digest())}
    assert raw.put(target, data, wrong_md5).error == (400, "BadDigest")
    assert raw.put(target, data, {"content-md5": "AAAA"}).error == (400, "InvalidDigest")
    mismatch = raw.put(target, data, payload_hash=sha256_hex(b"other"))
    assert mismatch.error == (400, "XAmzContentSHA256Mismatch")
    assert raw.put(target, data, payload_hash="whatever").error == (400, "InvalidArgument")
    assert raw.get(target).body == b"old"


TRAILER = f"x-amz-checksum-crc32:{checksum('crc32', DATA)}"


@pytest.mark.parametrize(
    "form, damage, code",
    [
        (SIGNED_CHUNKS_AND_TRAILER, lambda b: b.replace(DATA[:8], bytes(8)), "SignatureDoesNot"),
        (SIGNED_CHUNKS_AND_TRAILER, lambda b: b[:-8] + b"zzzz\r\n\r\n", "SignatureDoesNotMatch"),
        (SIGNED_CHUNKS_AND_TRAILER, lambda b: b.replace(b";chunk-s", b";s"), "SignatureDoesNot"),
        (UNSIGNED_CHUNKS, lambda b: b[:2000], "IncompleteBody"),
        (UNSIGNED_CHUNKS, lambda b: b"1\r\nx\r\n" + b, "IncompleteBody"),
        (UNSIGNED_CHUNKS, lambda b: b"3" + b[1:], "IncompleteBody"),
        (UNSIGNED_CHUNKS, lambda b: b"-" + b, "IncompleteBody"),
        (UNSIGNED_CHUNKS, lambda b: b.replace(TRAILER.encode(), b""), "MalformedTrailerError"),
        (UNSIGNED_CHUNKS, lambda b: b.replace(b"crc32:", b"sha1:"), "MalformedTrailerError"),
    ],
)
def test_damaged_framing_stores_nothing(raw, bucket, form, damage, code):
    assert code in send_framed(raw, f"/{bucket}/k", DATA, form, TRAILER, damage=damage).error[1]
    assert raw.get(f"/{bucket}/k").status == 404


@pytest.mark.parametrize("sent, kept", [("gzip, aws-chunked", "gzip"), ("aws-chunked", None)])
def test_aws_chunked_is_not_stored_as_an_encoding(raw, bucket, sent, kept):
    send_framed(raw, f"/{bucket}/k", DATA, UNSIGNED_CHUNKS, headers={"content-encoding": sent})
    reply = raw.get(f"/{bucket}/k")
    assert (reply.body, reply.headers["Content-Encoding"]) == (DATA, kept)


@pytest.mark.parametrize("data", [b"", DATA], ids=["empty", "full"])
def test_expect_gets_100_continue(raw, bucket, data):
    with raw.begin_upload(f"/{bucket}/k", len(data), headers={"expect": "100-Continue"}) as upload:
        assert upload.recv(25, socket.MSG_WAITALL) == b"HTTP/1.1 100 Continue\r\n\r\n"
        upload.sendall(data)
        assert read_reply(upload).status == 200


def test_a_doomed_upload_is_refused_before_its_body(raw, bucket):
    raw.put(f"/{bucket}/k", "old")
    for target, size, headers, error in [
        ("/no-such-bucket/k", 2**30, {}, (404, "NoSuchBucket")),
        (f"/{bucket}/k", 2**30, {"if-none-match": "*"}, (412, "PreconditionFailed")),
        (f"/{bucket}/k?uploadId=x&partNumber=1", 2**30, {}, (404, "NoSuchUpload")),
        (f"/{bucket}/k", 5 * 2**30 + 1, {}, (400, "EntityTooLarge")),
    ]:
        with raw.begin_upload(target, size, headers=headers | {"expect": "100-continue"}) as upload:
            assert read_reply(upload).error == error


def test_an_upload_needs_a_length(raw, bucket):
    assert raw.send(raw.head("PUT", f"/{bucket}/k").bytes).error == (411, "MissingContentLength")


def test_a_dropped_overwrite_leaves_the_old_object(raw, bucket):
    raw.put(f"/{bucket}/k", DATA)
    with raw.begin_upload(f"/{bucket}/k", len(LARGE), LARGE[:-1]) as upload:
        upload.shutdown(socket.SHUT_WR)
        assert read_reply(upload).error == (400, "IncompleteBody")
    assert raw.get(f"/{bucket}/k").body == DATA


def test_small_bad_requests_reach_no_backend(own_gateway):
    gateway, raw = own_gateway()

    def holds(data):
        files = (path for root in gateway.directories() for path in root.rglob("*"))
        return any(data in path.read_bytes() for path in files if path.is_file())

    assert raw.put("/absent/k", DATA).status == 404
    assert raw.put("/box/k", DATA, {"if-match": "x"}).status == 404
    assert raw.put("/box/k", DATA, payload_hash=sha256_hex(b"")).status == 400
    assert not holds(DATA)
    assert raw.put("/box/k", DATA).status == 200
    assert holds(DATA)
