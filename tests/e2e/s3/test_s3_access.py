"""Signatures, the permissions of keys, addressing and TLS."""

import dataclasses
import re
import ssl
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from harness.certificate import make_certificate
from harness.gateway import Gateway
from harness.process import ACCESS_KEY, SECRET_KEY, wait_until
from harness.raw_s3 import RawClient

KEYS = [
    {"access_key": ACCESS_KEY, "secret_key": SECRET_KEY},
    {"access_key": "READER", "secret_key": "reader-secret", "read_only": True},
    {"access_key": "LIMITED", "secret_key": "limited-secret", "buckets": ["mine"]},
]
PART = "/k?uploadId=1&partNumber=1"
COPY = {"x-amz-copy-source": "mine/k"}
SETTINGS = ["?object-lock", "?lifecycle", "?tagging", "/k?retention", "/k?legal-hold"]
READS = [("HEAD", "", {}), ("HEAD", "/k", {})] + [
    ("GET", target, {})
    for target in ["", "?list-type=2", "?versions", "?uploads", "?location", "?versioning", "?acl"]
    + ["?cors", "/k", "/k?acl", "/k?tagging", "/k?attributes", "/k?uploadId=1", *SETTINGS]
]
WRITES = [
    *(("PUT", target, {}) for target in ["", "?acl", "?cors", "/k", "/k?acl", "/k?tagging", PART]),
    *(("PUT", target, {}) for target in ["?versioning", *SETTINGS]),
    *(("DELETE", target, {}) for target in ["?lifecycle", "?tagging", "/k?versionId=null"]),
    *(("PUT", target, COPY) for target in ["/k", PART]),
    *(("POST", target, {}) for target in ["?delete", "/k?uploads", "/k?uploadId=1"]),
    *(("DELETE", target, {}) for target in ["", "?cors", "/k", "/k?tagging", "/k?uploadId=1"]),
]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Gateway(tmp_path_factory.mktemp("guarded"), keys=KEYS, domain="s3.test") as gateway:
        for target in ("/mine", "/mine/k", "/theirs", "/theirs/k"):
            assert RawClient(gateway.port).put(target).status == 200
        yield gateway


def fetch(raw, url, method="GET", body=b"", headers=""):
    parts = urlsplit(url)
    head = f"{method} {parts.path}?{parts.query} HTTP/1.1\r\nHost: {parts.netloc}\r\n{headers}"
    return raw.send(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)


@pytest.mark.parametrize("method, target, headers", READS + WRITES)
def test_every_route_checks_the_key(guarded, method, target, headers):
    def status(*key):
        client = RawClient(guarded.port, *key)
        return client.request(method, f"/theirs{target}", headers=headers).status

    assert status("LIMITED", "limited-secret") == 403
    assert status(ACCESS_KEY, "wrong-secret") == 403
    assert (status("READER", "reader-secret") == 403) == ((method, target, headers) in WRITES)
    unsigned = f"{method} /theirs{target} HTTP/1.1\r\n\r\n".encode()
    assert RawClient(guarded.port).send(unsigned, method=method).status == 403


def test_a_limited_key_sees_and_copies_only_its_buckets(guarded):
    limited = RawClient(guarded.port, "LIMITED", "limited-secret")
    assert limited.get("/").all("Name") == ["mine"]
    (upload,) = limited.request("POST", "/mine/copy?uploads").all("UploadId")
    for target in ("/mine/copy", f"/mine/copy?uploadId={upload}&partNumber=1"):
        assert limited.put(target, headers=COPY).status == 200
        for source in ("theirs/k", "/theirs%2Fk", "theirs/absent"):
            refused = limited.put(target, headers={"x-amz-copy-source": source})
            assert refused.error == (403, "AccessDenied")
        assert limited.put(target, headers={"x-amz-copy-source": "mine/../theirs/k"}).status == 404


def test_header_signatures(raw, bucket):
    target = f"/{bucket}"
    assert dataclasses.replace(raw, region="auto").get(target).status == 200
    assert dataclasses.replace(raw, access_key="X").get(target).error[1] == "InvalidAccessKeyId"
    assert raw.request("GET", target, skew_s=600).status == 200
    for skew_s in (-1200, 1200):
        assert raw.request("GET", target, skew_s=skew_s).error == (403, "RequestTimeTooSkewed")
    head = raw.head("GET", f"{target}?prefix=a", {"x-amz-meta-a": "1"}).bytes
    for old, new, code in [
        (b"prefix=a", b"prefix=b", "SignatureDoesNotMatch"),
        (b"-a: 1", b"-a: 2", "SignatureDoesNotMatch"),
        (b"\r\n\r\n", b"\r\nx-amz-meta-a: 2\r\n\r\n", "SignatureDoesNotMatch"),
        (b"\r\n\r\n", b"\r\nx-amz-meta-b: 2\r\n\r\n", "AccessDenied"),
        (b"=host;", b"=", "AuthorizationHeaderMalformed"),
        (b"/s3/", b"/ec2/", "AuthorizationHeaderMalformed"),
    ]:
        assert raw.send(head.replace(old, new)).error[1] == code


