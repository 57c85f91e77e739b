"""Encryption at rest, as an operator and a curious or hostile provider meet it."""

import base64
import hashlib
import os
import resource
import signal
import time
from pathlib import Path

import botocore.exceptions
import pytest
import xxhash

from harness.decrypt import Backends
from harness.gateway import directory_backends, to_toml
from harness.memcached import Memcached
from harness.process import BINARY, ROOT, farcache, new_key, run, wait_until
from harness.released import FIXTURES, describe, install
from harness.store import (
    BUCKET,
    GC_NOW,
    Store,
    assert_holds,
    chunk_files,
    contents,
    files_under,
    findings,
    read,
    unmounted,
)

MARKER = "planted-marker"
PART = 5 << 20
DISK = {"directory": "cache", "disk_size": "64MiB"}


@pytest.fixture
def key():
    return new_key()


@pytest.fixture
def store(make_store, key):
    return make_store(encryption={"key": key})


def put_in_parts(s3, bucket, name, parts, complete=True, **attributes):
    where = {"Bucket": bucket, "Key": name}
    where["UploadId"] = s3.create_multipart_upload(**where, **attributes)["UploadId"]
    listed = [
        {"PartNumber": n, "ETag": s3.upload_part(**where, PartNumber=n, Body=part)["ETag"]}
        for n, part in enumerate(parts, 1)
    ]
    where["MultipartUpload"] = {"Parts": listed}
    return s3.complete_multipart_upload(**where) if complete else where


def plant_markers(s3, bucket):
    """Returns all that would give one of them away."""
    s3.create_bucket(Bucket=bucket)
    rule = {"AllowedMethods": ["GET"], "AllowedOrigins": [MARKER]}
    s3.put_bucket_cors(Bucket=bucket, CORSConfiguration={"CORSRules": [rule]})
    attributes = {"Metadata": {MARKER: MARKER}, "Tagging": f"{MARKER}=1", "ContentType": MARKER}
    bodies = {f"{MARKER}-{size}": MARKER.encode() * size for size in (0, 5, 9000, 400_000)}
    bodies[f"{MARKER}-twin"] = bodies[f"{MARKER}-9000"]
    etags = [
        s3.put_object(Bucket=bucket, Key=name, Body=body, **attributes)["ETag"].strip('"')
        for name, body in bodies.items()
    ]
    large = bodies[f"{MARKER}-400000"]
    put_in_parts(s3, bucket, f"{MARKER}-parts", [large, MARKER.encode()], **attributes)
    put_in_parts(s3, bucket, f"{MARKER}-unfinished", [large], complete=False)
    s3.copy_object(Bucket=bucket, Key=f"{MARKER}-copy", CopySource=f"{bucket}/{MARKER}-9000")
    for name, body in list(bodies.items()) * 3:
        assert s3.get_object(Bucket=bucket, Key=name)["Body"].read() == body
    s3.delete_object(Bucket=bucket, Key=f"{MARKER}-5")
    names = ["", *bodies, f"{MARKER}-parts", f"{MARKER}-copy"]
    hashes = [hashlib.sha256(f"{bucket}/{name}".encode()).hexdigest()[:32] for name in names]
    hashes += etags
    return {MARKER.encode(), *(text.encode() for text in hashes), *map(bytes.fromhex, hashes)}


def leaks(secrets, files):
    return {s for s in secrets for name, data in files.items() if s in os.fsencode(name) + data}


def stored(gateway):
    return files_under(*gateway.directories(), gateway.folder / "cache")


