"""Backends that are not who the configuration says: aliased, swapped, renamed, empty or old."""

import re
import shutil

import pytest

from harness.fake_s3 import backends_of
from harness.gateway import directory_backends
from harness.store import (
    GC_NOW,
    assert_holds,
    chunk_files,
    files_under,
    findings,
    log_entries,
    swap_urls,
    unmounted,
    wipe,
)

JOBS = [GC_NOW, ("repair",), ("rebalance",), ("drain", "z2-0"), ("recover",)]


@pytest.fixture
def store(make_store):
    """2+1 over five directories, stopped."""
    store = make_store(backends=directory_backends(zones=5))
    store.fill("more", 24)
    store.stop()
    return store


def assert_named(store, names, identity, cause):
    """By `doctor`, `status`, the metrics and the log."""
    store.wait_for(lambda: store.identities() == dict.fromkeys(names, identity), identity)
    found = findings(store, expect=1)
    status, text, metrics = store.status(), store.run("status").stdout, store.admin("/metrics")
    logged = log_entries(store.log(), "backend is not who it should be")
    assert status["health"] != "ok"
    assert {name for name, check in found if check == "identity"} == set(names)
    for name in names:
        assert cause in found[name, "identity"]["message"] and found[name, "identity"]["remedy"]
        assert any(f"Backend {name}:" in each and cause in each for each in status["problems"])
        assert re.search(rf"^ *{name} .*down, {identity}", text, re.MULTILINE)
        assert re.search(rf'farcache_backend_mistaken{{backend="{name}".*}} 1\n', metrics)
        assert any(each["backend"] == name and cause in each["cause"] for each in logged)


def assert_jobs_refuse(store, cause):
    for job in JOBS:
        assert cause in store.refusal(*job), job
    report = store.run_json("scrub", expect=1)
    assert report["chunks_checked"] > 0 and any(cause in each for each in report["problems"])


def test_buckets_added_again_under_a_second_host_name_lose_nothing(make_store, fakes):
    backends = backends_of(fakes)
    store = make_store(backends=backends)
    store.stop()
    chunks = [fake.chunks() for fake in fakes.values()]
    aliases = [
        each | {"name": each["name"] + "2", "url": each["url"].replace("127.0.0.1", "localhost")}
        for each in backends
    ]
    store.configure(backends=backends + aliases)
    by_hand = store.run(*GC_NOW, expect=None)
    assert [fake.chunks() for fake in fakes.values()] == chunks
    assert by_hand.returncode == 1 and 'second name for backend "a"' in by_hand.stderr

    store.restart(maintenance={"gc_interval": "200ms", "gc_grace": "0s"})
    store.wait_for(lambda: "second name" in store.status()["jobs"][0]["last_result"], "gc")
    assert [fake.chunks() for fake in fakes.values()] == chunks
    assert_named(store, ["a2", "b2", "c2"], "duplicate", "second name")
    store.fill("new")
    store.restart(backends=backends).assert_whole()


def test_a_clone_is_named_and_left_alone(store):
    backends, clone = store.settings["backends"], store.folder / "disks" / "clone"
    shutil.copytree(store.directories()[0], clone)
    cloned = files_under(clone)
    store.configure(backends=backends + [{"name": "clone", "url": "file:disks/clone"}])
    assert_jobs_refuse(store, "or a clone of it")
    assert_named(store.start(), ["clone"], "duplicate", 'backend "z0-0", or a clone')
    store.fill("new")
    store.restart(backends=backends).assert_whole()
    assert files_under(clone) == cloned


def test_draining_one_of_two_swapped_backends_loses_nothing(store):
    backends = store.settings["backends"]
    store.configure(backends=swap_urls(backends, 0, 1))
    drain = store.run("drain", "z0-0", expect=None)
    store.configure(backends=backends)
    store.assert_whole()
    assert drain.returncode == 1 and "swapped" in drain.stderr


def test_swapped_disks_are_named_and_serve_again_once_swapped_back(store):
    first, second = store.directories()[:2]

    def swap():
        first.rename(store.folder / "hand")
        second.rename(first)
        (store.folder / "hand").rename(second)

    swap()
    before = files_under(first, second)
    assert_jobs_refuse(store, "swapped")
    store.start().fill("new")
    assert files_under(first, second) == before
    assert_named(store, ["z0-0", "z1-0"], "swapped", "urls or disks are swapped")

    swap()
    store.wait_for(lambda: not store.identities(), "their own labels")
    store.assert_whole()


def test_a_renamed_backend_is_named_but_its_url_and_zone_may_change(store):
    first, *others = store.settings["backends"]
    store.configure(backends=[first | {"name": "fresh"}, *others])
    assert_jobs_refuse(store, "renamed")
    assert_named(store.start(), ["fresh"], "renamed", 'backend "z0-0" renamed')
    store.fill("new")
    store.stop()

    store.directories()[0].rename(store.folder / "moved")
    store.configure(backends=[first | {"url": "file:moved", "zone": "elsewhere"}, *others])
    store.run(*GC_NOW)
    store.assert_whole()
    assert store.identities() == {}


