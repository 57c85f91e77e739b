"""Multipart uploads."""

import hashlib
import random

import pytest

from harness.raw_s3 import DIGESTS, b64, checksum

FIRST, LAST = random.Random(1).randbytes(5 * 2**20), b"the last part"
WITH_CHECKSUM = {"x-amz-checksum-mode": "ENABLED"}


class Upload:
    def __init__(self, raw, bucket, key="k", headers=None):
        self.raw, self.object = raw, f"/{bucket}/{key}"
        (self.id,) = raw.request("POST", f"{self.object}?uploads", headers=headers).all("UploadId")
        self.target = f"{self.object}?uploadId={self.id}"

    def put(self, number, data=b"", headers=None):
        return self.raw.put(f"{self.target}&partNumber={number}", data, headers)

    def add(self, number, data):
        return number, self.put(number, data).headers["ETag"]

    def complete(self, *parts, headers=None):
        listed = (f"<Part><PartNumber>{n}</PartNumber><ETag>{e}</ETag></Part>" for n, e in parts)
        body = f"<CompleteMultipartUpload>{''.join(listed)}</CompleteMultipartUpload>"
        return self.raw.request("POST", self.target, body, headers)


def test_parts_make_an_object(raw, bucket):
    upload = Upload(raw, bucket, headers={"x-amz-meta-a": "1"})
    upload.add(2, b"replaced")
    upload.add(5, b"left out")
    parts = upload.add(2, FIRST), upload.add(10000, LAST)
    assert raw.get(upload.object).status == 404
    assert upload.complete(*parts).status == 200

    reply = raw.get(upload.object)
    md5 = hashlib.md5(hashlib.md5(FIRST).digest() + hashlib.md5(LAST).digest()).hexdigest()
    assert (reply.body, reply.headers["ETag"]) == (FIRST + LAST, f'"{md5}-2"')
    assert reply.headers["x-amz-meta-a"] == "1" and upload.id not in str(reply.headers)
    across = raw.get(upload.object, {"range": f"bytes={len(FIRST) - 2}-{len(FIRST) + 2}"})
    assert across.body == FIRST[-2:] + LAST[:3]
    part = raw.get(f"{upload.object}?partNumber=2")
    assert (part.status, part.body, part.headers["x-amz-mp-parts-count"]) == (206, LAST, "2")
    assert raw.get(f"{upload.object}?partNumber=3").error == (400, "InvalidPart")

    assert upload.complete(*parts).status == 200
    assert upload.complete(parts[0]).error == (404, "NoSuchUpload")
    assert upload.put(1, b"late").error == (404, "NoSuchUpload")


def test_a_bad_completion_changes_nothing(raw, bucket):
    raw.put(f"/{bucket}/k", "old")
    upload = Upload(raw, bucket)
    one, two = upload.add(1, b"a"), upload.add(2, b"b")
    for parts, headers, code in [
        ([], {}, "MalformedXML"),
        ([two, one], {}, "InvalidPartOrder"),
        ([one, one], {}, "InvalidPartOrder"),
        ([(3, one[1])], {}, "InvalidPart"),
        ([(1, two[1])], {}, "InvalidPart"),
        ([one, two], {}, "EntityTooSmall"),
        ([one], {"x-amz-mp-object-size": 2}, "InvalidRequest"),
        ([one], {"if-none-match": "*"}, "PreconditionFailed"),
        ([one], {"if-match": '"other"'}, "PreconditionFailed"),
    ]:
        assert upload.complete(*parts, headers=headers).error[1] == code
    for number in (0, 10001, "x"):
        assert upload.put(number).error == (400, "InvalidArgument")
    old = raw.get(upload.object)
    assert old.body == b"old"
    assert upload.complete(two, headers={"if-match": old.headers["ETag"]}).status == 200
    assert raw.get(upload.object).body == b"b"