def test_no_stored_byte_gives_a_marker_away_or_shows_two_objects_equal(
    make_gateway, servers, tmp_path, key
):
    """The same run without a key shows that the search finds what is there."""
    for encryption in None, {"key": key}:
        memcached = servers(Memcached(tmp_path))
        cache = {"size": "48MiB", "policy": "lru", "memcached": [memcached.address], **DISK}
        gateway = make_gateway(encryption=encryption, cache=cache)
        secrets = plant_markers(gateway.client(), f"{MARKER}-bucket")
        wait_until(lambda: memcached.statistic("bytes") > 1 << 20, "Memcached to fill")
        gateway.stop()
        places = [files_under(*gateway.directories()), files_under(gateway.folder / "cache")]
        places.append(memcached.items())
        assert [bool(leaks(secrets, files)) for files in places] == [not encryption] * 3
        ends = [path.read_bytes()[-40:-28] for path in chunk_files(gateway)]
        assert (len(set(ends)) == len(ends)) == bool(encryption)


def test_the_format_page_is_enough_to_decrypt_with(make_gateway, key):
    gateway = make_gateway(encryption={"key": key})
    s3 = gateway.client()
    s3.create_bucket(Bucket=BUCKET)
    for size in 0, 1, 16384, 70_001, (9 << 20) + 3:
        s3.put_object(Bucket=BUCKET, Key="é/k", Body=contents(size, size), Tagging="a=b")
        assert Backends(key, gateway.directories()).read(BUCKET, "é/k") == contents(size, size)
    parts = [contents(1, PART + 1), b"tail"]
    put_in_parts(s3, BUCKET, "é/k", parts)
    assert Backends(key, gateway.directories()).read(BUCKET, "é/k") == b"".join(parts)
    s3.delete_object(Bucket=BUCKET, Key="é/k")
    with pytest.raises(KeyError, match="deleted"):
        Backends(key, gateway.directories()).read(BUCKET, "é/k")


def test_ranges_copies_and_both_caches_work_and_a_damaged_cache_is_a_miss(
    make_gateway, servers, tmp_path, key
):
    body = contents(2, (2 << 20) + 77)

    def cached_chunks_of_reads():
        for first, last in (0, 0), (16383, 16384), (1_000_000, 1_100_000), (0, len(body) - 1):
            reply = s3.get_object(Bucket=BUCKET, Key="copy", Range=f"bytes={first}-{last}")
            assert reply["Body"].read() == body[first:][: last - first + 1]
        return int(reply["ResponseMetadata"]["HTTPHeaders"]["x-farcache-cached-chunks"])

    gateway = make_gateway(encryption={"key": key}, cache={"size": "0B", "policy": "lru", **DISK})
    s3 = gateway.client()
    s3.create_bucket(Bucket=BUCKET)
    s3.put_object(Bucket=BUCKET, Key="k", Body=body)
    before = chunk_files(gateway)
    s3.copy_object(Bucket=BUCKET, Key="copy", CopySource=f"{BUCKET}/k")
    assert chunk_files(gateway) == before
    cached_chunks_of_reads()
    gateway.restart()
    assert cached_chunks_of_reads() == 4 and gateway.status()["cache"]["disk"]["errors"] == 0
    gateway.stop()
    file = gateway.folder / "cache" / "farcache-cache.chunks"
    file.write_bytes(file.read_bytes()[::-1])
    gateway.start()
    cached_chunks_of_reads()
    assert gateway.status()["cache"]["disk"]["errors"] > 0

    memcached = servers(Memcached(tmp_path))
    no_disk = {"directory": None, "disk_size": None}
    gateway.restart(cache={"size": "32MiB", "memcached": [memcached.address], **no_disk})
    wait_until(lambda: cached_chunks_of_reads() == 4 and memcached.statistic("get_hits"), "hits")
    for name, value in memcached.items().items():
        forged = bytes([value[0] ^ 1]) + value[1:-16]
        checksum = xxhash.xxh3_64_hexdigest(forged, seed=xxhash.xxh3_64_intdigest(name))
        memcached.store(name, forged + checksum.encode())
    cached_chunks_of_reads()


