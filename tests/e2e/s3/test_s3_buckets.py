"""Buckets, their listings and their CORS rules."""

from urllib.parse import quote

import pytest

KEYS = ["a", "a b+c/1", "a b+c/2", "a/1", "a/2/x", "a0", "b/", "é/1"]


@pytest.fixture
def filled(raw, bucket):
    for key in KEYS:
        raw.put(f"/{bucket}/{quote(key)}", "x")
    return bucket


def test_a_buckets_life(own_gateway):
    _, raw = own_gateway(region="eu-west-1")
    assert raw.put("/box").error == (409, "BucketAlreadyOwnedByYou")
    assert raw.request("HEAD", "/box").headers["x-amz-bucket-region"] == "eu-west-1"
    assert b">eu-west-1</LocationConstraint>" in raw.get("/box?location").body
    raw.put("/box/k")
    assert raw.request("DELETE", "/box").error == (409, "BucketNotEmpty")
    assert raw.request("DELETE", "/box/k?versionId=7").error == (400, "InvalidArgument")
    assert raw.request("DELETE", "/box/k?versionId=null").status == 204
    assert raw.request("DELETE", "/box").status == 204
    for method, target in [("GET", ""), ("DELETE", ""), ("GET", "/k"), ("PUT", "/k")]:
        assert raw.request(method, f"/box{target}").error == (404, "NoSuchBucket")

    for name in ("one", "other", "two"):
        raw.put(f"/{name}")
    page = raw.get("/?max-buckets=2")
    assert page.all("Name") == ["one", "other"]
    rest = raw.get(f"/?max-buckets=2&continuation-token={page.all('ContinuationToken')[0]}")
    assert (rest.all("Name"), rest.all("ContinuationToken")) == (["two"], [])
    assert raw.get("/?prefix=ot").all("Name") == ["other"]


@pytest.mark.parametrize(
    "name", ["ab", "a" * 64, "Upper", "a_b", "-ab", "ab-", "a..b", "a.-b", "10.0.0.1", "..."]
)
def test_bad_bucket_names(raw, name):
    assert raw.put(f"/{name}").error == (400, "InvalidBucketName")


@pytest.mark.parametrize("operation", ["list_objects", "list_objects_v2", "list_object_versions"])
@pytest.mark.parametrize("page_size", [1, 3, 1000])
def test_listings_in_pages(s3, filled, operation, page_size):
    def listed(**arguments):
        pages = s3.get_paginator(operation).paginate(
            Bucket=filled, PaginationConfig={"PageSize": page_size}, **arguments
        )
        return sorted(pages.search("[Contents[].Key, Versions[].Key, CommonPrefixes[].Prefix][]"))

    assert listed() == KEYS
    assert listed(Delimiter="/") == ["a", "a b+c/", "a/", "a0", "b/", "é/"]
    assert listed(Prefix="a/", Delimiter="/") == ["a/1", "a/2/"]
    assert listed(Prefix="a b+") == ["a b+c/1", "a b+c/2"]
    assert listed(Prefix="c") == []


@pytest.mark.parametrize(
    "form, marker",
    [
        ("marker", "Marker"),
        ("list-type=2&start-after", "StartAfter"),
        ("versions&key-marker", "KeyMarker"),
    ],
)
def test_listings_are_url_encoded_only_when_asked(raw, filled, form, marker):
    target = f"/{filled}?{form}=a%20b%2Bc/1&prefix=a%20b%2B"
    for suffix, stem in [("", "a b+"), ("&encoding-type=url", "a%20b%2B")]:
        reply = raw.get(target + suffix)
        found = [reply.all(element) for element in ("Prefix", marker, "Key")]
        assert found == [[stem], [f"{stem}c/1"], [f"{stem}c/2"]]


@pytest.mark.parametrize(
    "query", ["max-keys=-1", "max-keys=x", "encoding-type=xml", "list-type=2&continuation-token=z"]
)
def test_bad_listing_parameters(raw, bucket, query):
    assert raw.get(f"/{bucket}?{query}").error == (400, "InvalidArgument")


def test_cors(s3, raw, bucket):
    origin = "https://app.example.com"

    def preflight(method="PUT", sender=origin, headers="X-Amz-Meta-A"):
        return raw.send(
            f"OPTIONS /{bucket}/k HTTP/1.1\r\nOrigin: {sender}\r\n"
            f"Access-Control-Request-Method: {method}\r\n"
            f"Access-Control-Request-Headers: {headers}\r\n\r\n".encode()
        )

    assert preflight().status == 403
    rule = {
        "AllowedOrigins": ["https://*.example.com"],
        "AllowedMethods": ["GET", "PUT"],
        "AllowedHeaders": ["x-amz-meta-*"],
        "ExposeHeaders": ["ETag"],
        "MaxAgeSeconds": 60,
    }
    s3.put_bucket_cors(Bucket=bucket, CORSConfiguration={"CORSRules": [rule]})
    assert s3.get_bucket_cors(Bucket=bucket)["CORSRules"] == [rule]
    allowed = preflight()
    assert (allowed.status, allowed.headers["Access-Control-Allow-Origin"]) == (200, origin)
    assert allowed.headers["Access-Control-Max-Age"] == "60"
    for refused in (preflight("DELETE"), preflight(sender=f"{origin}.org"), preflight(headers="x")):
        assert (refused.status, refused.headers["Access-Control-Allow-Origin"]) == (403, None)
    missing = raw.get(f"/{bucket}/k", {"origin": origin})
    assert (missing.status, missing.headers["Access-Control-Expose-Headers"]) == (404, "ETag")
    s3.delete_bucket_cors(Bucket=bucket)
    assert raw.get(f"/{bucket}?cors").error == (404, "NoSuchCORSConfiguration")


