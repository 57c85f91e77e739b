"""Bucket policies, and what someone with no key gets."""

import json

from harness.raw_s3 import RawClient

PUBLIC = {"s3": {"public_access": True}}


def statement(bucket, action="s3:GetObject", keys="/*", **more):
    resource = f"arn:aws:s3:::{bucket}{keys}"
    return {"Effect": "Allow", "Principal": "*", "Action": action, "Resource": resource} | more


def policy(*statements):
    return json.dumps({"Version": "2012-10-17", "Statement": statements})


def anonymous_statuses(gateway, *targets):
    return [RawClient(gateway.port).unsigned(target).status for target in targets]