def test_an_empty_mount_point_stays_empty_and_down_until_its_disk_is_back(store):
    disk = store.directories()[0]
    eager = {"repair_interval": "200ms", "gc_interval": "200ms", "rebuild_after": "0s"}
    with unmounted(disk):
        store.restart(maintenance=eager).fill("new")
        store.wait_for(lambda: all(j["last_finished"] for j in store.status()["jobs"]), "the jobs")
        assert not list(disk.iterdir())
        assert_named(store, ["z0-0"], "blank", "empty mount point")
        assert_holds(store, store.objects)
        assert not list(disk.iterdir())
    store.wait_for(lambda: not store.identities(), "its label")
    store.run("repair")
    store.assert_whole()


def test_a_disk_that_is_unmounted_under_a_frontend_is_not_written_to(store):
    disk = store.start().directories()[0]
    with unmounted(disk):
        store.fill("new", 24)
        assert not list(disk.iterdir())
    store.restart().assert_whole()


def test_a_wiped_bucket_that_no_read_needs_is_noticed_and_repair_refills_it(make_store, fakes):
    far = fakes["c"]
    far.delay_ms = 30
    store = make_store(backends=backends_of(fakes), coding={"min_chunks": 2})
    # After a read, probes are frequent for a while.
    assert_holds(store, store.objects)
    assert store.status()["health"] == "ok"
    chunks = far.chunks()
    far.objects.clear()
    store.await_health("degraded")
    assert_named(store, ["c"], "blank", "wiped")
    assert not far.objects

    assert store.run_json("repair")["backends_refilled"] == 1
    assert far.chunks() == chunks
    store.await_health("ok")
    store.assert_whole()


def test_a_backend_that_was_rolled_back_is_named_and_revives_nothing(store):
    disk, snapshot = store.disks_with_record("old-0")[0], store.folder / "snapshot"
    shutil.copytree(disk, snapshot)
    store.start().delete("old-0")
    store.fill("new")
    store.stop()
    store.run(*GC_NOW)
    shutil.rmtree(disk)
    snapshot.rename(disk)

    before = files_under(disk)
    assert_named(store.start(), [disk.name], "outdated", "rolled back")
    store.fill("newer")
    store.stop()
    store.run(*GC_NOW, expect=1)
    assert files_under(disk) == before
    assert store.run_json("repair")["backends_refilled"] == 1
    store.assert_recoverable()


def test_a_disk_that_was_replaced_is_outdated_when_it_comes_back(store):
    disk = store.directories()[0]
    with unmounted(disk):
        assert store.run_json("repair")["backends_refilled"] == 1
        store.start().fill("new")
        store.stop()
    assert_named(store.start(), ["z0-0"], "outdated", "replaced")
    store.run("repair")
    store.assert_whole()


def test_repair_takes_too_many_empty_backends_for_missing_mounts(store):
    disks = store.directories()[:2]
    with unmounted(*disks):
        why = store.run("repair", expect=1).stderr
        assert not files_under(*disks)
        assert "z0-0, z1-0" in why and "--accept-loss" in why
    store.assert_whole()


def test_repair_with_accept_loss_saves_what_can_be_read(store):
    with store:
        store.fill("enough to lose some", 48)
    wipe(store, "z0")
    wipe(store, "z1")
    assert "--accept-loss" in store.run("repair", expect=1).stderr
    report = store.run_json("repair", "--accept-loss", expect=1)
    assert report["backends_refilled"] == 2 and chunk_files(store, "z0")

    problems = " ".join(store.run_json("scrub", expect=1)["problems"])
    lost = [key for key in store.objects if f'"{key}"' in problems]
    assert 0 < len(lost) < len(store.objects)
    store.start()
    for key in lost:
        store.delete(key)
    store.assert_whole()


def test_a_backend_that_leaves_without_a_drain_is_named_until_it_is_drained(store):
    store.restart(backends=store.settings["backends"][1:])
    assert "drain z0-0" in findings(store, expect=1)["z0-0", "missing"]["remedy"]
    assert any("z0-0: it has left" in each for each in store.await_health("degraded")["problems"])
    [entry] = store.wait_for(lambda: log_entries(store.log(), "backend needs attention"), "the log")
    assert entry["backend"] == "z0-0"

    assert store.status()["degraded"]["stripes"] == 0
    assert_holds(store, store.objects)
    store.wait_for(lambda: store.status()["degraded"]["stripes"], "reads to queue repairs")
    store.stop()
    store.run("drain", "z0-0")
    store.assert_whole()
    store.await_health("ok")
    store.run("doctor")
