"""A store of release 0.1 meets this one, with its old configuration and no manual step."""

import contextlib
import sqlite3
import threading

import pytest

from harness.fake_s3 import backends_of
from harness.postgres import program
from harness.process import Daemon, wait_until
from harness.released import FIXTURES, describe, install
from harness.store import GC_NOW, Store, files_under, lose_catalog, swap_urls, unmounted

POSTGRES_DUMP = FIXTURES / "postgres-v1.sql"
EAGER = {"repair_interval": "0.2s", "gc_interval": "0.2s", "gc_grace": "0s", "rebuild_after": "0s"}


@pytest.fixture
def old(make_gateway):
    store = make_gateway(start=False, kind=Store)
    store.expected = install(FIXTURES / "store-v1", store)
    return store


@pytest.fixture
def database(old, postgres):
    """Puts the catalog of `old` in PostgreSQL."""
    name = postgres.restore(POSTGRES_DUMP.read_text())
    lose_catalog(old)
    old.configure(catalog={"url": postgres.url(name)})
    return name


@pytest.fixture
def buckets(old, fakes):
    """Puts the files of `old` in buckets."""
    named = {}
    for root, fake in zip(old.directories(), fakes.values()):
        fake.objects = {str(p.relative_to(root)): body for p, body in files_under(root).items()}
        named[root.name] = fake
    old.configure(backends=[b | {"zone": b["name"][:2]} for b in backends_of(named)])
    return list(named.values())


def assert_upgraded(old):
    """All is there after a `gc`, every backend has its label, and changes are taken."""
    old.stop()
    old.run(*GC_NOW)
    old.run("scrub")
    s3 = old.start().s3
    assert describe(s3) == old.expected
    assert old.identities() == {}
    old.await_health("ok")

    [upload] = s3.list_multipart_uploads(Bucket="fixture")["Uploads"]
    where = {"Bucket": "fixture", "Key": upload["Key"]}
    [part] = s3.list_parts(**where, UploadId=upload["UploadId"])["Parts"]
    parts = {"Parts": [{"PartNumber": part["PartNumber"], "ETag": part["ETag"]}]}
    s3.complete_multipart_upload(**where, UploadId=upload["UploadId"], MultipartUpload=parts)
    assert len(s3.get_object(**where)["Body"].read()) == part["Size"]
    s3.delete_object(**where)
    old.stop()


def run_every_job(old):
    """Whatever comes of each, by hand and then in the background."""
    for job in (GC_NOW, ("rebalance",), ("drain", "z0-0"), ("drain", "z0-0", "--cancel")):
        old.run(*job, expect=None)
    quiet = old.settings["maintenance"]
    old.restart(maintenance=EAGER)

    def have_run_or_cannot():
        status = old.status()
        return not status["accepts_changes"] or all(job["last_finished"] for job in status["jobs"])

    old.wait_for(have_run_or_cannot, "the background jobs")
    identities = old.identities()
    old.stop()
    old.configure(maintenance=quiet)
    return identities


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_serve_is_the_only_step_and_rewrites_no_file(old, catalog, request):
    if catalog == "postgres":
        request.getfixturevalue("database")
    before = old.files()
    assert describe(old.start().s3) == old.expected
    assert old.status()["health"] == "ok"
    after = old.files()
    assert before.items() <= after.items()
    assert sorted(path.name for path in set(after) - set(before)) == ["label"] * 3 + ["owner"] * 3
    old.run("doctor")
    assert_upgraded(old)

    old.configure(catalog={"url": "sqlite:recovered.db"})
    old.run("recover")
    assert describe(old.start().s3) == old.expected


@pytest.mark.parametrize("writes", [1, 3, 5])
def test_a_kill_while_backends_get_their_labels_is_made_good(old, buckets, writes):
    """It is killed before it hears of that write, which is the last to land."""
    landed, reached = [], threading.Event()

    def count_writes(request):
        if request.method == "PUT":
            landed.append(request.key)
            if len(landed) == writes:
                for bucket in buckets:
                    bucket.hanging = True
                reached.set()

    for bucket in buckets:
        bucket.script = count_writes
    old.launch()
    old.wait_for(reached.is_set, "the write")
    old.kill()
    for bucket in buckets:
        bucket.close()
        bucket.script, bucket.hanging = None, False
        bucket.open()
    assert_upgraded(old)


