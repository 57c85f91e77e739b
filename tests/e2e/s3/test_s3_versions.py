"""Versioning and bucket tags."""

import re

import pytest

from harness.versions import history, refused, set_versioning


@pytest.fixture
def versioned(s3, bucket):
    set_versioning(s3, bucket)
    return bucket


def put(s3, bucket, body, key="k", **more):
    return s3.put_object(Bucket=bucket, Key=key, Body=body, **more).get("VersionId")


def read(s3, bucket, **version):
    return s3.get_object(Bucket=bucket, Key="k", **version)["Body"].read()


def test_a_bucket_without_versioning_says_nothing_of_versions(raw, bucket):
    replies = [raw.put(f"/{bucket}/k", "x"), raw.get(f"/{bucket}/k?versionId=null")]
    replies += [raw.request("DELETE", f"/{bucket}/k"), raw.get(f"/{bucket}/k")]
    assert [reply.status for reply in replies] == [200, 200, 204, 404]
    for reply in replies:
        assert not {"x-amz-version-id", "x-amz-delete-marker"} & set(reply.headers)
    assert raw.get(f"/{bucket}?versioning").all("Status") == []


def test_every_call_takes_a_version(s3, versioned):
    where = {"Bucket": versioned, "Key": "k"}
    old = {"VersionId": put(s3, versioned, b"old")}
    new = put(s3, versioned, b"newer")
    assert re.fullmatch("[0-9a-f]{32}", new) and new != old["VersionId"]
    assert s3.head_object(**where)["VersionId"] == new
    assert s3.head_object(**where, **old)["ContentLength"] == 3
    assert read(s3, versioned, **old, Range="bytes=1-") == b"ld"
    attributes = s3.get_object_attributes(**where, **old, ObjectAttributes=["ObjectSize"])
    assert (attributes["ObjectSize"], attributes["VersionId"]) == (3, old["VersionId"])
    assert s3.get_object_acl(**where, **old)["Grants"]

    tags = [{"Key": "a", "Value": "1"}]
    s3.put_object_tagging(**where, **old, Tagging={"TagSet": tags})
    assert s3.get_object_tagging(**where, **old)["TagSet"] == tags
    assert s3.get_object_tagging(**where)["TagSet"] == []
    assert [each["VersionId"] for each in history(s3, versioned)["Versions"]] == [
        new,
        old["VersionId"],
    ]

    upload = {"UploadId": s3.create_multipart_upload(**where)["UploadId"]}
    part = s3.upload_part_copy(**where, **upload, PartNumber=1, CopySource=where | old)
    assert part["CopySourceVersionId"] == old["VersionId"]
    parts = {"Parts": [{"PartNumber": 1, "ETag": part["CopyPartResult"]["ETag"]}]}
    made = [
        s3.complete_multipart_upload(**where, **upload, MultipartUpload=parts)["VersionId"]
        for _ in range(2)
    ]
    assert made[0] == made[1] and read(s3, versioned) == b"old"
    assert len(history(s3, versioned)["Versions"]) == 3


def test_a_delete_marker_hides_a_key_until_it_is_removed(s3, raw, versioned):
    where = {"Bucket": versioned, "Key": "k"}
    put(s3, versioned, b"kept")
    marker = s3.delete_object(**where)["VersionId"]
    for query, error in {"": "NoSuchKey", f"?versionId={marker}": "MethodNotAllowed"}.items():
        reply = raw.get(f"/{versioned}/k{query}")
        assert reply.error[1] == error
        assert reply.headers["x-amz-delete-marker"] == "true"
        assert reply.headers["x-amz-version-id"] == marker
    assert "Contents" not in s3.list_objects_v2(Bucket=versioned)
    with refused("InvalidRequest"):
        s3.copy_object(**where, CopySource=where | {"VersionId": marker})
    with refused("BucketNotEmpty"):
        s3.delete_bucket(Bucket=versioned)

    listed = {"Objects": [{"Key": "k", "VersionId": marker}]}
    [deleted] = s3.delete_objects(Bucket=versioned, Delete=listed)["Deleted"]
    assert (deleted["DeleteMarker"], deleted["DeleteMarkerVersionId"]) == (True, marker)
    assert read(s3, versioned) == b"kept"
    with refused("NoSuchVersion"):
        read(s3, versioned, VersionId=marker)


def test_a_copy_of_a_version_onto_its_key_restores_it(s3, versioned):
    where = {"Bucket": versioned, "Key": "k"}
    old = put(s3, versioned, b"old")
    put(s3, versioned, b"ruined")
    copy = s3.copy_object(**where, CopySource=where | {"VersionId": old})
    assert copy["CopySourceVersionId"] == old != copy["VersionId"]
    s3.delete_object(**where, VersionId=old)
    assert read(s3, versioned) == b"old"


