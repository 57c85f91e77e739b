"""Versions, locks and lifecycle rules under an operator's commands, and across frontends."""

import json
import os
import re
import shutil
import time

import pytest

from harness.clock import clock_off_by
from harness.gateway import directory_backends
from harness.manual import code_blocks
from harness.process import new_key, run, wait_until
from harness.store import BUCKET, GC_NOW, contents, log_entries, lose_catalog, wipe
from harness.versions import (
    LONG_AGO,
    history,
    in_seconds,
    refused,
    retained,
    set_rules,
    set_versioning,
)

BY_DATE = {"Expiration": {"Date": LONG_AGO}}


def files_in(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("encrypted", [False, True])
def test_the_manual_restores_a_ruined_folder_after_the_catalog_is_lost(
    make_gateway, tmp_path, encrypted
):
    gateway = make_gateway(encryption={"key": new_key()} if encrypted else None)
    create, restore = code_blocks("versions.md", "sh")[:2]
    config, folder = tmp_path / "rclone.conf", tmp_path / "folder"

    def here(text):
        return text.replace("http://127.0.0.1:9000", gateway.endpoint)

    def shell(script):
        setup = f"cd {tmp_path}; export RCLONE_CONFIG={config} PATH=/usr/bin:$PATH\n"
        run("bash", "-e", "-c", setup + here(script))

    def write(generation, sizes):
        for name, size in sizes.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(contents(f"{generation}{name}", size))

    def moment():
        """A whole second that lies between what came before and what comes next."""
        time.sleep(1.1)
        now = in_seconds(0)
        time.sleep(1.1)
        return now.strftime("%Y-%m-%dT%H:%M:%SZ"), files_in(folder)

    config.write_text(here(code_blocks("s3.md", "ini")[0]))
    write(1, {"empty": 0, "a b+c&.txt": 10, "é/日本": 70_000, "deep/er/large": 5 * 2**20})
    shell(create)
    moments = [moment()]
    (folder / "empty").unlink()
    write(2, {"é/日本": 70_001, "new": 5})
    shell("rclone sync ./folder farcache:backups")
    moments.append(moment())

    write("ransom", {name: 666 for name in files_in(folder)})
    shell("rclone sync ./folder farcache:backups; rclone delete farcache:backups")
    s3 = gateway.client()
    assert "Contents" not in s3.list_objects_v2(Bucket="backups")
    before = history(s3, "backups")
    for version in before["Versions"]:
        with refused("AccessDenied"):
            s3.delete_object(Bucket="backups", Key=version["Key"], VersionId=version["VersionId"])
    settings = [s3.get_object_lock_configuration, s3.get_bucket_lifecycle_configuration]
    rules = [call(Bucket="backups") | {"ResponseMetadata": None} for call in settings]
    gateway.run(*GC_NOW)

    gateway.stop()
    lose_catalog(gateway)
    wipe(gateway, "z1")
    gateway.run("recover")
    gateway.run("repair")
    gateway.start()
    assert history(s3, "backups") == before
    assert [call(Bucket="backups") | {"ResponseMetadata": None} for call in settings] == rules
    for when, files in moments:
        shutil.rmtree(tmp_path / "restored", ignore_errors=True)
        shell(re.sub(r"\d{4}-\S+Z", when, restore))
        assert files_in(tmp_path / "restored") == files


def test_no_command_removes_a_locked_version_under_a_clock_that_is_ahead(make_store):
    store = make_store(backends=directory_backends(4))
    s3, where = store.s3, {"Bucket": "vault", "Key": "k"}
    s3.create_bucket(Bucket="vault", ObjectLockEnabledForBucket=True)
    body = contents(1, 40_000)
    locked = s3.put_object(**where, Body=body, **retained("COMPLIANCE"))["VersionId"]
    s3.put_object(**where, Body=b"unlocked")
    s3.delete_object(**where)
    set_rules(s3, "vault", {"NoncurrentVersionExpiration": {"NoncurrentDays": 1}})
    store.stop()

    usual, store.env = store.env, store.env | clock_off_by(24 * 400)
    assert store.run_json("lifecycle")["due_by_clock_alone"] == 2
    report = store.run_json("lifecycle", "--trust-clock")
    assert (report["versions_removed"], report["versions_locked"]) == (1, 1)
    lose_catalog(store)
    store.run("recover")
    store.configure(encryption={"key": new_key()})
    for command in [("rewrite",), ("drain", "z0-0"), ("rebalance",), ("repair",), GC_NOW]:
        store.run(*command)

    store.env = usual
    store.start()
    assert [each["VersionId"] for each in history(s3, "vault")["Versions"]] == [locked]
    assert s3.get_object(**where, VersionId=locked)["Body"].read() == body
    with refused("AccessDenied"):
        s3.delete_object(**where, VersionId=locked)


def test_a_date_that_is_saved_again_by_a_clock_that_is_ahead_is_not_due(make_store):
    store = make_store()
    date = in_seconds(30 * 86400).replace(hour=0, minute=0, second=0)
    set_rules(store.s3, BUCKET, {"Expiration": {"Date": date}})
    rules = store.s3.get_bucket_lifecycle_configuration(Bucket=BUCKET)["Rules"]
    store.env = store.env | clock_off_by(24 * 60)
    store.restart()
    again = json.dumps({"Rules": rules}, default=lambda time: time.isoformat())
    aws = ["/usr/bin/aws", "--endpoint-url", store.endpoint, "s3api"]
    aws += ["put-bucket-lifecycle-configuration", "--bucket", BUCKET]
    run(*aws, "--lifecycle-configuration", again, env=store.env)
    assert store.run_json("lifecycle")["due_by_clock_alone"] == len(store.objects)


def test_the_command_names_what_is_due_and_gc_frees_it(make_store):
    store = make_store()
    set_rules(store.s3, BUCKET, {"ID": "one", "Filter": {"Prefix": "old-2"}, **BY_DATE})
    files = store.files()
    rehearsal = store.run("lifecycle", "--dry-run")
    [due] = log_entries(rehearsal.stderr, "would expire")
    assert (due["key"], due["rule"]) == ("old-2", "one")
    assert re.search("objects expired +1\n", rehearsal.stdout)
    assert store.files() == files
    store.assert_whole()

    assert len(log_entries(store.run("lifecycle").stderr, "expired")) == 1
    del store.objects["old-2"]
    assert store.run_json(*GC_NOW)["chunks_removed"] > 0
    store.assert_recoverable()


def test_old_versions_count_as_stored(make_store):
    store = make_store()
    set_versioning(store.s3, BUCKET)
    store.put("old-0")
    store.delete("old-1")
    assert store.restart().status()["stored"]["objects"] == 9


@pytest.mark.parametrize("consistency", ["strict", "bounded"])
def test_frontends_share_versions_locks_and_rules(postgres, make_gateway, make_twin, consistency):
    url = postgres.url(postgres.new_database())
    shared = {
        "catalog": {"url": url, "consistency": consistency},
        "maintenance": {"lifecycle_interval": "200ms"},
        "log": {"format": "json"},
    }
    first = make_gateway(**shared)
    first.objects = {}
    second = make_twin(first, **shared).start()
    one, other = first.client(), second.client()
    where = {"Bucket": "shared", "Key": "k"}

    def soon(condition):
        """At once if reads are strict."""
        assert condition() or consistency == "bounded" and wait_until(condition, "the change")

    def current():
        return other.get_object(**where)["Body"].read()

    one.create_bucket(Bucket="shared")
    other.put_object(**where, Body=b"1")
    assert current() == b"1"
    set_versioning(one, "shared")
    kept = other.put_object(**where, Body=b"2")["VersionId"]
    enabled = {"ObjectLockEnabled": "Enabled"}
    one.put_object_lock_configuration(Bucket="shared", ObjectLockConfiguration=enabled)
    assert current() == b"2"
    one.put_object_legal_hold(**where, LegalHold={"Status": "ON"})
    with refused("AccessDenied"):
        other.delete_object(**where, VersionId=kept)

    newest = one.put_object(**where, Body=b"3")["VersionId"]
    assert other.get_object(**where, VersionId=newest)["Body"].read() == b"3"
    soon(lambda: current() == b"3")
    one.delete_object(**where, VersionId=newest)
    soon(lambda: current() == b"2")
    set_rules(one, "shared", {"Expiration": {"Days": 1}})
    soon(lambda: "Expiration" in other.head_object(**where))

    for number in range(20):
        other.put_object(Bucket="shared", Key=f"more-{number}", Body=os.urandom(10))
    set_rules(one, "shared", BY_DATE)

    def expiries():
        return log_entries(first.log() + second.log(), "expired")

    wait_until(lambda: len(expiries()) >= 21, "the rules")
    assert "Contents" not in other.list_objects_v2(Bucket="shared")
    assert len(history(other, "shared")["DeleteMarkers"]) == len(expiries()) == 21
