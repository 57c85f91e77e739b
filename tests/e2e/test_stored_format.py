"""Stores that released format versions wrote, which every later build must read.

A folder of tests/fixtures is never changed. A new format version adds one.
"""

import shutil
import sqlite3

import pytest

from harness.public import PUBLIC, anonymous_statuses
from harness.released import FIXTURES, describe, install
from harness.versions import refused

STORES = sorted(FIXTURES.glob("store-v*"))


@pytest.fixture(params=STORES, ids=lambda path: path.name)
def old(request, make_gateway):
    gateway = make_gateway(start=False)
    gateway.expected = install(request.param, gateway)
    return gateway


def test_each_format_version_has_a_fixture():
    assert [path.name for path in STORES] == ["store-v1", "store-v2"]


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
        """An encrypted one gets new nonces, so only its header and size stay."""
        files = {path: path.read_bytes() for path in old.folder.glob("disks/*/*/*/chunks/*/*")}
        return {p: (b[:64], len(b)) if b[4] == 2 else b for p, b in files.items()}

    old.run("gc", "--grace", "0s")
    before = chunks()
    shutil.rmtree(old.directories()[0])
    assert old.run_json("repair")["chunks_written"] > 0
    assert chunks() == before
    shutil.rmtree(old.directories()[1])
    assert describe(old.start().client()) == old.expected


def test_the_second_keeps_its_locks_and_public_reads(make_gateway):
    old = make_gateway(start=False, **PUBLIC)
    versions = install(FIXTURES / "store-v2", old)["vault?versions"]["Versions"]
    s3 = old.start().client()
    assert len(versions) == 3
    for version in versions:
        with refused("AccessDenied"):
            s3.delete_object(Bucket="vault", Key=version["Key"], VersionId=version["VersionId"])
    targets = ["/history/open", "/history/shared/a", "/history/k"]
    assert anonymous_statuses(old, *targets) == [200, 200, 403]


def test_a_newer_catalog_is_refused_by_name(old):
    with sqlite3.connect(old.folder / "catalog.db") as catalog:
        catalog.execute("PRAGMA user_version = 99")
    assert "version 99" in old.run("serve", expect=1).stderr