def test_suspension_replaces_only_the_null_version(s3, bucket):
    assert put(s3, bucket, b"before") is None
    set_versioning(s3, bucket)
    assert s3.head_object(Bucket=bucket, Key="k")["VersionId"] == "null"
    named = put(s3, bucket, b"named")
    assert read(s3, bucket, VersionId="null") == b"before"
    set_versioning(s3, bucket, "Suspended")
    assert s3.get_bucket_versioning(Bucket=bucket)["Status"] == "Suspended"
    assert put(s3, bucket, b"after") is None
    assert [each["VersionId"] for each in history(s3, bucket)["Versions"]] == ["null", named]
    assert s3.delete_object(Bucket=bucket, Key="k")["VersionId"] == "null"
    assert [each["VersionId"] for each in history(s3, bucket)["Versions"]] == [named]


def test_conditions_go_by_the_current_version(raw, versioned):
    target, absent = f"/{versioned}/k", {"If-None-Match": "*"}
    first = raw.put(target, "1", absent).headers
    second = raw.put(target, "2", {"If-Match": first["ETag"]}).headers
    assert raw.put(target, "3", absent).status == 412
    assert raw.put(target, "3", {"If-Match": first["ETag"]}).status == 412
    assert raw.request("DELETE", target, headers={"If-Match": first["ETag"]}).status == 412
    assert raw.request("DELETE", target, headers={"If-Match": second["ETag"]}).status == 204
    assert raw.put(target, "3", {"If-Match": second["ETag"]}).status == 404
    assert raw.put(target, "3", absent).status == 200


@pytest.mark.parametrize("page_size", [1, 2, 5])
def test_a_bucket_can_be_emptied_page_by_page(s3, bucket, page_size):
    keys = ["a", "d/1", "d/2", "é &<"]
    for key in keys:
        put(s3, bucket, b"null", key)
    set_versioning(s3, bucket)
    for key in keys:
        put(s3, bucket, b"named", key)
        s3.delete_object(Bucket=bucket, Key=key)
    paginator, size = s3.get_paginator("list_object_versions"), {"PageSize": page_size}

    folded = paginator.paginate(Bucket=bucket, Delimiter="/", PaginationConfig=size)
    folded = folded.build_full_result()
    assert folded["CommonPrefixes"] == [{"Prefix": "d/"}]
    assert [each["Key"] for each in folded["Versions"]] == ["a", "a", "é &<", "é &<"]
    assert [each["IsLatest"] for each in folded["DeleteMarkers"]] == [True, True]

    for page in paginator.paginate(Bucket=bucket, PaginationConfig=size):
        for each in page.get("Versions", []) + page.get("DeleteMarkers", []):
            s3.delete_object(Bucket=bucket, Key=each["Key"], VersionId=each["VersionId"])
    s3.delete_bucket(Bucket=bucket)


def test_bad_versions_and_settings_are_refused(raw, versioned):
    version = raw.put(f"/{versioned}/k", "x").headers["x-amz-version-id"]
    for bad in ["", "7", "0" * 32, version + "0"]:
        reply = raw.request("DELETE", f"/{versioned}/k?versionId={bad}")
        assert reply.error == (400, "InvalidArgument")
    assert raw.put(f"/{versioned}/k?versionId={version}", "y").error == (400, "InvalidArgument")
    assert raw.request("DELETE", f"/{versioned}/k?versionId=null&versionId={version}").status == 400
    for named in [f"<VersionID>{version}</VersionID>", f"<VersionId>{version}</VersionId>" * 2]:
        body = f"<Delete><Object><Key>k</Key>{named}</Object></Delete>"
        assert raw.request("POST", f"/{versioned}?delete", body).error == (400, "MalformedXML")
    for inner, status in {
        "<Status>Disabled</Status>": 400,
        "<Status>Suspended</Status><Status>Enabled</Status>": 400,
        "<Status>Suspended</Status><MfaDelete>Enabled</MfaDelete>": 501,
    }.items():
        body = f"<VersioningConfiguration>{inner}</VersioningConfiguration>"
        assert raw.put(f"/{versioned}?versioning", body).status == status
    assert raw.get(f"/{versioned}?versioning").all("Status") == ["Enabled"]
    assert raw.get(f"/{versioned}?versions").all("VersionId") == [version]


def test_bucket_tags(s3, bucket):
    tags = [{"Key": f"{number:02}<&", "Value": "é"} for number in range(51)]
    with refused("InvalidTag"):
        s3.put_bucket_tagging(Bucket=bucket, Tagging={"TagSet": tags})
    s3.put_bucket_tagging(Bucket=bucket, Tagging={"TagSet": tags[:50]})
    assert s3.get_bucket_tagging(Bucket=bucket)["TagSet"] == tags[:50]
    s3.delete_bucket_tagging(Bucket=bucket)
    with refused("NoSuchTagSet"):
        s3.get_bucket_tagging(Bucket=bucket)