def test_a_provider_that_forges_cuts_and_swaps_causes_repairs_and_no_wrong_byte(store):
    files = chunk_files(store, "z0")
    for n, path in enumerate(files):
        data = bytearray(path.read_bytes())
        if n % 3 == 0:
            data[64] ^= 1
            data[-8:] = xxhash.xxh3_64_intdigest(bytes(data[64:-8])).to_bytes(8, "little")
        elif n % 3 == 1:
            data = data[: -29 if len(data) < 16384 else 64]
        else:
            data[64:] = files[n - 2].read_bytes()[64:]
        path.write_bytes(data)
    assert_holds(store, store.objects)
    store.restart()  # Or it may queue the damage that it met only after the repair.
    assert store.run_json("scrub", expect=1)["chunks_corrupt"] == len(files)
    store.run("repair")
    store.run("scrub", "--sample")
    store.assert_recoverable()


def test_a_missing_or_wrong_key_is_refused_by_name_and_no_key_is_ever_shown(store, key, tmp_path):
    said = [store.admin(page) for page in ("/status", "/metrics", "/")]
    said += [store.run(*line.split()).stdout for line in ("status", "doctor", "rekey --list")]
    store.stop()
    before, wrong = store.files(), new_key()
    for encryption, cause in (
        (None, "has no encryption key"),
        ({"key": wrong}, "is not this store's"),
        ({"key": key[:-1]}, "not an encryption key"),
        ({"key_file": key}, "key_file: cannot read"),
        ({"key_env": key}, "is not set"),
        ({}, "needs key_file"),
    ):
        store.settings["encryption"] = encryption
        store.configure()
        for command in ("serve", "gc", "repair", "rewrite", "recover"):
            said.append(store.run(command, expect=2).stderr)
            assert cause in said[-1], command
    for words in ["rekey", "--to", key], ["rekey", key], ["gc", f"--key={key}"], [key]:
        said.append(store.run(*words, expect=2).stderr)
    for pasted in {key: "x"}, {"threads": key}, {"listen": key}:
        store.config_path.write_text(to_toml(store.settings | pasted))
        said.append(store.run("serve", expect=2).stderr)
    store.configure(encryption={"key": wrong})
    assert "is not this store's" in findings(store, expect=1)["catalog", "catalog"]["message"]
    assert store.files() == before

    root = Backends(key, store.directories()).root
    raw = [root, *(bytes.fromhex(text[-64:]) for text in (key, wrong))]
    secrets = {form for k in raw for form in (k, k.hex()[:60].encode(), base64.b64encode(k))}
    shown = {"output": "".join(said).encode()} | files_under(store.folder)
    del shown[store.config_path]
    assert not leaks(secrets, shown)


def test_a_process_with_a_key_leaves_no_core_dump(make_gateway, key):
    """Without one it may, so it is not the machine that forbids it."""
    for encryption in None, {"key": key}:
        gateway = make_gateway(encryption=encryption)
        forbidden = resource.prlimit(gateway.pid, resource.RLIMIT_CORE) == (0, 0)
        assert forbidden == (bool(encryption) or resource.getrlimit(resource.RLIMIT_CORE) == (0, 0))
    os.kill(gateway.pid, signal.SIGQUIT)
    assert os.waitid(os.P_PID, gateway.pid, os.WEXITED | os.WNOWAIT).si_code == os.CLD_KILLED
    gateway.kill()


def error_of(call, **arguments):
    with pytest.raises(botocore.exceptions.ClientError) as raised:
        call(**arguments)
    return raised.value.response["Error"]["Code"]


