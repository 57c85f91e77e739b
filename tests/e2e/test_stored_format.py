"""Stores that released format versions wrote, which every later build must read.

A folder of tests/fixtures is never changed. A new format version adds one.
"""

import hashlib
import json
import shutil
import sqlite3

import pytest

from harness.process import ROOT

FIXTURES = sorted((ROOT / "tests" / "fixtures").glob("store-v*"))


def describe(s3):
    """All that a client can see, in the form of a fixture's expected.json."""
    seen = {}
    for bucket in (entry["Name"] for entry in s3.list_buckets()["Buckets"]):
        seen[bucket] = {}
        for entry in s3.list_objects_v2(Bucket=bucket).get("Contents", []):
            where = {"Bucket": bucket, "Key": entry["Key"]}
            reply = s3.get_object(**where, ChecksumMode="ENABLED")
            fields = ("ETag", "ContentType", "Metadata", "ChecksumSHA256")
            seen[bucket][entry["Key"]] = {name: reply.get(name) for name in fields} | {
                "modified": entry["LastModified"].isoformat(),
                "sha256": hashlib.sha256(reply["Body"].read()).hexdigest(),
                "tags": s3.get_object_tagging(**where)["TagSet"],
            }
    return seen


@pytest.fixture(params=FIXTURES, ids=lambda path: path.name)
def old(request, make_gateway):
    # Its unfinished upload must outlive the calendar.
    gateway = make_gateway(start=False, maintenance={"abandon_uploads_after": "36500d"})
    shutil.copytree(request.param, gateway.folder, dirs_exist_ok=True)
    gateway.expected = json.loads((gateway.folder / "expected.json").read_text())
    return gateway


def test_there_is_a_fixture():
    assert FIXTURES


def test_it_opens_whole(old):
    assert describe(old.start().client()) == old.expected
    uploads = old.client().list_multipart_uploads(Bucket="fixture")["Uploads"]
    assert [upload["Key"] for upload in uploads] == ["unfinished"]
    old.run("scrub")


def test_its_backends_alone_give_it_back(old):
    (old.folder / "catalog.db").unlink()
    old.run("recover")
    assert describe(old.start().client()) == old.expected


def test_its_chunks_are_written_again_byte_for_byte(old):
    def chunks():
        return {path: path.read_bytes() for path in old.folder.glob("disks/*/*/*/chunks/*/*")}

    old.run("gc", "--grace", "0s")
    before = chunks()
    shutil.rmtree(old.directories()[0])
    assert old.run_json("repair")["chunks_written"] > 0
    assert chunks() == before


def test_a_newer_catalog_is_refused_by_name(old):
    with sqlite3.connect(old.folder / "catalog.db") as catalog:
        catalog.execute("PRAGMA user_version = 99")
    assert "version 99" in old.run("serve", expect=1).stderr
