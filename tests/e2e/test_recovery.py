"""Lost catalogs that meet other faults: missing disks, changed codes, cut zones and kills."""

import threading

import pytest

from harness.clock import clock_off_by
from harness.fake_s3 import backends_of, error_reply
from harness.gateway import directory_backends
from harness.store import (
    BUCKET,
    GC_NOW,
    SMALL,
    assert_holds,
    away,
    chunk_files,
    findings,
    lose_catalog,
    unavailable,
    unmounted,
)


def recover_and_collect(store):
    return [store.run(*command, expect=None) for command in (("recover",), GC_NOW)]


def test_a_recovery_with_too_many_empty_mount_points_loses_nothing(make_store):
    store = make_store(backends=directory_backends(zones=9), coding={"data": 6, "parity": 3})
    store.stop()
    lose_catalog(store)
    with unmounted(*store.disks_with_record("old-0")):
        recovery, collection = recover_and_collect(store)
    store.assert_recoverable()
    assert recovery.returncode == collection.returncode == 1 and "--partial" in recovery.stderr


def test_a_recovery_counts_on_the_least_parity_that_was_ever_used(make_store):
    store = make_store(backends=directory_backends(zones=9), coding={"data": 4, "parity": 1})
    store.restart(coding={"parity": 3}).fill("new")
    store.stop()
    lose_catalog(store)
    hiding = store.disks_with_record("old-0")
    third = next(disk for disk in store.directories() if disk not in hiding)
    with away(*hiding, third):
        recovery, collection = recover_and_collect(store)
    lose_catalog(store)
    store.run("recover")
    store.run("repair")
    store.assert_whole()
    assert recovery.returncode == collection.returncode == 1 and "--partial" in recovery.stderr


@pytest.mark.parametrize("by_hand", [True, False], ids=["by hand", "in the background"])
def test_objects_return_with_the_backends_that_a_partial_recovery_lacked(make_store, by_hand):
    store = make_store(backends=directory_backends(zones=7))
    store.stop()
    lose_catalog(store)
    hiding = store.disks_with_record("old-0")
    chunks = chunk_files(store)
    with unmounted(*hiding):
        assert store.run_json("recover", "--partial", expect=None)["objects"] < len(store.objects)
        assert {(disk.name, "unseen") for disk in hiding} <= set(findings(store, expect=1))
        store.run(*GC_NOW, expect=1)
        assert "--accept-loss" in store.run("drain", hiding[0].name, expect=1).stderr
    assert chunk_files(store) == chunks

    if by_hand:
        store.run(*GC_NOW, expect=1)
        assert chunk_files(store) == chunks
        store.run("repair")
    else:
        store.restart(maintenance={"repair_interval": "200ms"}).await_health("ok")
        store.stop()
    store.run(*GC_NOW)
    store.assert_whole()


def test_gc_waits_for_a_zone_that_a_recovery_lacked_until_it_is_drained(make_store):
    store = make_store(backends=directory_backends(zones=4))
    store.delete("old-0")
    store.stop()
    lose_catalog(store)
    with away(store.directories()[0]):
        store.run("recover")
        chunks = chunk_files(store)
        assert "z0-0" in store.run(*GC_NOW, expect=1).stderr
        assert chunk_files(store) == chunks
        store.run("drain", "z0-0")
        store.configure(backends=store.settings["backends"][1:])
        store.run("repair")
        assert store.run_json(*GC_NOW)["chunks_removed"] > 0
        store.assert_whole()


def test_a_disk_that_missed_deletions_and_gc_brings_nothing_back(make_store):
    store = make_store(backends=directory_backends(zones=4))
    store.s3.create_bucket(Bucket="deleted")
    store.stop()
    [disk, *_] = store.disks_with_record("", bucket="deleted")
    store.start().fill("more", 24)
    missed = [key for key in store.objects if disk in store.disks_with_record(key)]
    assert missed
    with away(disk):
        for key in missed:
            store.delete(key)
        store.s3.delete_bucket(Bucket="deleted")
        store.stop()
        disk.mkdir()
        # By then the records of the deletions are old enough to go.
        for hours in (2, 4):
            store.env = clock_off_by(hours)
            store.run(*GC_NOW, expect=None)
    store.run("repair")
    store.env = {}
    store.assert_recoverable()
    assert [bucket["Name"] for bucket in store.s3.list_buckets()["Buckets"]] == [BUCKET]


def test_nothing_is_acknowledged_from_one_zone_alone(make_store):
    store = make_store(backends=directory_backends(3, 3), coding={"data": 6, "parity": 3})
    with away(*store.directories("z1"), *store.directories("z2")):
        with unavailable():
            store.put("small", SMALL)
        with unavailable():
            store.delete("old-0")
        store.kill()
    lose_catalog(store)
    with away(*store.directories("z0")):
        # A drill has no crashed frontend to wait for.
        store.run("recover", "--drill")
        assert_holds(store.start(), store.objects)


def test_recover_refuses_beside_a_frontend_and_needs_no_flag_after_its_crash(make_store):
    store = make_store()
    assert "frontend or job is running" in store.run("recover", expect=1).stderr
    store.fill("new")
    store.kill()
    lose_catalog(store)
    assert "waiting for any running frontend to object" in store.run("recover").stderr
    store.start().fill("newer")
    store.assert_whole()


def test_nothing_runs_on_an_interrupted_recovery_until_it_is_run_again(make_store, fakes):
    store = make_store(backends=backends_of(fakes))
    store.stop()
    lose_catalog(store)
    reached = threading.Event()

    def hang_at_chunks(request):
        if "/chunks/" in request.query.get("prefix", ""):
            reached.set()
            for fake in fakes.values():
                fake.hanging = True
            return error_reply(503)

    for fake in fakes.values():
        fake.script = hang_at_chunks
    with store.spawn("recover") as recovery:
        recovery.wait_for(reached.is_set, "the listing of chunks")
    for fake in fakes.values():
        fake.script, fake.hanging = None, False

    for command in (("serve",), GC_NOW, ("repair",), ("scrub",)):
        assert "run `farcache recover` again" in store.run(*command, expect=1).stderr
    store.run("recover")
    store.assert_whole()


def test_a_frontend_on_an_empty_catalog_warns_and_makes_a_second_deployment(make_store):
    store = make_store(backends=directory_backends(zones=4))
    first, objects = store.status()["deployment"], dict(store.objects)
    store.stop()
    lose_catalog(store)
    store.start().wait_for(lambda: "the backends are not" in store.log(), "the warning")
    assert findings(store, expect=0)["catalog", "recovery"]["level"] == "warning"
    store.s3.create_bucket(Bucket=BUCKET)
    store.put("old-0")
    second = store.status()["deployment"]
    store.stop()
    store.run(*GC_NOW)
    warning = store.run("drain", "z0-0", "--dry-run").stderr
    assert "also holds another deployment" in warning and first in warning

    lose_catalog(store)
    listed = store.run("recover", expect=2).stderr
    assert first in listed and second in listed
    store.run("recover", "--deployment", first)
    store.objects = objects
    store.assert_whole()
