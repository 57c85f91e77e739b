"""What `gc` removes, what it says about that, and when it stops to ask."""

import os

import pytest

from harness.clock import clock_off_by
from harness.fake_s3 import backends_of, error_reply
from harness.gateway import directory_backends
from harness.store import (
    BUCKET,
    GC_NOW,
    assert_holds,
    away,
    chunk_files,
    findings,
    log_entries,
    unavailable,
)

EAGER_GC = {"gc_interval": "200ms", "gc_grace": "0s"}


def plant_unknown_blobs(store, count):
    """Returns one chunk of each. They are as old as an object that the store holds."""
    model = chunk_files(store)[0]
    planted = []
    for _ in range(count):
        name = os.urandom(8).hex() + model.name[16:]
        planted.append(model.parent.parent / name[:2] / name)
        planted[-1].parent.mkdir(exist_ok=True)
        planted[-1].write_bytes(model.read_bytes())
    return planted


def refuse_writes(fakes):
    for fake in fakes.values():
        fake.script = lambda asked: error_reply(403) if asked.method == "PUT" else None


def test_every_removal_is_logged_with_its_backends_and_reason(make_store):
    store = make_store(backends=directory_backends(zones=4))
    store.put("old-0")
    store.delete("old-1")
    store.stop()
    [unknown] = plant_unknown_blobs(store, 1)

    def removals(*command):
        before = set(store.files())
        entries = log_entries(store.run(*command).stderr, "removed")
        logged = [
            path
            for entry in entries
            for backend in entry["backends"].split(",")
            for path in before
            if path.match(f"{backend}/{entry['name']}")
        ]
        assert sorted(logged) == sorted(before - set(store.files()))
        assert sum(int(entry["files"]) for entry in entries) == len(logged)
        return {entry["why"] for entry in entries}

    assert removals(*GC_NOW, "--dry-run") == set()
    assert removals(*GC_NOW) == {
        "their object was replaced or deleted",
        "neither the catalog nor any record knows them",
        "a newer record replaces it",
    }
    assert not unknown.exists()
    assert "its backend is drained" in removals("drain", "z0-0")
    store.assert_recoverable()


def test_background_gc_removes_a_few_unknown_chunks_unasked(make_store):
    store = make_store()
    store.stop()
    planted = plant_unknown_blobs(store, 32)
    store.restart(maintenance=EAGER_GC)
    store.wait_for(lambda: not any(path.exists() for path in planted), "their removal")
    assert store.status()["health"] == "ok"
    store.assert_whole()


def test_background_gc_keeps_unusually_many_unknown_chunks_until_it_is_told(make_store):
    store = make_store()
    store.stop()
    planted = plant_unknown_blobs(store, 33)
    [problem] = store.restart(maintenance=EAGER_GC).await_health("degraded")["problems"]
    assert "33 chunks that the catalog never knew" in problem and "farcache gc" in problem
    assert "farcache_troubles 1\n" in store.admin("/metrics")
    store.wait_for(lambda: "unusually many" in store.log(), "the log")
    store.restart(maintenance={"gc_interval": "0s"}).await_health("degraded")
    store.stop()
    assert findings(store, expect=0)["gc", "gc"]["level"] == "warning"
    assert store.run_json(*GC_NOW, "--dry-run")["chunks_unknown"] == 33
    assert all(path.exists() for path in planted)

    assert store.run_json(*GC_NOW)["chunks_unknown"] == 33
    assert not any(path.exists() for path in planted)
    store.assert_whole()
    assert store.status()["health"] == "ok"


def test_gc_stops_when_the_least_parity_ever_used_could_hide_a_record(make_store):
    store = make_store(backends=directory_backends(zones=7))
    store.restart(coding={"parity": 3}).delete("old-0")
    store.stop()
    with away(*store.directories()[:2]):
        chunks = chunk_files(store)
        assert "z0-0" in store.run(*GC_NOW, expect=1).stderr
        assert chunk_files(store) == chunks
    assert store.run_json(*GC_NOW)["chunks_removed"] > 0
    assert_holds(store.start(), store.objects)


@pytest.mark.parametrize("restarted", [False, True], ids=["running", "restarted"])
def test_a_full_store_can_be_emptied_and_no_deleted_key_returns(
    make_store, make_twin, fakes, restarted
):
    store = make_store(backends=backends_of(fakes))
    refuse_writes(fakes)
    if restarted:
        store.restart()
    with unavailable():
        store.put("refused")
    for key in list(store.objects):
        store.delete(key)
    store.stop()
    store.run(*GC_NOW)
    assert not any(fake.chunks() for fake in fakes.values())
    assert make_twin(store).run_json("recover", "--drill")["objects"] == 0

    store.start()
    for fake in fakes.values():
        fake.script = None
    store.wait_for(lambda: store.try_put("after"), "writes to resume")
    store.run("repair")
    store.assert_recoverable()


def test_gc_removes_an_upload_only_once_it_has_been_idle_long_enough(make_store):
    store = make_store(maintenance={"abandon_uploads_after": "1h"})
    kept = chunk_files(store)
    upload = {"Bucket": BUCKET, "Key": "idle"}
    upload["UploadId"] = store.s3.create_multipart_upload(**upload)["UploadId"]
    store.s3.upload_part(**upload, PartNumber=1, Body=b"part")
    store.stop()
    assert store.run_json(*GC_NOW)["chunks_removed"] == 0
    store.env = clock_off_by(2)
    assert store.run_json(*GC_NOW)["uploads_abandoned"] == 1
    store.env = {}
    store.run(*GC_NOW)
    assert chunk_files(store) == kept
    store.assert_whole()


def test_writes_resume_on_a_full_store_that_is_given_backends_for_a_stripe(make_store, fakes):
    store = make_store(backends=backends_of(fakes))
    refuse_writes(fakes)
    store.restart(backends=backends_of(fakes) + directory_backends())
    store.wait_for(lambda: store.try_put("after"), "writes to resume")
    store.delete("old-0")
    store.assert_whole()
