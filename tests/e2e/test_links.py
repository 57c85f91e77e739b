"""Slow links, late answers, few descriptors, and clients that leave."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import botocore.exceptions
import pytest

from harness.fake_s3 import FakeS3, backends_of, error_reply
from harness.process import wait_until
from harness.raw_s3 import RawClient, read_reply
from harness.store import BUCKET, assert_holds, read
from harness.uplink import BehindUplink, Uplink


def test_a_late_500_is_tried_again(fakes, make_store):
    store = make_store(backends=backends_of(fakes))
    errors = [error_reply(500)]

    def fail_once(asked):
        if asked.method == "PUT" and errors:
            fakes["a"].put_delay_s = 0
            return errors.pop()

    fakes["a"].put_delay_s, fakes["a"].script = 3.5, fail_once
    store.put("key", 20_000)
    assert not errors
    store.run("scrub")


def test_overload_reaches_the_client_as_slowdown(fakes, make_store):
    store = make_store(backends=backends_of(fakes))
    pause = error_reply(503)
    pause.headers = {"Retry-After": "60"}
    fakes["a"].script = lambda _: pause
    with pytest.raises(botocore.exceptions.ClientError, match="SlowDown"):
        store.put("key", 20_000)  # One stripe, so that no other is still on its way.
    fakes["a"].reset_counts()
    with pytest.raises(botocore.exceptions.ClientError, match="SlowDown"):
        store.put("key")
    assert_holds(store, store.objects)
    assert not fakes["a"].requests


def test_a_busy_uplink_is_not_taken_for_a_dead_one(fakes, servers, make_store):
    uplink = Uplink(10**9)
    lines = {name: servers(BehindUplink(uplink, fake.port)) for name, fake in fakes.items()}
    backends = [
        fakes[name].backend(name, url=f"http://127.0.0.1:{line.port}/bucket", timeout="2s")
        for name, line in lines.items()
    ]
    store = make_store(backends=backends, coding={"chunk_size": "1MiB"})
    uplink.bytes_per_s, uplink.bytes_sent = 1e6, 0
    with ThreadPoolExecutor(3) as clients:
        list(clients.map(lambda key: store.put(key, 2 * 2**20), "abc"))
    assert uplink.bytes_sent < 1.03 * 9 * 2**20
    assert [backend["errors"] for backend in store.status()["backends"]] == [0, 0, 0]
    assert "backend is down" not in store.log()


def test_many_readers_are_served_with_few_descriptors(servers, make_gateway):
    fakes = {f"b{i}": servers(FakeS3()) for i in range(9)}
    gateway = make_gateway(
        start=False,
        backends=backends_of(fakes),
        coding={"data": 6, "parity": 3, "small_object": "0B"},
        cache={"size": "0B"},
    )
    gateway.command[:0] = ["prlimit", "--nofile=1024:1024"]
    s3 = gateway.start().client()
    s3.create_bucket(Bucket=BUCKET)
    for key in range(250):
        s3.put_object(Bucket=BUCKET, Key=str(key), Body=b"%6d" % key)
    for fake in fakes.values():
        fake.delay_ms = 300
    client = RawClient(gateway.port)
    for _ in range(2):
        readers = [client.connect() for _ in range(250)]
        for key, reader in enumerate(readers):
            reader.sendall(client.head("GET", f"/{BUCKET}/{key}").bytes)
        assert [read_reply(reader).body for reader in readers] == [b"%6d" % k for k in range(250)]
        for reader in readers:
            reader.close()
    assert "Too many open files" not in gateway.log()
    assert "allows fewer connections" in gateway.log()


@pytest.fixture
def slow_copy(fakes, make_store):
    """A store, and the arguments of an UploadPartCopy that takes it at least 5 s."""
    store = make_store(backends=backends_of(fakes))
    store.put("source", 100 * 32 * 1024)
    upload = store.s3.create_multipart_upload(Bucket=BUCKET, Key="copy")["UploadId"]
    for fake in fakes.values():
        fake.put_delay_s = 0.2
        fake.reset_counts()
    target = {"Bucket": BUCKET, "Key": "copy", "UploadId": upload}
    return store, target


def test_a_long_copy_outlasts_the_clients_time_out(slow_copy):
    store, target = slow_copy
    source = {"PartNumber": 1, "CopySource": f"{BUCKET}/source"}
    part = store.client(read_timeout=3).upload_part_copy(**target, **source)["CopyPartResult"]
    parts = {"Parts": [{"PartNumber": 1, "ETag": part["ETag"]}]}
    store.s3.complete_multipart_upload(**target, MultipartUpload=parts)
    assert read(store.s3, "copy") == store.objects["source"]


def begin_copy(store, target):
    client = RawClient(store.port)
    connection = client.connect()
    path = f"/{BUCKET}/copy?partNumber=1&uploadId={target['UploadId']}"
    connection.sendall(client.head("PUT", path, {"x-amz-copy-source": f"{BUCKET}/source"}).bytes)
    return connection


def test_a_copy_that_fails_late_says_so_in_its_body(slow_copy, fakes):
    store, target = slow_copy
    with begin_copy(store, target) as connection:
        connection.recv(1, 2)  # MSG_PEEK: the answer has begun.
        fakes["a"].error_status = 403
        reply = read_reply(connection)
    assert reply.error == (200, "ServiceUnavailable")
    assert reply.body.startswith(b"<?xml") and reply.body.count(b"<?xml") == 1
    assert "Parts" not in store.s3.list_parts(**target)


def settled_puts(fake):
    def is_still():
        before = fake.requests["PUT"]
        time.sleep(1)
        return fake.requests["PUT"] == before

    wait_until(is_still, "the writes to end")
    return fake.requests["PUT"]


def test_a_copy_stops_when_its_client_leaves(slow_copy, fakes):
    store, target = slow_copy
    with begin_copy(store, target):
        wait_until(lambda: fakes["a"].requests["PUT"], "the copy to begin")
    assert settled_puts(fakes["a"]) < 70
    assert "Parts" not in store.s3.list_parts(**target)


def test_an_upload_that_waits_for_a_backend_stops_when_its_client_leaves(fakes, make_store):
    store = make_store(backends=backends_of(fakes))
    fakes["a"].script = lambda asked: error_reply(503) if asked.method == "PUT" else None
    with pytest.raises(botocore.exceptions.ReadTimeoutError):
        store.client(read_timeout=1).put_object(Bucket=BUCKET, Key="k", Body=random.randbytes(9999))
    wait_until(lambda: "the client has left" in store.log(), "the upload to end")
    fakes["a"].script = None
    settled_puts(fakes["a"])
    assert_holds(store, store.objects)
