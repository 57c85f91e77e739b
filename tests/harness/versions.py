"""What tests of versions, locks and lifecycle rules share."""

import contextlib
import datetime
from collections.abc import Iterator
from typing import Any

import botocore.exceptions
import pytest

LONG_AGO = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)


def set_versioning(s3: Any, bucket: str, status: str = "Enabled") -> None:
    s3.put_bucket_versioning(Bucket=bucket, VersioningConfiguration={"Status": status})


def set_rules(s3: Any, bucket: str, *rules: dict[str, Any]) -> None:
    """Each is enabled and takes every key, unless it says otherwise."""
    whole = [{"Status": "Enabled", "Filter": {}} | rule for rule in rules]
    s3.put_bucket_lifecycle_configuration(Bucket=bucket, LifecycleConfiguration={"Rules": whole})


def in_seconds(seconds: float) -> datetime.datetime:
    later = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=seconds)
    return later.replace(microsecond=0)


def retained(mode: str, seconds: float = 3600) -> dict[str, Any]:
    return {"ObjectLockMode": mode, "ObjectLockRetainUntilDate": in_seconds(seconds)}


def history(s3: Any, bucket: str) -> dict[str, list[Any]]:
    """Every version and delete marker, as the listing has them."""
    pages = s3.get_paginator("list_object_versions").paginate(Bucket=bucket).build_full_result()
    return {kind: pages.get(kind, []) for kind in ("Versions", "DeleteMarkers")}


@contextlib.contextmanager
def refused(code: str) -> Iterator[None]:
    with pytest.raises(botocore.exceptions.ClientError, match=rf"\({code}\)"):
        yield
