"""Catalogs that do not own the backends: backups, copies, second recoveries and drills."""

import contextlib

import pytest
from botocore.exceptions import ClientError

from harness.gateway import directory_backends
from harness.store import (
    BUCKET,
    GC_NOW,
    SMALL,
    assert_holds,
    copy_catalog,
    findings,
    log_entries,
    lose_catalog,
    read,
    unavailable,
)

REMEDY = "farcache recover"
JOBS = [GC_NOW, ("repair",), ("repair", "--accept-loss"), ("rebalance",), ("drain", "z0-0")]
TAGS = {"TagSet": [{"Key": "k", "Value": "v"}]}


def make_changes(store):
    store.put("old-0")
    store.delete("old-1")
    store.fill("new")


def assert_read_only(store, remedy=REMEDY):
    """Leaves it stopped. No test changes old-2."""
    before = store.files()
    store.start()
    problems = store.await_health("failing")["problems"]
    assert any(remedy in each for each in problems) and not store.status()["accepts_changes"]
    assert "farcache_accepts_changes 0\n" in store.admin("/metrics")
    assert read(store.s3, "old-2") == store.objects["old-2"]
    where = {"Bucket": BUCKET, "Key": "old-2"}
    for change in (
        lambda: store.put("refused"),
        lambda: store.put("refused", SMALL),
        lambda: store.delete("old-2"),
        lambda: store.s3.put_object_tagging(**where, Tagging=TAGS),
        lambda: store.s3.copy_object(Bucket=BUCKET, Key="refused", CopySource=where),
        lambda: store.s3.create_bucket(Bucket="refused"),
    ):
        with unavailable(remedy):
            change()
    assert remedy in log_entries(store.log(), "changes are refused")[-1]["cause"]
    store.stop()
    assert store.files() == before
    assert remedy in findings(store, expect=1)["catalog", "ownership"]["remedy"]
    for job in JOBS:
        assert remedy in store.refusal(*job), job


def assert_recover_mends(store):
    store.run("recover")
    store.start().fill("mended")
    store.stop()
    store.run(*GC_NOW)
    store.assert_whole()


@pytest.fixture
def store(make_store):
    return make_store(backends=directory_backends(zones=4))


@pytest.fixture
def restored(store):
    """Stopped, with a catalog from before make_changes()."""
    backup = store.folder / "backup.db"
    store.stop()
    copy_catalog(store.catalog, backup)
    make_changes(store.start())
    store.stop()
    lose_catalog(store)
    backup.rename(store.catalog)
    return store


def test_a_restored_backup_is_read_only_until_it_is_recovered(restored):
    assert_read_only(restored)
    assert_recover_mends(restored)


def test_draining_with_a_restored_backup_loses_nothing_newer(restored):
    restored.configure(backends=directory_backends(zones=6))
    drains = [restored.run("drain", name, expect=None) for name in ("z0-0", "z1-0")]
    restored.assert_recoverable()
    assert all(drain.returncode == 1 and REMEDY in drain.stderr for drain in drains)


def test_changes_through_a_restored_backup_undo_nothing(restored):
    restored.start()
    with contextlib.suppress(ClientError):
        restored.delete("new-0")
    with contextlib.suppress(ClientError):
        restored.s3.put_object_tagging(Bucket=BUCKET, Key="old-0", Tagging=TAGS)
    restored.assert_recoverable()


def test_a_backup_from_between_two_marks_is_told_by_the_records(store):
    backup = store.folder / "backup.db"
    copy_catalog(store.catalog, backup)
    make_changes(store)
    store.kill()
    copy_catalog(backup, store.catalog)
    assert_read_only(store)
    assert_recover_mends(store)


