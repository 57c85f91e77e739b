"""Lifecycle rules, as requests set and show them."""

import datetime
import email.utils
import re

import pytest

from harness.versions import LONG_AGO, refused, set_rules, set_versioning

EXPIRE = "<Expiration><Days>1</Days></Expiration>"
TAG = "<Tag><Key>a</Key><Value>1</Value></Tag>"


def configuration(*rules):
    inner = "".join(f"<Rule><Status>Enabled</Status>{rule}</Rule>" for rule in rules)
    return f"<LifecycleConfiguration>{inner}</LifecycleConfiguration>"


def test_rules_come_back_as_they_were_given(s3, bucket):
    tags = [{"Key": "a", "Value": "<&>"}, {"Key": "b", "Value": ""}]
    sizes = {"ObjectSizeGreaterThan": 0, "ObjectSizeLessThan": 2**40}
    old = {"NoncurrentVersionExpiration": {"NoncurrentDays": 3, "NewerNoncurrentVersions": 100}}
    rules = [
        {"Prefix": " é", "Expiration": {"Date": LONG_AGO}},
        {"Filter": {}, "Expiration": {"ExpiredObjectDeleteMarker": True}},
        {"Filter": {"Prefix": ""}, "AbortIncompleteMultipartUpload": {"DaysAfterInitiation": 2}},
        {"Filter": {"Tag": tags[0]}, "Expiration": {"Days": 1_000_000}},
        {"Filter": {"And": {"Prefix": "p", "Tags": tags, **sizes}}, **old},
    ]
    rules = [{"ID": f"<{i}>", "Status": "Disabled"} | rule for i, rule in enumerate(rules)]
    s3.put_bucket_lifecycle_configuration(Bucket=bucket, LifecycleConfiguration={"Rules": rules})
    assert s3.get_bucket_lifecycle_configuration(Bucket=bucket)["Rules"] == rules
    s3.delete_bucket_lifecycle(Bucket=bucket)
    with refused("NoSuchLifecycleConfiguration"):
        s3.get_bucket_lifecycle_configuration(Bucket=bucket)


@pytest.mark.parametrize(
    "rule, status",
    [
        (EXPIRE, 400),
        (f"<Filter>logs/</Filter>{EXPIRE}", 400),
        (f"<Filter><prefix>logs/</prefix></Filter>{EXPIRE}", 400),
        (f"<Filter><Prefix><Value>logs/</Value></Prefix></Filter>{EXPIRE}", 400),
        (f"<Filter><Prefix>logs/</Prefix>{TAG}</Filter>{EXPIRE}", 400),
        (f"<Filter><And><Prefix>a</Prefix><Prefix>b</Prefix></And></Filter>{EXPIRE}", 400),
        (f"<Filter><And/></Filter>{EXPIRE}", 400),
        (f"<Filter/><Prefix>logs/</Prefix>{EXPIRE}", 400),
        (f"<Filter><ObjectSizeLessThan>0</ObjectSizeLessThan></Filter>{EXPIRE}", 400),
        (f"<ID>{'x' * 256}</ID><Filter/>{EXPIRE}", 400),
        ("<Filter/>", 400),
        ("<Filter/><Expiration/>", 400),
        *(
            (f"<Filter/><Expiration>{inner}</Expiration>", 400)
            for inner in [
                "<nameless:/>",
                "<Days>0</Days>",
                "<Days>1.5</Days>",
                "<Days>1000001</Days>",
                "<Date>2030-01-01T12:00:00Z</Date>",
                "<Days>1</Days><Date>2030-01-01T00:00:00Z</Date>",
                "<Days>1</Days><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker>",
            ]
        ),
        (
            "<Filter/><NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays>"
            "<NewerNoncurrentVersions>101</NewerNoncurrentVersions></NoncurrentVersionExpiration>",
            400,
        ),
        (
            f"<Filter>{TAG}</Filter><AbortIncompleteMultipartUpload>"
            "<DaysAfterInitiation>1</DaysAfterInitiation></AbortIncompleteMultipartUpload>",
            400,
        ),
        (f"<Filter/>{EXPIRE}<Transition><Days>1</Days></Transition>", 501),
        (f"<Filter/>{EXPIRE}<NoncurrentVersionTransition/>", 501),
    ],
)
def test_a_rule_that_is_not_understood_is_refused_with_all_beside_it(raw, bucket, rule, status):
    body = configuration(f"<Filter/>{EXPIRE}", rule)
    assert raw.put(f"/{bucket}?lifecycle", body).status == status
    assert raw.get(f"/{bucket}?lifecycle").status == 404


def test_a_bucket_takes_a_thousand_rules_with_their_own_ids(raw, bucket):
    rules = [f"<Filter><Prefix>never/{number}</Prefix></Filter>{EXPIRE}" for number in range(1001)]
    assert raw.put(f"/{bucket}?lifecycle", configuration(*rules)).error == (400, "MalformedXML")
    assert raw.put(f"/{bucket}?lifecycle", configuration(*rules[:1000])).status == 200
    assert len(set(raw.get(f"/{bucket}?lifecycle").all("ID"))) == 1000
    twice = [f"<ID>same</ID><Filter/>{EXPIRE}"] * 2
    assert raw.put(f"/{bucket}?lifecycle", configuration(*twice)).error == (400, "InvalidArgument")


def test_the_header_gives_the_earliest_rule_of_the_current_version(s3, bucket):
    where = {"Bucket": bucket, "Key": "logs/k"}
    set_versioning(s3, bucket)
    old = s3.put_object(**where)
    assert "Expiration" not in s3.get_object(**where)
    set_rules(
        s3,
        bucket,
        {"ID": "late", "Expiration": {"Days": 9}},
        {"ID": 'soon "é"', "Filter": {"Prefix": "logs/"}, "Expiration": {"Days": 2}},
        {"ID": "off", "Status": "Disabled", "Expiration": {"Days": 1}},
    )
    assert "Expiration" in s3.get_object(**where)

    written, head = s3.put_object(**where), s3.head_object(**where)
    assert written["Expiration"] == head["Expiration"]
    date, rule = re.fullmatch('expiry-date="(.*)", rule-id="(.*)"', head["Expiration"]).groups()
    midnight = head["LastModified"].replace(hour=0, minute=0, second=0)
    assert email.utils.parsedate_to_datetime(date) == midnight + datetime.timedelta(days=3)
    assert rule == "soon%20%22%C3%A9%22"
    assert "Expiration" not in s3.head_object(**where, VersionId=old["VersionId"])
    assert '"late"' in s3.copy_object(Bucket=bucket, Key="other", CopySource=where)["Expiration"]
