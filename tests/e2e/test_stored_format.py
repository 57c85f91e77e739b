"""Stores that released format versions wrote, which every later build must read.

A folder of tests/fixtures is never changed. A new format version adds one.
"""

import shutil
import sqlite3

import pytest

from harness.released import FIXTURES, describe, install

STORES = sorted(FIXTURES.glob("store-v*"))


@pytest.fixture(params=STORES, ids=lambda path: path.name)
def old(request, make_gateway):
    gateway = make_gateway(start=False)
    gateway.expected = install(request.param, gateway)
    return gateway


def test_there_is_a_fixture():
    assert STORES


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