def test_recovering_a_backup_ends_its_unfinished_uploads(store):
    backup = store.folder / "backup.db"
    upload = {"Bucket": BUCKET, "Key": "aborted"}
    upload["UploadId"] = store.s3.create_multipart_upload(**upload)["UploadId"]
    store.s3.upload_part(**upload, PartNumber=1, Body=b"collected")
    copy_catalog(store.catalog, backup)
    store.s3.abort_multipart_upload(**upload)
    store.stop()
    store.run(*GC_NOW)
    copy_catalog(backup, store.catalog)
    store.run("recover")
    store.assert_whole()
    assert "Uploads" not in store.s3.list_multipart_uploads(Bucket=BUCKET)


def test_a_restored_postgres_database_is_read_only_until_it_is_recovered(make_store, postgres):
    database = postgres.new_database()
    store = make_store(
        backends=directory_backends(zones=4), catalog={"url": postgres.url(database)}
    )
    store.stop()
    dump = postgres.dump(database)
    make_changes(store.start())
    store.stop()
    store.configure(catalog={"url": postgres.url(postgres.restore(dump))})
    assert_read_only(store)
    assert_recover_mends(store)

    store.stop()
    store.configure(catalog={"url": postgres.url(database)})
    assert REMEDY in store.refusal(*GC_NOW)


def test_of_two_copies_only_the_one_that_is_used_first_makes_changes(store, make_twin):
    store.stop()
    copy = make_twin(store)
    copy_catalog(store.catalog, copy.catalog)
    make_changes(copy.start())
    copy.stop()
    assert_read_only(store)
    assert_recover_mends(store)
    store.stop()
    assert REMEDY in copy.refusal(*GC_NOW)


def test_a_copy_beside_its_running_original_never_makes_a_change(store, make_twin):
    copy = make_twin(store)
    copy_catalog(store.catalog, copy.catalog)
    copy.start()

    def has_heard_the_objection():
        with unavailable():
            copy.delete("old-2")
        return any(REMEDY in each for each in copy.status()["problems"])

    copy.wait_for(has_heard_the_objection, "the original to object")
    assert_holds(copy, store.objects)
    make_changes(store)
    copy.stop()
    store.assert_recoverable()


def test_a_second_recovery_makes_the_first_catalog_read_only(store, make_twin):
    store.stop()
    second = make_twin(store)
    second.run("recover")
    assert_read_only(store)
    make_changes(second.start())
    second.stop()
    assert_recover_mends(store)


@pytest.mark.parametrize("flags", [(), ("--drill",)], ids=["refused", "drill"])
def test_a_recovery_beside_production_takes_nothing_from_it(store, make_twin, flags):
    upload = {"Bucket": BUCKET, "Key": "multipart"}
    upload["UploadId"] = store.s3.create_multipart_upload(**upload)["UploadId"]
    body = store.objects["old-0"]
    etag = store.s3.upload_part(**upload, PartNumber=1, Body=body)["ETag"]

    second = make_twin(store)
    recovery = second.run("recover", *flags, expect=None)
    if recovery.returncode == 0:
        with second:
            for key in store.objects:
                with contextlib.suppress(ClientError):
                    second.s3.delete_object(Bucket=BUCKET, Key=key)
    collection = second.run(*GC_NOW, expect=None)

    parts = {"Parts": [{"PartNumber": 1, "ETag": etag}]}
    store.s3.complete_multipart_upload(**upload, MultipartUpload=parts)
    store.objects["multipart"] = body
    store.assert_whole()
    store.assert_recoverable()
    assert collection.returncode == 1
    assert recovery.returncode == (0 if flags else 1)
    assert flags or "a frontend or job is running" in recovery.stderr


def test_a_drill_is_served_and_scrubbed_and_writes_nothing(store, make_twin):
    before = store.files()
    drill = make_twin(store)
    assert drill.run_json("recover", "--drill")["objects"] == len(store.objects)
    assert_holds(drill.start(), store.objects)
    assert drill.run_json("scrub")["chunks_checked"] > 0
    drill.stop()
    assert_read_only(drill)
    assert store.files() == before

    make_changes(store)
    store.stop()
    assert "configure a new one" in store.refusal("recover", "--drill")
    assert_recover_mends(drill)