def test_an_upload_belongs_to_its_key_and_can_be_aborted(raw, bucket):
    upload = Upload(raw, bucket)
    part = upload.add(1, b"a")
    elsewhere = f"/{bucket}/other?uploadId={upload.id}"
    assert raw.request("DELETE", elsewhere).error == (404, "NoSuchUpload")
    assert raw.put(f"{elsewhere}&partNumber=1").error == (404, "NoSuchUpload")
    assert raw.request("DELETE", upload.target).status == 204
    assert upload.complete(part).error == (404, "NoSuchUpload")


@pytest.mark.parametrize("algorithm, kind", [("sha256", "COMPOSITE"), ("crc32", "FULL_OBJECT")])
def test_checksums_of_the_whole(raw, bucket, algorithm, kind):
    name = f"x-amz-checksum-{algorithm}"
    choice = {"x-amz-checksum-algorithm": algorithm.upper(), "x-amz-checksum-type": kind}
    upload = Upload(raw, bucket, headers=choice)
    other = {"x-amz-checksum-sha1": checksum("sha1", b"")}
    assert upload.put(1, headers=other).error == (400, "InvalidRequest")
    parts = upload.add(1, FIRST), upload.add(2, LAST)
    digest = DIGESTS[algorithm]
    whole = checksum(algorithm, FIRST + LAST)
    if kind == "COMPOSITE":
        whole = b64(digest(digest(FIRST) + digest(LAST))) + "-2"
    wrong = {name: checksum(algorithm, b"other")}
    assert upload.complete(*parts, headers=wrong).error == (400, "BadDigest")
    assert upload.complete(*parts, headers={name: whole}).status == 200

    headers = raw.request("HEAD", upload.object, headers=WITH_CHECKSUM).headers
    assert (headers[name], headers["x-amz-checksum-type"]) == (whole, kind)
    part = raw.get(f"{upload.object}?partNumber=2", WITH_CHECKSUM)
    assert part.headers[name] == checksum(algorithm, LAST)
    asked = {"x-amz-object-attributes": "Checksum, ObjectParts,ObjectSize", "x-amz-max-parts": 1}
    attributes = raw.get(f"{upload.object}?attributes", asked)
    found = attributes.all(f"Checksum{algorithm.upper()}")
    assert found == [whole, checksum(algorithm, FIRST)]
    assert attributes.all("ObjectSize") == [str(len(FIRST + LAST))]
    assert (attributes.all("PartsCount"), attributes.all("IsTruncated")) == (["2"], ["true"])


def test_upload_part_copy(raw, bucket):
    raw.put(f"/{bucket}/source", FIRST)
    upload, source = Upload(raw, bucket), {"x-amz-copy-source": f"{bucket}/source"}

    def copy(number, byte_range):
        return upload.put(number, headers=source | {"x-amz-copy-source-range": byte_range})

    assert copy(2, "bytes=5-").error == (400, "InvalidArgument")
    assert copy(2, f"bytes=0-{len(FIRST)}").error[1] == "InvalidRange"
    (whole,), (some,) = upload.put(1, headers=source).all("ETag"), copy(2, "bytes=3-9").all("ETag")
    assert upload.complete((1, whole), (2, some)).status == 200
    assert raw.get(upload.object).body == FIRST + FIRST[3:10]


def test_uploads_and_parts_are_listed_in_pages(s3, raw, bucket):
    uploads = [Upload(raw, bucket, key) for key in ("a", "a", "a", "d/1", "d/2", "z")]
    for number in (1, 4, 9):
        uploads[0].add(number, b"x" * number)

    def listed(operation, expression, **arguments):
        pages = s3.get_paginator(operation).paginate(
            Bucket=bucket, PaginationConfig={"PageSize": 2}, **arguments
        )
        return [item for item in pages.search(expression) if item]

    assert listed("list_parts", "Parts[].Size", Key="a", UploadId=uploads[0].id) == [1, 4, 9]
    assert listed("list_multipart_uploads", "Uploads[].UploadId") == [u.id for u in uploads]
    both = "[Uploads[].Key, CommonPrefixes[].Prefix][]"
    assert listed("list_multipart_uploads", both, Delimiter="/") == ["a", "a", "a", "d/", "z"]
