"""Bad HTTP, the stated limits, and clients that are slow."""

import contextlib
import signal
import socket

import pytest

from harness.process import wait_until
from harness.raw_s3 import http_chunks, read_reply


def read_until_closed(connection):
    received = b""
    with contextlib.suppress(ConnectionResetError):
        while piece := connection.recv(2**20):
            received += piece
    return received


@pytest.mark.parametrize(
    "head, code",
    [
        ("nonsense", "BadRequest"),
        ("PUT /a HTTP/1.1\r\nContent-Length: -1", "BadRequest"),
        ("PUT /a HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 2", "BadRequest"),
        ("PUT /a HTTP/1.1\r\nContent-Length: 1\r\nTransfer-Encoding: chunked", "BadRequest"),
        ("PUT /a HTTP/1.1\r\nTransfer-Encoding: gzip", "BadRequest"),
        ("GET /a/%zz HTTP/1.1", "InvalidURI"),
        ("GET /a?" + "x&" * 129 + " HTTP/1.1", "InvalidURI"),
        ("GET /a HTTP/1.1\r\nA: " + "x" * 40_000, "RequestHeaderSectionTooLarge"),
        ("GET /a HTTP/1.1" + "\r\nA: x" * 513, "RequestHeaderSectionTooLarge"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_http(raw, head, code):
    assert raw.send(f"{head}\r\n\r\n".encode()).error == (400, code)


def test_pipelined_requests_and_an_unread_body(raw, bucket):
    smuggled = raw.head("DELETE", f"/{bucket}").bytes
    requests = [
        raw.head("PUT", "/absent/k", {"content-length": len(smuggled)}).bytes + smuggled,
        raw.head("PUT", f"/{bucket}/k", {"transfer-encoding": "chunked"}).bytes + http_chunks(b"x"),
        raw.head("HEAD", f"/{bucket}/absent").bytes,
        raw.head("GET", f"/{bucket}/k", {"connection": "close"}).bytes,
    ]
    with raw.connect() as connection:
        connection.sendall(b"".join(requests))
        replies = read_until_closed(connection).split(b"HTTP/1.1 ")[1:]
    assert [reply[:3] for reply in replies] == [b"404", b"200", b"404", b"200"]
    assert replies[2].endswith(b"\r\n\r\n") and replies[3].endswith(b"\r\n\r\nx")


@pytest.mark.parametrize("size", [7000, 9000], ids=["held", "sent at once"])
def test_small_responses_stay_whole_when_the_socket_fills(raw, bucket, size):
    body = (b"0123456789" * size)[:size]
    assert raw.put(f"/{bucket}/k", body).status == 200
    request = raw.head("GET", f"/{bucket}/k").bytes
    with raw.connect() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        connection.sendall(request * 100)
        connection.shutdown(socket.SHUT_WR)
        assert raw.get(f"/{bucket}/k").status == 200
        replies = read_until_closed(connection).split(b"HTTP/1.1 200 ")[1:]
    assert [reply.partition(b"\r\n\r\n")[2] for reply in replies] == [body] * 100


def test_limits_on_keys_and_metadata(raw, bucket):
    assert raw.put(f"/{bucket}/{'k' * 1025}").error == (400, "KeyTooLongError")
    assert raw.put(f"/{bucket}/%FF").error == (400, "InvalidURI")
    assert raw.put(f"/{bucket}/a%00b").error == (400, "InvalidURI")
    assert raw.put(f"/{bucket}/k", headers={"x-amz-meta-a": "v" * 2047}).status == 200
    too_large = raw.put(f"/{bucket}/k", headers={"x-amz-meta-a": "v" * 2048})
    assert too_large.error == (400, "MetadataTooLarge")
    assert raw.put(f"/{bucket}/k", headers={"content-type": "v" * 8200}).status == 400


def deletion(key, count=1):
    return f"<Delete>{f'<Object><Key>{key}</Key></Object>' * count}</Delete>"


@pytest.mark.parametrize(
    "body",
    [
        "",
        deletion("k")[:-3],
        deletion("k") * 2,
        deletion("k", 1001),
        deletion("k&#0;other"),
        deletion("k&#4294967296;other"),
        deletion("k&#xD800;"),
        deletion("k<b/>other"),
        '<!DOCTYPE Delete [<!ENTITY e "k">]>' + deletion("&e;"),
        deletion("k").replace("<Object>", "<a>" * 50_000 + "</a>" * 50_000 + "<Object>"),
        deletion("k").replace("<Object>", "<a/>" * 200_000 + "<Object>"),
    ],
    ids=lambda body: body[:50],
)
def test_bad_xml_deletes_nothing(raw, bucket, body):
    raw.put(f"/{bucket}/k")
    assert raw.request("POST", f"/{bucket}?delete", body).error == (400, "MalformedXML")
    assert raw.get(f"/{bucket}/k").status == 200


def test_oversized_xml_is_refused_unread(raw, bucket):
    with raw.begin_upload(f"/{bucket}?delete", 8 * 2**20 + 1, method="POST") as upload:
        assert read_reply(upload).error == (400, "MaxMessageLengthExceeded")
    head = raw.head("PUT", f"/{bucket}?cors", {"transfer-encoding": "chunked"})
    endless = http_chunks(b" " * 2**20)[:-5]
    assert raw.send(head.bytes, endless).error == (400, "MaxMessageLengthExceeded")


def test_silent_clients_are_cut(own_gateway):
    gateway, raw = own_gateway()
    gateway.restart(limits={"head_timeout": "500ms", "idle_timeout": "1s"})
    silent, partial, idle = raw.connect(), raw.connect(), raw.connect()
    partial.sendall(b"GET / HT")
    idle.sendall(raw.head("GET", "/").bytes)
    for connection in (silent, partial, idle, raw.begin_upload("/box/k", 10, b"part")):
        with connection:
            read_until_closed(connection)
    gateway.restart(limits={"head_timeout": "10s", "idle_timeout": "60s"})
    assert raw.get("/box/k").status == 404


def test_past_the_connection_limit_only_idle_clients_give_way(own_gateway):
    _, raw = own_gateway(threads=1, limits={"max_connections": 3})

    def waiting_upload():
        upload = raw.begin_upload("/box/k", 1, headers={"expect": "100-continue"})
        return upload if b" 100 " in upload.recv(100) else upload.close()

    uploads = [wait_until(waiting_upload, "a free connection") for _ in range(3)]
    assert raw.get("/box").error == (503, "SlowDown")
    uploads[0].sendall(b"x")
    assert read_reply(uploads[0]).status == 200
    wait_until(lambda: raw.get("/box").status == 200, "the idle connection to give way")
    assert read_until_closed(uploads[0]) == b""
    uploads[1].sendall(b"y")
    assert read_reply(uploads[1]).status == 200


@pytest.mark.parametrize("stall", ["upload", "download", "xml"])
def test_stalled_clients_hold_up_nobody(own_gateway, stall):
    limits = {"memory_in_flight": "16MiB", "uploads_in_flight": "16MiB", "xml_in_flight": "16MiB"}
    _, raw = own_gateway(cache={"size": "0B"}, limits=limits)
    data = bytes(24 * 2**20)
    raw.put("/box/k", data)

    def stalled():
        if stall == "upload":
            return raw.begin_upload("/box/slow", len(data), data[: 2**20])
        if stall == "xml":
            return raw.begin_upload("/box?delete", 2**21, b"<", method="POST")
        connection = raw.connect()
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.sendall(raw.head("GET", "/box/k").bytes)
        connection.recv(1)
        return connection

    with contextlib.ExitStack() as cleanup:
        for _ in range(3 if stall == "xml" else 6):
            cleanup.enter_context(stalled())
        assert raw.put("/box/other", data).status == 200
        assert raw.get("/box/other").body == data
        assert raw.request("POST", "/box?delete", deletion("x" * 100, 1000)).status == 200


def test_shutdown_finishes_requests_in_flight(own_gateway):
    gateway, raw = own_gateway()
    with raw.connect() as idle:
        idle.sendall(raw.head("GET", "/").bytes)
        read_reply(idle)
        upload = raw.begin_upload("/box/k", 4, headers={"expect": "100-continue"})
        assert b" 100 " in upload.recv(100)
        gateway.send_signal(signal.SIGTERM)
        assert read_until_closed(idle) == b""
    with upload:
        upload.sendall(b"late")
        assert read_reply(upload).status == 200
    gateway.wait()
    gateway.start()
    assert raw.get("/box/k").body == b"late"
