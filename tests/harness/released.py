"""The stores in tests/fixtures, which earlier releases wrote."""

import contextlib
import hashlib
import json
import shutil
from pathlib import Path
from typing import Any

import botocore.exceptions

from harness.gateway import Gateway
from harness.process import ROOT
from harness.versions import history

FIXTURES = ROOT / "tests" / "fixtures"
_BUCKET_SETTINGS = """bucket_versioning object_lock_configuration bucket_lifecycle_configuration
    bucket_tagging bucket_policy bucket_acl public_access_block bucket_ownership_controls""".split()


def install(fixture: Path, gateway: Gateway) -> Any:
    """Gives the gateway a copy of it, and returns what describe() must then see."""
    # Its unfinished upload must outlive the calendar.
    gateway.configure(maintenance={"abandon_uploads_after": "36500d"})
    if (fixture / "test.key").exists():
        gateway.configure(encryption={"key_file": "test.key"})
    shutil.copytree(fixture, gateway.folder, dirs_exist_ok=True)
    return json.loads((fixture / "expected.json").read_text())


def describe(s3: Any) -> dict[str, Any]:
    """All that a client can see, in the form of a fixture's expected.json."""
    seen: dict[str, Any] = {}
    for bucket in (entry["Name"] for entry in s3.list_buckets()["Buckets"]):
        seen[bucket] = {}
        for entry in s3.list_objects_v2(Bucket=bucket).get("Contents", []):
            where = {"Bucket": bucket, "Key": entry["Key"]}
            reply = s3.get_object(**where, ChecksumMode="ENABLED")
            fields = ("ETag", "ContentType", "Metadata", "ChecksumSHA256")
            seen[bucket][entry["Key"]] = {name: reply.get(name) for name in fields} | {
                "modified": entry["LastModified"].isoformat(),
                "sha256": hashlib.sha256(reply["Body"].read()).hexdigest(),
                "tags": s3.get_object_tagging(**where)["TagSet"],
            }
        if s3.get_bucket_versioning(Bucket=bucket).get("Status"):
            seen[f"{bucket}?versions"] = _describe_versions(s3, bucket)
    return seen


def _describe_versions(s3: Any, bucket: str) -> Any:
    """With their locks and ACLs, and the bucket's settings."""
    seen: dict[str, Any] = history(s3, bucket)
    for version in seen["Versions"]:
        where = {"Bucket": bucket, "Key": version["Key"], "VersionId": version["VersionId"]}
        reply = s3.get_object(**where)
        version |= {name: value for name, value in reply.items() if name.startswith("ObjectLock")}
        version["sha256"] = hashlib.sha256(reply["Body"].read()).hexdigest()
        version["grants"] = [grant["Permission"] for grant in s3.get_object_acl(**where)["Grants"]]
    for setting in _BUCKET_SETTINGS:
        with contextlib.suppress(botocore.exceptions.ClientError):
            seen[setting] = getattr(s3, f"get_{setting}")(Bucket=bucket)
            del seen[setting]["ResponseMetadata"]
    return json.loads(json.dumps(seen, default=str))
