"""Bucket policies, and what someone with no key gets."""

import json
from typing import Any

from harness.gateway import Gateway, http_get

PUBLIC = {"s3": {"public_access": True}}


def statement(
    bucket: str, action: str | list[str] = "s3:GetObject", keys: str = "/*", **more: Any
) -> dict[str, Any]:
    resource = f"arn:aws:s3:::{bucket}{keys}"
    return {"Effect": "Allow", "Principal": "*", "Action": action, "Resource": resource} | more


def policy(*statements: dict[str, Any]) -> str:
    return json.dumps({"Version": "2012-10-17", "Statement": statements})


def anonymous_statuses(gateway: Gateway, *targets: str) -> list[int]:
    return [http_get(gateway.port, target)[0] for target in targets]
