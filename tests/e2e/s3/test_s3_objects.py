"""Reading, copying, tagging and deleting objects."""

import http.client
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from harness.raw_s3 import checksum, read_reply

TEXT = b"0123456789" * 5
PAST, FUTURE = "Sat, 29 Oct 1994 19:43:31 GMT", "Fri, 29 Oct 2100 19:43:31 GMT"


def keys_in(s3, bucket):
    return [entry["Key"] for entry in s3.list_objects_v2(Bucket=bucket).get("Contents", [])]


def test_keys_are_decoded_once_and_never_normalised(s3, raw, bucket):
    keys = ["/foo", "foo", "a//b", "a/b", "a/../b", "b", "%x", "%25", "a+b", "a b", "../../up"]
    keys += ["dir/", "<&\"'>", "tab\tline\nreturn\r", "?q#f", "é日本😀", " ", "k" * 1024]
    for key in keys:
        s3.put_object(Bucket=bucket, Key=key, Body=key.encode())
    assert keys_in(s3, bucket) == sorted(keys, key=str.encode)
    for key in keys:
        assert raw.get(f"/{bucket}/{quote(key)}").body == key.encode()
        s3.copy_object(Bucket=bucket, Key="copy", CopySource={"Bucket": bucket, "Key": key})
        assert raw.get(f"/{bucket}/copy").body == key.encode()
    assert raw.get(f"/{bucket}/a+b").body == b"a+b"


@pytest.mark.parametrize(
    "header, status, body, content_range",
    [
        ("bytes=3-5", 206, b"345", "bytes 3-5/50"),
        ("bytes=47-", 206, b"789", "bytes 47-49/50"),
        ("bytes=47-99999999999999999999999", 206, b"789", "bytes 47-49/50"),
        ("bytes=-2", 206, b"89", "bytes 48-49/50"),
        ("bytes=-51", 206, TEXT, "bytes 0-49/50"),
        ("bytes=33-10", 200, TEXT, None),
        ("bytes=0-1,4-5", 200, TEXT, None),
        ("lines=1-2", 200, TEXT, None),
        ("bytes=50-", 416, None, "bytes */50"),
        ("bytes=-0", 416, None, "bytes */50"),
    ],
)
def test_ranges(raw, bucket, header, status, body, content_range):
    raw.put(f"/{bucket}/k", TEXT)
    reply = raw.get(f"/{bucket}/k", {"range": header})
    assert (reply.status, reply.headers["Content-Range"]) == (status, content_range)
    assert reply.body == body if body else reply.error[1] == "InvalidRange"
    assert raw.request("HEAD", f"/{bucket}/k", headers={"range": header}).status == status


@pytest.mark.parametrize(
    "conditions, status",
    [
        ({"if-match": '"other", ETAG'}, 200),
        ({"if-match": '"other"'}, 412),
        ({"if-match": "ETAG", "if-unmodified-since": PAST}, 200),
        ({"if-unmodified-since": PAST}, 412),
        ({"if-unmodified-since": "MODIFIED"}, 200),
        ({"if-none-match": "ETAG", "if-modified-since": PAST}, 304),
        ({"if-none-match": '"other"', "if-modified-since": FUTURE}, 200),
        ({"if-modified-since": "MODIFIED"}, 304),
        ({"if-modified-since": "yesterday"}, 200),
    ],
)
def test_conditional_reads_and_copies(raw, bucket, conditions, status):
    raw.put(f"/{bucket}/k", TEXT)
    seen = raw.get(f"/{bucket}/k").headers
    headers = {
        name: value.replace("ETAG", seen["ETag"]).replace("MODIFIED", seen["Last-Modified"])
        for name, value in conditions.items()
    }
    assert raw.get(f"/{bucket}/k", headers).status == status
    copy = {f"x-amz-copy-source-{name}": value for name, value in headers.items()}
    copied = raw.put(f"/{bucket}/copy", headers=copy | {"x-amz-copy-source": f"{bucket}/k"})
    assert copied.status == (200 if status == 200 else 412)


