"""Killed processes, lost zones and lost catalogs, with the commands that deal with them."""

import itertools
import resource
import shutil
import threading

import botocore.exceptions
import pytest

from harness.fake_s3 import FakeS3, error_reply
from harness.gateway import directory_backends
from harness.process import wait_until
from harness.store import (
    BUCKET,
    CLIENT_ERRORS,
    NO_BACKGROUND,
    assert_holds,
    chunk_files,
    contents,
    lose_catalog,
    read,
    wipe,
)

MIB = 1 << 20


@pytest.fixture
def coded(make_gateway):
    """4+2 over four zones of two directories, with no cache to hide a loss."""
    gateway = make_gateway(
        backends=directory_backends(zones=4, per_zone=2),
        coding={"data": 4, "parity": 2, "chunk_size": "64KiB", "small_object": "4KiB"},
        cache={"size": "0B"},
        maintenance=NO_BACKGROUND,
    )
    gateway.client().create_bucket(Bucket=BUCKET)
    return gateway


@pytest.fixture
def objects(coded):
    s3 = coded.client()
    stored = {f"size/{n}": contents(n, n) for n in (0, 1, 4096, 4097, 262_144, 700_001, MIB)}
    for key, body in stored.items():
        s3.put_object(Bucket=BUCKET, Key=key, Body=body)
    return stored


def test_kill_9_during_uploads_loses_nothing_acknowledged(coded):
    acknowledged = {}
    attempted = {}

    def keep_writing(key, s3, versions):
        for version in versions:
            attempted[key] = version
            try:
                s3.put_object(Bucket=BUCKET, Key=key, Body=contents(version, 600_000))
            except CLIENT_ERRORS:
                return
            acknowledged[key] = version

    for round_number in range(1, 5):
        first = 1000 * round_number
        keys = [f"key-{i}" for i in range(4)]
        writers = [
            threading.Thread(target=keep_writing, args=(k, coded.client(), itertools.count(first)))
            for k in keys
        ]
        for writer in writers:
            writer.start()
        wait_until(lambda: all(acknowledged.get(k, 0) > first for k in keys), "some uploads")
        coded.kill()
        for writer in writers:
            writer.join()
        if round_number == 3:
            lose_catalog(coded)
            coded.run("recover")
        s3 = coded.start().client()
        for key in keys:
            allowed = [contents(v, 600_000) for v in (acknowledged[key], attempted[key])]
            assert read(s3, key) in allowed, key
    coded.run("repair")
    coded.run("scrub")


def test_a_wiped_zone_is_repaired_and_a_second_can_be_lost(coded, objects):
    lost = len(chunk_files(coded, "z0"))
    wipe(coded, "z0")
    assert_holds(coded, objects)
    assert not coded.run_json("scrub", expect=1)["ok"]

    assert coded.run_json("repair")["chunks_written"] == lost > 0
    coded.run("scrub")
    wipe(coded, "z1")
    assert_holds(coded.restart(), objects)


def test_repair_mends_the_corruption_that_scrub_finds(coded, objects):
    victims = chunk_files(coded, "z2")
    originals = [path.read_bytes() for path in victims]
    for path, original in zip(victims, originals):
        path.write_bytes(original[:-1] + bytes([original[-1] ^ 1]))

    assert coded.run_json("scrub", expect=1)["chunks_corrupt"] == len(victims)
    assert coded.run_json("repair", "--dry-run")["stripes_mended"] > 0
    assert all(path.read_bytes() != original for path, original in zip(victims, originals))
    coded.run("repair")
    assert [path.read_bytes() for path in victims] == originals
    assert "No problems." in coded.run("scrub").stdout


def test_the_server_repairs_what_a_read_meets(coded, objects):
    coded.restart(maintenance={"repair_interval": "200ms"}, read={"mode": "data"})
    before = chunk_files(coded)
    for path in chunk_files(coded, "z3"):
        path.unlink()
    assert_holds(coded, objects)
    wait_until(lambda: chunk_files(coded) == before, "background repair")