def test_s3_calls_say_truly_what_is_encrypted(make_store, key):
    def rule(algorithm):
        rules = [{"ApplyServerSideEncryptionByDefault": {"SSEAlgorithm": algorithm}}]
        return {"Bucket": BUCKET, "ServerSideEncryptionConfiguration": {"Rules": rules}}

    def reported(name):
        return s3.head_object(Bucket=BUCKET, Key=name).get("ServerSideEncryption")

    store = make_store()
    s3, new = store.s3, {"Bucket": BUCKET, "Key": "new"}
    assert error_of(s3.put_object, **new, ServerSideEncryption="AES256") == "NotImplemented"
    assert error_of(s3.get_bucket_encryption, Bucket=BUCKET).endswith("NotFoundError")
    assert error_of(s3.put_bucket_encryption, **rule("AES256")) == "NotImplemented"
    begun_plain = put_in_parts(s3, BUCKET, "mixed", [b"plain"], complete=False)

    store.restart(encryption={"key": key})
    assert "ServerSideEncryption" not in s3.complete_multipart_upload(**begun_plain)
    s3.put_object_tagging(Bucket=BUCKET, Key="old-1", Tagging={"TagSet": []})
    assert [reported(name) for name in ("old-0", "old-1", "mixed")] == [None] * 3
    replies = [
        s3.put_object(**new, ServerSideEncryption="AES256"),
        put_in_parts(s3, BUCKET, "parts", [b"x"], ServerSideEncryption="AES256"),
        s3.copy_object(Bucket=BUCKET, Key="copy", CopySource=f"{BUCKET}/old-0"),
        s3.copy_object(
            Bucket=BUCKET, Key="old-2", CopySource=f"{BUCKET}/old-2", ServerSideEncryption="AES256"
        ),
    ]
    assert {reply["ServerSideEncryption"] for reply in replies} == {"AES256"}
    assert {reported(name) for name in ("new", "parts", "copy", "old-2")} == {"AES256"}
    assert Backends(key, store.directories()).read(BUCKET, "copy") == store.objects["old-0"]

    s3.put_bucket_encryption(**rule("AES256"))
    s3.delete_bucket_encryption(Bucket=BUCKET)
    [found] = s3.get_bucket_encryption(Bucket=BUCKET)["ServerSideEncryptionConfiguration"]["Rules"]
    assert found["ApplyServerSideEncryptionByDefault"] == {"SSEAlgorithm": "AES256"}
    assert error_of(s3.get_bucket_encryption, Bucket="absent") == "NoSuchBucket"
    assert error_of(s3.put_bucket_encryption, **rule("aws:kms")) == "NotImplemented"
    assert error_of(s3.put_object, **new, ServerSideEncryption="aws:kms") == "NotImplemented"
    assert error_of(s3.put_object, **new, ServerSideEncryption="ROT13") == "InvalidArgument"
    assert error_of(s3.put_object, **new, SSEKMSKeyId="k") == "NotImplemented"
    own_key = {"SSECustomerAlgorithm": "AES256", "SSECustomerKey": "k" * 32}
    assert error_of(s3.put_object, **new, **own_key) == "NotImplemented"


def test_after_a_killed_rewrite_another_and_gc_nothing_plain_is_left(make_gateway, key):
    gateway = make_gateway(cache=DISK)
    s3 = gateway.client()
    secrets = plant_markers(s3, f"{MARKER}-bucket")
    before = describe(s3)
    gateway.restart(encryption={"key": key})
    assert "6 objects" in gateway.run("status").stdout.partition("To rewrite")[2]
    assert ("encryption", "encryption") in findings(gateway, expect=0)

    files = len(chunk_files(gateway))
    with gateway.spawn("rewrite", "--rate", "8MiB") as slow:
        slow.wait_for(lambda: len(chunk_files(gateway)) > files + 3, "some progress")
        assert describe(s3) == before
    assert gateway.run_json("rewrite")["objects_left"] == 0
    assert describe(s3) == before
    gateway.stop()
    assert leaks(secrets, stored(gateway))
    # The killed run counts as a frontend until its heartbeat has lapsed.
    gateway.start()

    def nothing_is_left():
        time.sleep(1)
        gateway.run(*GC_NOW)
        return gateway.run("status").stdout.partition("To rewrite")[2].split()[0] == "nothing"

    wait_until(nothing_is_left, "gc", timeout_s=120)
    assert not leaks(secrets, stored(gateway))
    assert "farcache_objects_to_rewrite 0" in gateway.admin("/metrics")
    assert describe(s3) == before