def test_if_range_gives_the_whole_of_a_changed_object(raw, bucket):
    etag = raw.put(f"/{bucket}/k", TEXT).headers["ETag"]
    assert raw.get(f"/{bucket}/k", {"range": "bytes=1-2", "if-range": etag}).body == b"12"
    assert raw.get(f"/{bucket}/k", {"range": "bytes=1-2", "if-range": '"old"'}).body == TEXT


def test_conditional_writes_are_decided_at_commit(raw, bucket):
    target, condition = f"/{bucket}/k", {"if-none-match": "*"}
    for round_number in range(2):
        waiting = condition | {"expect": "100-continue"}
        uploads = [raw.begin_upload(target, 2, headers=waiting) for _ in range(6)]
        for upload in uploads:
            assert b" 100 " in upload.recv(100)
        for number, upload in enumerate(uploads):
            upload.sendall(bytes([round_number, number]))
        statuses = [read_reply(upload).status for upload in uploads]
        assert sorted(statuses) == [200] + [412] * 5
        winner = raw.get(target)
        assert winner.body == bytes([round_number, statuses.index(200)])
        condition = {"if-match": winner.headers["ETag"]}
    assert raw.request("DELETE", target, headers={"if-match": '"other"'}).status == 412
    assert raw.request("DELETE", target, headers=condition).status == 204
    assert raw.put(target, "x", condition).error == (404, "NoSuchKey")


def test_headers_are_stored_and_can_be_overridden(raw, bucket):
    stored = {
        "cache-control": "max-age=5",
        "content-disposition": 'attachment; filename="a b.txt"',
        "content-language": "fr",
        "content-type": "text/plain",
        "expires": FUTURE,
        "x-amz-meta-colour": "red",
        "x-amz-meta-empty": "",
    }
    raw.put(f"/{bucket}/k", TEXT, stored)
    for method in ("GET", "HEAD"):
        headers = raw.request(method, f"/{bucket}/k").headers
        assert {name: headers[name] for name in stored} == stored
        assert headers["Content-Length"] == "50"
    headers = raw.get(f"/{bucket}/k?response-content-type=a%0D%0AInjected:%201").headers
    assert (headers.get_all("Content-Type"), headers["Injected"]) == (["a  Injected: 1"], None)


def test_a_copy_moves_no_chunk_and_outlives_its_source(own_gateway):
    gateway, raw = own_gateway()
    data = random.Random(1).randbytes(3_000_000)
    raw.put("/box/source", data, {"x-amz-meta-a": "1", "x-amz-tagging": "t=1"})
    source = {"x-amz-copy-source": "/box/source"}
    assert raw.put("/box/same", headers=source).status == 200
    changes = {"x-amz-metadata-directive": "REPLACE", "x-amz-meta-b": "2"}
    changes |= {"x-amz-tagging-directive": "REPLACE", "x-amz-checksum-algorithm": "SHA1"}
    changed = raw.put("/box/changed", headers=source | changes)
    assert changed.all("ChecksumSHA1") == [checksum("sha1", data)]
    assert raw.put("/box/source", headers=source).error == (400, "InvalidRequest")
    raw.request("DELETE", "/box/source")

    for key, expected in [("same", ["1", None, "1"]), ("changed", [None, "2", None])]:
        reply = raw.get(f"/box/{key}")
        names = ["x-amz-meta-a", "x-amz-meta-b", "x-amz-tagging-count"]
        assert (reply.body, [reply.headers[name] for name in names]) == (data, expected)
    gateway.stop()
    stored = sum(f.stat().st_size for f in gateway.folder.glob("disks/**/*") if f.is_file())
    assert stored < 2 * len(data)