@pytest.mark.parametrize("version", [None, "s3v4"], ids=["default", "v4"])
def test_presigned_urls(gateway, raw, bucket, version):
    client = gateway.client(signature_version=version)

    def url(operation, lifetime_s=60, **extra):
        where = {"Bucket": bucket, "Key": "a b+é"}
        return client.generate_presigned_url(operation, where | extra, lifetime_s)

    assert fetch(raw, url("put_object"), "PUT", b"hello").status == 200
    reply = fetch(raw, url("get_object", ResponseContentType="a/b c"))
    assert (reply.body, reply.headers["Content-Type"]) == (b"hello", "a/b c")
    brief = url("get_object", 1)
    wait_until(lambda: fetch(raw, brief).error == (403, "AccessDenied"), "the URL to expire")
    assert fetch(raw, url("get_object"), "DELETE").error == (403, "SignatureDoesNotMatch")
    assert fetch(raw, url("get_object").replace("a%20b", "c")).status == 403
    assert fetch(raw, url("put_object") + "&tagging", "PUT").status == 403
    assert fetch(raw, url("put_object") + "&x-amz-copy-source=abc/d", "PUT").status == 403
    unsigned_header = "x-amz-copy-source: abc/d\r\n"
    assert fetch(raw, url("put_object"), "PUT", headers=unsigned_header).status == 403
    assert fetch(raw, url("get_object", Key="/").replace("//?", "/?")).status == 403
    if version:
        assert fetch(raw, url("get_object", 604801)).status == 400


def test_version_2_header_signatures(gateway, bucket):
    client = gateway.client(signature_version="s3")
    client.put_object(Bucket=bucket, Key="a b", Body=b"x", Metadata={"a": "1"})
    assert client.list_objects(Bucket=bucket)["Contents"][0]["Key"] == "a b"
    with pytest.raises(client.exceptions.ClientError, match="SignatureDoesNotMatch"):
        gateway.client(signature_version="s3", secret_key="wrong").list_buckets()


def test_virtual_host_style(guarded):
    raw = RawClient(guarded.port)
    host = {"host": f"mine.s3.test:{guarded.port}"}
    assert raw.put("/theirs/hosted", "x", host).status == 200
    assert raw.get("/?prefix=theirs", host).all("Key") == ["theirs/hosted"]
    assert raw.get("/mine/theirs/hosted", {"host": "s3.test"}).body == b"x"


def test_a_reload_revokes_a_key(own_gateway):
    gateway, raw = own_gateway(threads=1)
    assert gateway.reload(keys=[{"access_key": ACCESS_KEY, "secret_key": "another-secret"}])
    assert raw.get("/box").error == (403, "SignatureDoesNotMatch")
    assert dataclasses.replace(raw, secret_key="another-secret").get("/box").status == 200
    assert not re.search(f"{SECRET_KEY}|another-secret", gateway.log())


def test_https_with_a_certificate_that_is_reloaded(make_gateway, tmp_path):
    files = make_certificate(tmp_path)
    first = Path(files["certificate"]).read_text()
    gateway = make_gateway(tls=files)
    client, data = gateway.client(verify=files["certificate"]), bytes(range(256)) * 20_000
    client.create_bucket(Bucket="box")
    client.put_object(Bucket="box", Key="k", Body=data, ChecksumAlgorithm="SHA256")
    assert client.get_object(Bucket="box", Key="k", ChecksumMode="ENABLED")["Body"].read() == data

    second = Path(make_certificate(tmp_path)["certificate"]).read_text()
    assert ssl.get_server_certificate(("127.0.0.1", gateway.port)) == first
    assert gateway.reload()
    Path(files["private_key"]).write_text("damaged")
    assert not gateway.reload()
    assert ssl.get_server_certificate(("127.0.0.1", gateway.port)) == second


def test_boto3_signs_subresources_in_version_2(make_gateway):
    gateway = make_gateway()
    s3 = gateway.client(signature_version="s3")
    s3.create_bucket(Bucket="box")
    s3.put_object(Bucket="box", Key="k")
    assert s3.get_object_acl(Bucket="box", Key="k")["Grants"]
    assert s3.list_objects_v2(Bucket="box")["KeyCount"] == 1
    url = s3.generate_presigned_url("get_object_tagging", {"Bucket": "box", "Key": "k"})
    target, raw = url.removeprefix(gateway.endpoint), RawClient(gateway.port)
    assert raw.unsigned(target).status == 200
    for other in ("acl", "x", "list-type=2"):
        assert raw.unsigned(target.replace("tagging", other)).status == 403