def test_a_store_of_the_first_format_is_encrypted_whole(make_gateway, key):
    old = make_gateway(start=False, encryption={"key": key})
    expected = install(FIXTURES / "store-v1", old)
    old.run("rewrite")
    old.run(*GC_NOW)
    stored_files = [data for data in stored(old).values() if data.startswith(b"FC")]
    assert {data[4] for data in stored_files} == {2}
    for path in old.folder.glob("catalog.db*"):
        path.unlink()
    old.run("recover")
    assert describe(old.start().client()) == expected


def key_file(path: Path) -> Path:
    path.write_text(farcache("keygen").stdout)
    return path


def test_two_frontends_on_postgres_turn_it_on_and_go_on_through_a_rekey(
    make_store, make_twin, postgres, tmp_path
):
    old, new, offline = (key_file(tmp_path / f"{name}.key") for name in ("old", "new", "offline"))
    catalog = {"url": postgres.url(postgres.new_database())}
    first = make_store(catalog=catalog, backends=directory_backends(4))
    second = make_twin(first, catalog=catalog).start()
    first.restart(encryption={"key_file": old})
    assert read(first.s3, "old-0") == first.objects["old-0"] and not first.try_put("early")
    second.restart(encryption={"key_file": old})
    first.wait_for(lambda: first.try_put("a") and second.try_put("b"), "encryption to begin")
    first.run("rewrite")

    chunks = {path: path.stat().st_mtime_ns for path in chunk_files(first)}
    first.run("rekey", "--add", offline)
    assert len(first.run_json("rekey", "--to", new, "--dry-run")["keys"]) == 2
    assert first.run_json("rekey", "--to", new)["keys_removed"] == 1
    assert {path: path.stat().st_mtime_ns for path in chunk_files(first)} == chunks
    second.put("c")
    assert "has since been removed" in second.await_health("degraded")["problems"][0]
    assert "is not this store's" in first.run("scrub", expect=2).stderr
    first.restart(encryption={"key_file": new})
    first.assert_whole()

    first.stop()
    second.stop()
    first.configure(catalog={"url": "sqlite:catalog.db"}, encryption={"key_file": offline})
    first.assert_recoverable()
    first.stop()
    moved = postgres.url(postgres.new_database())
    first.run("migrate-catalog", "--to", moved)
    first.restart(catalog={"url": moved}).put("d")
    first.assert_whole()


def test_the_manuals_change_of_key_keeps_the_old_one_if_it_is_refused(make_store, tmp_path):
    section = (ROOT / "docs" / "encryption.md").read_text().partition("## Changing the key")[2]
    script = section.split("```")[1].removeprefix("sh").replace("farcache ", f"{BINARY} ")
    (tmp_path / "gateway-0").mkdir()
    key = key_file(tmp_path / "gateway-0" / "farcache.key")
    old = key.read_text()
    store = make_store(encryption={"key_file": key})
    store.stop()
    with unmounted(*store.directories()[:2]):
        run("bash", "-c", script, cwd=store.folder, expect=1)
    assert key.read_text() == old
    run("bash", "-c", script, cwd=store.folder)
    assert key.read_text() != old and [p.read_text() for p in store.folder.glob("old-*")] == [old]
    assert store.run_json("rekey", "--to", key)["keys_removed"] == 0
    store.assert_recoverable()


def test_rekey_wants_one_clear_order_and_a_store_that_was_never_served_takes_a_second_key(
    make_gateway, key, tmp_path
):
    store = make_gateway(start=False, kind=Store)
    offline = key_file(tmp_path / "offline.key")
    assert "not encrypted" in store.run("rekey", "--add", offline, expect=2).stderr
    store.configure(encryption={"key": key})
    for flags in [], ["--add", offline, "--list"], ["--remove", "xyz"], ["--to", store.config_path]:
        store.run("rekey", *flags, expect=2)
    assert len(store.run_json("rekey", "--add", offline)["keys"]) == 2
    store.run("rekey", "--remove", "0" * 16, expect=1)
    store.restart(encryption={"key": None, "key_file": offline}).s3.create_bucket(Bucket=BUCKET)