def test_too_many_lost_chunks_give_an_error_and_never_short_data(coded, objects):
    s3 = coded.client()
    for path in chunk_files(coded):
        if path.name.split(".")[1] == "00000002" and path.name[-2:] < "03":
            path.unlink()
    with pytest.raises(CLIENT_ERRORS):
        read(s3, "size/700001")
    with pytest.raises(botocore.exceptions.ClientError) as refusal:
        s3.get_object(Bucket=BUCKET, Key="size/700001", Range="bytes=530000-")
    assert refusal.value.response["ResponseMetadata"]["HTTPStatusCode"] >= 500
    assert '"size/700001"' in coded.run("scrub", expect=1).stdout


def test_recover_rebuilds_a_deleted_catalog_with_a_zone_missing(coded, objects):
    s3 = coded.client()
    where = {"Bucket": BUCKET}
    objects["size/1"] = b"newer"
    s3.put_object(**where, Key="size/1", Body=b"newer", ContentType="a/b", Metadata={"m": "v"})
    s3.put_object_tagging(**where, Key="size/1", Tagging={"TagSet": [{"Key": "k", "Value": "v"}]})
    s3.copy_object(**where, Key="copy", CopySource=f"{BUCKET}/size/700001")
    s3.delete_object(**where, Key="size/700001")
    objects["copy"] = objects.pop("size/700001")
    for key in ("multipart", "unfinished"):
        upload = {**where, "Key": key}
        upload["UploadId"] = s3.create_multipart_upload(**upload)["UploadId"]
        bodies = {1: contents(1, 5 * MIB), 2: b"tail"}
        parts = [
            {"PartNumber": n, "ETag": s3.upload_part(**upload, PartNumber=n, Body=body)["ETag"]}
            for n, body in bodies.items()
        ]
        if key == "multipart":
            s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})
            objects[key] = b"".join(bodies.values())
    for name in ("empty", "deleted"):
        s3.create_bucket(Bucket=name)
    s3.delete_bucket(Bucket="deleted")
    listing = s3.list_objects_v2(**where)["Contents"]

    assert "not empty" in coded.run("recover", expect=1).stderr
    coded.stop()
    lose_catalog(coded)
    wipe(coded, "z1")
    assert "recover" in coded.run("gc", "--grace", "0s", expect=1).stderr
    assert coded.run_json("recover", "--dry-run")["objects"] == len(objects)
    assert coded.run_json("recover")["objects"] == len(objects)

    assert_holds(coded.start(), objects)
    assert s3.list_objects_v2(**where)["Contents"] == listing
    assert [bucket["Name"] for bucket in s3.list_buckets()["Buckets"]] == [BUCKET, "empty"]
    head = s3.head_object(**where, Key="size/1")
    assert (head["ContentType"], head["Metadata"]) == ("a/b", {"m": "v"})
    assert s3.get_object_tagging(**where, Key="size/1")["TagSet"] == [{"Key": "k", "Value": "v"}]
    assert "Uploads" not in s3.list_multipart_uploads(**where)


def test_gc_beside_the_server_frees_only_what_nothing_needs(coded, objects):
    s3 = coded.client()
    s3.copy_object(Bucket=BUCKET, Key="copy", CopySource=f"{BUCKET}/size/262144")
    for key in objects:
        s3.delete_object(Bucket=BUCKET, Key=key)
    before = chunk_files(coded)
    assert coded.run_json("gc")["chunks_removed"] == 0
    assert coded.run_json("gc", "--grace", "0s", "--dry-run")["chunks_removed"] == len(before) - 6
    assert chunk_files(coded) == before
    coded.run("gc", "--grace", "0s")
    assert len(chunk_files(coded)) == 6
    assert_holds(coded, {"copy": objects["size/262144"]})


def test_drain_lets_a_provider_be_left(coded, objects):
    assert "no backend" in coded.run("drain", "nowhere", expect=2).stderr
    reachable, gone = coded.directories("z0")
    shutil.rmtree(gone)
    coded.run("drain", "z0-0")
    coded.stop()
    coded.run("drain", "z0-1")
    assert not [path for path in reachable.rglob("*") if path.is_file()]

    coded.configure(backends=coded.settings["backends"][2:])
    coded.run("scrub")
    wipe(coded, "z1")
    assert_holds(coded.start(), objects)


