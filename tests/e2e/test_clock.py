"""Processes whose wall clock is wrong."""

import pytest
from botocore.exceptions import ClientError

from harness.clock import clock_off_by
from harness.store import BUCKET, GC_NOW, chunk_files

EAGER = {"repair_interval": "200ms", "gc_interval": "200ms", "gc_grace": "0s"}
YEAR = 365 * 24


@pytest.mark.parametrize("hours", [8, -YEAR])
def test_a_frontend_whose_clock_was_wrong_does_no_lasting_harm(make_store, hours):
    store = make_store()
    store.stop()
    store.env = clock_off_by(hours)
    store.restart(maintenance=EAGER)
    store.wait_for(lambda: all(job["last_finished"] for job in store.status()["jobs"]), "the jobs")
    with pytest.raises(ClientError, match="RequestTimeTooSkewed"):
        store.put("refused")
    store.stop()

    store.env = {}
    replaced = set(chunk_files(store))
    store.start().fill("old")
    store.wait_for(lambda: not replaced & set(chunk_files(store)), "background gc")
    victim = chunk_files(store)[0]
    victim.unlink()
    store.run("scrub", expect=1)
    store.wait_for(victim.exists, "background repair")
    store.await_health("ok")
    store.assert_recoverable()


def test_a_clock_that_is_years_ahead_expires_no_upload(make_store):
    store = make_store()
    upload = {"Bucket": BUCKET, "Key": "multipart"}
    upload["UploadId"] = store.s3.create_multipart_upload(**upload)["UploadId"]
    etag = store.s3.upload_part(**upload, PartNumber=1, Body=b"part")["ETag"]
    store.stop()
    store.env = clock_off_by(10 * YEAR)
    assert store.run_json(*GC_NOW)["uploads_abandoned"] == 0

    store.env = {}
    parts = {"Parts": [{"PartNumber": 1, "ETag": etag}]}
    store.start().s3.complete_multipart_upload(**upload, MultipartUpload=parts)
    store.objects["multipart"] = b"part"
    store.assert_recoverable()


def test_a_job_whose_clock_is_ahead_keeps_the_grace_period_of_a_running_frontend(make_store):
    store = make_store()
    store.put("old-0")
    store.env = clock_off_by(8)
    assert store.run_json("gc")["chunks_removed"] == 0
    store.env = {}
    store.fill("new")
    store.assert_recoverable()