def test_the_private_acl_is_accepted_and_reported(s3, raw, bucket):
    s3.put_object(Bucket=bucket, Key="k", ACL="private")
    s3.put_bucket_acl(Bucket=bucket, ACL="private")
    acl = s3.get_object_acl(Bucket=bucket, Key="k")
    (grant,) = acl["Grants"]
    assert (grant["Permission"], grant["Grantee"]["ID"]) == ("FULL_CONTROL", acl["Owner"]["ID"])
    document = raw.get(f"/{bucket}/k?acl").body
    assert raw.put(f"/{bucket}/k?acl", document).status == 200
    assert raw.put(f"/{bucket}/k?acl", document.replace(b"FULL_CONTROL", b"READ")).status == 501
    assert raw.get(f"/{bucket}/absent?acl").error == (404, "NoSuchKey")
    no_grants = "<AccessControlPolicy><AccessControlList/></AccessControlPolicy>"
    assert raw.put(f"/{bucket}?acl", no_grants).error == (501, "NotImplemented")


def test_a_plain_bucket_answers_as_s3_does_for_what_it_lacks(s3, raw, bucket):
    for name, code in {
        "policy": "NoSuchBucketPolicy",
        "tagging": "NoSuchTagSet",
        "lifecycle": "NoSuchLifecycleConfiguration",
        "encryption": "ServerSideEncryptionConfigurationNotFoundError",
        "object-lock": "ObjectLockConfigurationNotFoundError",
        "publicAccessBlock": "NoSuchPublicAccessBlockConfiguration",
        "ownershipControls": "OwnershipControlsNotFoundError",
        "website": "NoSuchWebsiteConfiguration",
        "replication": "ReplicationConfigurationNotFoundError",
        "metrics&id=1": "NoSuchConfiguration",
    }.items():
        assert raw.get(f"/{bucket}?{name}").error == (404, code)
        assert raw.get(f"/absent?{name}").error == (404, "NoSuchBucket")
    for operation, answer in {
        s3.get_bucket_notification_configuration: {},
        s3.get_bucket_logging: {},
        s3.get_bucket_accelerate_configuration: {},
        s3.get_bucket_request_payment: {"Payer": "BucketOwner"},
        s3.get_bucket_policy_status: {"PolicyStatus": {"IsPublic": False}},
        s3.list_bucket_analytics_configurations: {"IsTruncated": False},
        s3.list_bucket_intelligent_tiering_configurations: {"IsTruncated": False},
        s3.list_bucket_inventory_configurations: {"IsTruncated": False},
        s3.list_bucket_metrics_configurations: {"IsTruncated": False},
    }.items():
        given = operation(Bucket=bucket)
        assert given == answer | {"ResponseMetadata": given["ResponseMetadata"]}
    for name in ("policy", "website", "replication", "encryption"):
        assert raw.request("DELETE", f"/{bucket}?{name}").status == 204


def test_what_is_not_implemented_is_refused_and_changes_nothing(raw, bucket):
    raw.put(f"/{bucket}/k", "old")
    for target in [
        *(f"/k?{name}" for name in ("renameObject", "fromTheFuture")),
        *(f"?{name}" for name in ("notification", "logging", "metrics")),
        "/k?partNumber=1",
        "/k?acl&tagging",
    ]:
        for method in ("PUT", "DELETE"):
            assert raw.request(method, f"/{bucket}{target}", "new").error == (501, "NotImplemented")
    for name in ("website", "replication", "encryption"):
        assert raw.put(f"/{bucket}?{name}", "new").status == 501
    assert raw.request("PATCH", f"/{bucket}/k").status == 405
    assert raw.put(f"/{bucket}/k?tagging", "new").error == (400, "MalformedXML")
    for name, value in {
        "x-amz-acl": "public-read",
        "x-amz-grant-read": "id=someone",
        "x-amz-server-side-encryption": "AES256",
        "x-amz-server-side-encryption-customer-algorithm": "AES256",
        "x-amz-storage-class": "GLACIER",
        "x-amz-write-offset-bytes": "3",
        "content-range": "bytes 0-2/3",
    }.items():
        assert raw.put(f"/{bucket}/k", "new", {name: value}).error == (501, "NotImplemented")
    assert raw.get(f"/{bucket}/k?x-id=GetObject&cache-buster=1").body == b"old"
    assert raw.put(f"/{bucket}/k?x-id=PutObject", "new").status == 200