def test_rebalance_moves_objects_to_near_placement(coded, objects):
    backends = [
        backend | {"latency_ms": {"local": 900 if backend["zone"] in ("z2", "z3") else 10}}
        for backend in coded.settings["backends"]
    ]
    coded.restart(backends=backends, coding={"placement": "near"})
    count = len(chunk_files(coded))
    assert coded.run_json("rebalance")["chunks_written"] > 0
    assert coded.run_json("rebalance")["chunks_written"] == 0
    assert len(chunk_files(coded)) == count
    assert_holds(coded, objects)
    coded.run("scrub")


def test_it_starts_with_backends_down_and_writes_once_enough_are_back(make_gateway):
    with FakeS3() as a, FakeS3() as b, FakeS3() as c, FakeS3() as d:
        a.error_status, b.hanging = 503, True
        fakes = {"a": a, "b": b, "c": c, "d": d}
        gateway = make_gateway(
            backends=[fake.backend(name, timeout="1s") for name, fake in fakes.items()]
        )
        s3 = gateway.client()
        s3.create_bucket(Bucket=BUCKET)
        body = contents(1, MIB)
        with pytest.raises(botocore.exceptions.ClientError, match="ServiceUnavailable"):
            s3.put_object(Bucket=BUCKET, Key="key", Body=body)
        assert_holds(gateway, {})

        a.error_status = None
        wait_until(lambda: gateway.status()["backends"][0]["health"] == "up", "its return")
        s3.put_object(Bucket=BUCKET, Key="key", Body=body)
        assert_holds(gateway, {"key": body})
        b.hanging = False
        gateway.stop()


def test_a_full_disk_is_an_error_that_loses_nothing(coded, objects):
    # The first limit stops the chunks; the second lets them through and stops the catalog's log.
    s3 = coded.client()
    for limit in (1000, 70_000):
        _, hard = resource.prlimit(coded.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(coded.pid, resource.RLIMIT_FSIZE, (limit, hard))
        with pytest.raises(botocore.exceptions.ClientError, match="ServiceUnavailable"):
            s3.put_object(Bucket=BUCKET, Key="size/1", Body=contents(2, MIB))
        assert_holds(coded, objects)
        resource.prlimit(coded.pid, resource.RLIMIT_FSIZE, (hard, hard))
    objects["after"] = contents(3, MIB)
    s3.put_object(Bucket=BUCKET, Key="after", Body=objects["after"])
    assert_holds(coded.restart(), objects)


def test_a_repeated_completion_is_not_acknowledged_before_its_record_is_stored(make_gateway):
    def refuse_records(request):
        return error_reply(403) if request.method == "PUT" and "/records/" in request.key else None

    with FakeS3() as a, FakeS3() as b, FakeS3() as c:
        fakes = {"a": a, "b": b, "c": c}
        backends = [fake.backend(name) for name, fake in fakes.items()]
        gateway = make_gateway(backends=backends, maintenance=NO_BACKGROUND)
        s3 = gateway.client()
        s3.create_bucket(Bucket=BUCKET)
        upload = {"Bucket": BUCKET, "Key": "key"}
        upload["UploadId"] = s3.create_multipart_upload(**upload)["UploadId"]
        etag = s3.upload_part(**upload, PartNumber=1, Body=b"only part")["ETag"]

        def complete():
            parts = {"Parts": [{"PartNumber": 1, "ETag": etag}]}
            try:
                return s3.complete_multipart_upload(**upload, MultipartUpload=parts)
            except botocore.exceptions.ClientError as error:
                assert error.response["Error"]["Code"] == "ServiceUnavailable"

        for fake in fakes.values():
            fake.script = refuse_records
        assert not complete() and not complete()
        for fake in fakes.values():
            fake.script = None
        wait_until(complete, "the completion")

        gateway.stop()
        lose_catalog(gateway)
        gateway.run("recover")
        assert_holds(gateway.start(), {"key": b"only part"})
        gateway.stop()