def test_tags(s3, raw, bucket):
    where = {"Bucket": bucket, "Key": "k"}
    s3.put_object(**where, Body=TEXT, Tagging="a=1+2&b=")
    before = raw.get(f"/{bucket}/k")
    tags = [{"Key": "a", "Value": "1 2"}, {"Key": "b", "Value": ""}]
    assert s3.get_object_tagging(**where)["TagSet"] == tags
    tags = [{"Key": "<é>", "Value": "&" * 256}]
    s3.put_object_tagging(**where, Tagging={"TagSet": tags})
    assert s3.get_object_tagging(**where)["TagSet"] == tags
    s3.delete_object_tagging(**where)
    assert s3.get_object_tagging(**where)["TagSet"] == []
    after = raw.get(f"/{bucket}/k")
    assert (after.body, after.headers["Last-Modified"]) == (TEXT, before.headers["Last-Modified"])
    for bad in ["a=1&a=2", "=1", "k" * 129, "a=" + "v" * 257, "&".join("abcdefghijk")]:
        assert raw.put(f"/{bucket}/k", "x", {"x-amz-tagging": bad}).error == (400, "InvalidTag")


def test_tagging_never_undoes_a_write(raw, bucket):
    target = f"/{bucket}/k"
    raw.put(target, "first")
    with ThreadPoolExecutor(2) as pool:
        for number in range(20):
            tagging = pool.submit(raw.request, "DELETE", f"{target}?tagging")
            raw.put(target, str(number))
            assert tagging.result().status == 204
            assert raw.get(target).body == b"%d" % number


def test_delete_objects(s3, raw, bucket):
    for key in ["a", "b", "c", " "]:
        s3.put_object(Bucket=bucket, Key=key)
    listed = ["<Key>a</Key><VersionId>null</VersionId>", "<Key> </Key>", "<Key>absent</Key>"]
    listed += ["<Key>b</Key><VersionId>7</VersionId>", "<Key>c</Key><ETag>other</ETag>"]
    body = f"<Delete><Object>{'</Object><Object>'.join(listed)}</Object></Delete>".encode()

    def delete(crc):
        return raw.request("POST", f"/{bucket}?delete", body, {"x-amz-checksum-crc32": crc})

    assert delete("AAAAAA==").error == (400, "BadDigest")
    assert len(keys_in(s3, bucket)) == 4
    reply = delete(checksum("crc32", body))
    assert reply.body.count(b"<Deleted>") == 3
    assert reply.all("Code") == ["InvalidArgument", "PreconditionFailed"]
    assert keys_in(s3, bucket) == ["b", "c"]
    quiet = s3.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": "b"}], "Quiet": True})
    assert "Deleted" not in quiet


def test_responses_report_the_cache(raw, bucket):
    raw.put(f"/{bucket}/k", bytes(200_000))
    names = ["x-farcache-chunks", "x-farcache-cached-chunks", "x-farcache-decoded"]
    reports = [[raw.get(f"/{bucket}/k").headers[name] for name in names] for _ in range(5)]
    assert reports[-1] == ["2", "2", "false"]


def test_a_lost_stripe_is_an_error_or_a_cut_connection(own_gateway):
    gateway, raw = own_gateway(cache={"size": "0B"}, coding={"chunk_size": "64KiB"})
    raw.put("/box/k", b"a" * 2**17 + b"b" * 2**17)
    for path in gateway.folder.glob("disks/**/*"):
        if path.is_file() and b"b" * 100 in path.read_bytes():
            path.unlink()
    with pytest.raises(http.client.IncompleteRead) as cut:
        raw.get("/box/k")
    assert cut.value.partial == b"a" * 2**17
    for root in gateway.directories():
        shutil.rmtree(root, ignore_errors=True)
    assert raw.get("/box/k").status in (500, 503)


def test_a_download_that_its_client_drops_is_no_failure(own_gateway):
    gateway, raw = own_gateway()
    raw.put("/box/film", bytes(32 * 2**20))
    for offset in range(3):
        with raw.connect() as connection:
            connection.sendall(raw.head("GET", "/box/film", {"range": f"bytes={offset}-"}).bytes)
            assert connection.recv(12) == b"HTTP/1.1 206"
    gateway.stop()
    lines = [line for line in gateway.log().splitlines() if "GetObject" in line]
    assert len(lines) == 3 and not [line for line in lines if "failed" in line or "warn" in line]
