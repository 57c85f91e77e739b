"""The stores in tests/fixtures, which earlier releases wrote."""

import hashlib
import json
import shutil
from pathlib import Path
from typing import Any

from harness.gateway import Gateway
from harness.process import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


def install(fixture: Path, gateway: Gateway) -> Any:
    """Gives the gateway a copy of it, and returns what describe() must then see."""
    # Its unfinished upload must outlive the calendar.
    gateway.configure(maintenance={"abandon_uploads_after": "36500d"})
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
    return seen