def test_a_sqlite_migration_that_was_cut_short_is_run_again(old):
    """A kill leaves the start of the write-ahead log, so each such start is tried."""
    wal, original = old.folder / "catalog.db-wal", old.catalog.read_bytes()
    # While this is open, the log is neither merged nor removed.
    with contextlib.closing(sqlite3.connect(old.catalog)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM state").fetchall()
        old.run("scrub", "--dry-run")
        log = wal.read_bytes()

    versions = set()
    for eighths in range(1, 9):
        lose_catalog(old)
        old.catalog.write_bytes(original)
        wal.write_bytes(log[: len(log) * eighths // 8])
        with contextlib.closing(sqlite3.connect(old.catalog)) as catalog:
            versions |= {*catalog.execute("PRAGMA user_version").fetchone()}
        assert old.run_json("scrub", "--dry-run")["chunks_checked"] > 0
    assert versions == {1, 5}
    assert_upgraded(old)


def test_a_postgres_migration_that_is_killed_is_run_again(old, postgres, database):
    def for_sessions(action, waiting_for):
        query = f"SELECT {action} FROM pg_stat_activity WHERE wait_event = '{waiting_for}'"
        return postgres.sql("postgres", query)

    # It stops at the statement that needs the table: an early one, a late one and the last.
    # The server has been sent all of them, so it commits unless the session ends too.
    for table, version in (("settings", "1"), ("blobs", "1"), ("schema_version", "5")):
        hold = f"BEGIN; LOCK farcache.{table} IN SHARE MODE; SELECT pg_sleep(200)"
        command = [program("psql"), "-Xc", hold, postgres.url(database)]
        with Daemon(command, old.folder / "psql.log") as holder:
            holder.launch()
            holder.wait_for(lambda: for_sessions("pid", "PgSleep"), "the lock")
            old.launch()
            old.wait_for(lambda: for_sessions("pid", "relation"), "the migration")
            old.kill()
            if version == "1":
                for_sessions("pg_terminate_backend(pid, 60000)", "relation")
            for_sessions("pg_cancel_backend(pid)", "PgSleep")
            holder.wait(expect=1)
        stored = "SELECT version FROM farcache.schema_version"
        wait_until(lambda: postgres.sql(database, stored) == version, f"version {version}")
    assert_upgraded(old)


@pytest.mark.parametrize("first", [False, True], ids=["listed last", "listed first"])
def test_second_names_at_the_upgrade_lose_nothing(old, buckets, first):
    backends = old.settings["backends"]
    aliases = [
        each | {"name": f"a{i}", "url": each["url"].replace("127.0.0.1", "localhost")}
        for i, each in enumerate(backends)
    ]
    old.configure(backends=aliases + backends if first else backends + aliases)
    assert run_every_job(old) == dict.fromkeys(["a0", "a1", "a2"], "duplicate")
    old.configure(backends=backends)
    assert_upgraded(old)


def test_a_swap_at_the_upgrade_loses_nothing(old):
    backends, before = old.settings["backends"], old.files()
    spare = {"name": "z3-0", "zone": "z3", "url": "file:disks/z3-0"}
    old.configure(backends=swap_urls(backends, 0, 1) + [spare])
    identities = run_every_job(old)
    assert identities["z0-0"] == identities["z1-0"] == "swapped"
    old.configure(backends=backends + [spare])
    assert before.items() <= old.files().items()
    assert_upgraded(old)


@pytest.mark.parametrize("count", [1, 2])
def test_empty_mount_points_at_the_upgrade_lose_nothing(old, count):
    disks = old.directories()[:count]
    with unmounted(*disks):
        assert run_every_job(old).items() >= {(disk.name, "blank") for disk in disks}
        assert not files_under(*disks)
    # The drain has queued the stripes that it could not move.
    old.run("repair")
    assert_upgraded(old)


def test_empty_mount_points_at_a_recovery_lose_nothing(old):
    lose_catalog(old)
    with unmounted(*old.directories()[:2]):
        assert "--partial" in old.run("recover", expect=1).stderr
        old.run(*GC_NOW, expect=1)
    old.run("recover")
    old.run(*GC_NOW)
    old.run("scrub")
    assert describe(old.start().s3) == old.expected


def test_a_backend_that_was_drained_before_the_upgrade_stays_drained(old):
    with contextlib.closing(sqlite3.connect(old.catalog)) as catalog, catalog:
        catalog.execute("INSERT INTO backends VALUES (?, 9)", [b"gone"])
        catalog.execute("INSERT INTO settings VALUES (?, ?)", [b"draining/gone", b"1"])
    old.run(*GC_NOW)
    (old.folder / "gone").mkdir()
    old.configure(backends=[*old.settings["backends"], {"name": "gone", "url": "file:gone"}])
    lose_catalog(old)
    old.run("recover")
    assert old.start().identities() == {"gone": "retired"}
