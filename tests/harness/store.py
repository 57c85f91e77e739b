"""A gateway that remembers what it acknowledged, and the things that an operator does to one."""

import contextlib
import hashlib
import json
import random
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import botocore.exceptions
import pytest

from harness.gateway import Gateway, Settings

BUCKET = "durable"
NO_BACKGROUND = {f"{job}_interval": "0s" for job in ("repair", "gc", "scrub", "lifecycle")}
CLIENT_ERRORS = (botocore.exceptions.BotoCoreError, botocore.exceptions.ClientError)
SMALL, LARGE = 100, 40_000  # In a Store, whole copies and a coded blob.
GC_NOW = ("gc", "--grace", "0s")


def contents(seed: int | str, size: int) -> bytes:
    return random.Random(seed).randbytes(size)


def read(s3: Any, key: str) -> bytes:
    return bytes(s3.get_object(Bucket=BUCKET, Key=key)["Body"].read())


def assert_holds(gateway: Gateway, objects: Mapping[str, bytes]) -> None:
    s3 = gateway.client()
    listed = s3.list_objects_v2(Bucket=BUCKET).get("Contents", [])
    keys = [entry["Key"] for entry in listed]
    assert keys == sorted(objects), f"lost or revived: {set(keys) ^ set(objects)}"
    for key, body in objects.items():
        assert read(s3, key) == body, key


def chunk_files(gateway: Gateway, zone: str | None = None) -> list[Path]:
    return sorted(p for root in gateway.directories(zone) for p in root.glob("*/*/chunks/*/*"))


def files_under(*roots: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for root in roots for path in root.rglob("*") if path.is_file()}


def wipe(gateway: Gateway, zone: str) -> None:
    for root in gateway.directories(zone):
        shutil.rmtree(root)


def lose_catalog(gateway: Gateway) -> None:
    for path in gateway.folder.glob("catalog.db*"):
        path.unlink()


def copy_catalog(source: Path, target: Path) -> None:
    """As SQLite's .backup and .restore do it: the source may be in use, and a target is kept."""
    with contextlib.closing(sqlite3.connect(source)) as original:
        with contextlib.closing(sqlite3.connect(target)) as copy:
            original.backup(copy)


@contextlib.contextmanager
def away(*roots: Path) -> Iterator[None]:
    """The directories are missing, until the block ends."""
    for root in roots:
        root.rename(root.with_suffix(".away"))
    yield
    for root in roots:
        shutil.rmtree(root, ignore_errors=True)
        root.with_suffix(".away").rename(root)


@contextlib.contextmanager
def unmounted(*roots: Path) -> Iterator[None]:
    """The directories are empty mount points. Mounting hides whatever was written to them."""
    with away(*roots):
        for root in roots:
            root.mkdir()
        yield


def swap_urls(backends: list[Settings], first: int, second: int) -> list[Settings]:
    swapped = list(backends)
    swapped[first] = backends[first] | {"url": backends[second]["url"]}
    swapped[second] = backends[second] | {"url": backends[first]["url"]}
    return swapped


@contextlib.contextmanager
def unavailable(cause: str = "") -> Iterator[None]:
    """The request in the block must get a 503 whose message matches `cause`."""
    with pytest.raises(botocore.exceptions.ClientError, match=f"ServiceUnavailable.*{cause}"):
        yield


def findings(gateway: Gateway, expect: int) -> dict[tuple[str, str], Any]:
    """What `doctor` finds not well, by subject and check."""
    report = gateway.run_json("doctor", expect=expect)
    assert report["ok"] == (expect == 0)
    return {(f["subject"], f["check"]): f for f in report["findings"] if f["level"] != "ok"}


def log_entries(log: str, message: str) -> list[Any]:
    """The whole lines of a JSON log that have this message."""
    entries = (json.loads(line) for line in log.split("\n")[:-1] if line.startswith("{"))
    return [entry for entry in entries if entry["message"] == message]


class Store(Gateway):
    """Has small chunks, a JSON log, and neither a cache nor background jobs to hide a loss.

    `objects` is what BUCKET must hold.
    """

    def __init__(self, folder: Path, **settings: Any) -> None:
        super().__init__(
            folder,
            coding={"chunk_size": "16KiB", "small_object": "1KiB"},
            cache={"size": "0B"},
            maintenance=NO_BACKGROUND,
            log={"format": "json"},
        )
        self.configure(**settings)
        self.objects: dict[str, bytes] = {}
        self.catalog = folder / "catalog.db"
        self.s3 = self.client()

    def put(self, key: str, size: int = LARGE) -> None:
        body = random.randbytes(size)
        self.s3.put_object(Bucket=BUCKET, Key=key, Body=body)
        self.objects[key] = body

    def try_put(self, key: str) -> bool:
        with contextlib.suppress(botocore.exceptions.ClientError):
            self.put(key)
            return True
        return False

    def delete(self, key: str) -> None:
        self.s3.delete_object(Bucket=BUCKET, Key=key)
        self.objects.pop(key, None)

    def fill(self, prefix: str, count: int = 8) -> None:
        """The even keys are large, and the odd ones small."""
        for number in range(count):
            self.put(f"{prefix}-{number}", SMALL if number % 2 else LARGE)

    def files(self) -> dict[Path, bytes]:
        return files_under(*self.directories())

    def disks_with_record(self, key: str, bucket: str = BUCKET) -> list[Path]:
        subject = hashlib.sha256(f"{bucket}/{key}".encode()).hexdigest()[:32]
        return [root for root in self.directories() if any(root.glob(f"*/*/records/*/{subject}.*"))]

    def identities(self) -> dict[str, str]:
        """Of the backends that have not proved who they are."""
        backends = self.status()["backends"]
        return {each["name"]: each["identity"] for each in backends if each["identity"] != "proven"}

    def await_health(self, health: str) -> Any:
        """The first status that has it."""

        def status_if_so() -> Any:
            status = self.status()
            return status if status["health"] == health else None

        return self.wait_for(status_if_so, f"health to be {health}")

    def refusal(self, *arguments: object) -> str:
        """Why a command is refused. It must leave every directory backend as it was."""
        before = self.files()
        why = self.run(*arguments, expect=1).stderr
        assert self.files() == before, f"{arguments} changed files"
        return why

    def assert_whole(self) -> None:
        """It serves exactly `objects`, and every chunk and record is in its place."""
        assert_holds(self if self.running else self.start(), self.objects)
        self.run("scrub")

    def assert_recoverable(self) -> None:
        """The backends alone give back exactly `objects`. For a SQLite catalog."""
        self.stop()
        lose_catalog(self)
        self.run("recover")
        self.assert_whole()
