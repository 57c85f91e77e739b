"""Uploads from HTML forms."""

import functools
import hashlib
import hmac
import http.server
import json
import random
import re
import threading
import time

import pytest
import requests

from harness.browser import chromium
from harness.gateway import Gateway
from harness.process import ACCESS_KEY, SECRET_KEY, wait_until
from harness.public import PUBLIC
from harness.raw_s3 import b64, checksum, http_chunks, read_reply
from harness.store import chunk_files

KEYS = [
    {"access_key": ACCESS_KEY, "secret_key": SECRET_KEY},
    {"access_key": "READER", "secret_key": SECRET_KEY, "read_only": True},
    {"access_key": "ELSEWHERE", "secret_key": SECRET_KEY, "buckets": ["elsewhere"]},
]
FORM = {"content-type": "multipart/form-data; boundary=bound"}
DENIED = (403, "AccessDenied")
IMAGE = b'<svg xmlns="http://www.w3.org/2000/svg" width="37" height="5"/>'


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with Gateway(tmp_path_factory.mktemp("forms"), keys=KEYS, **PUBLIC) as running:
        yield running


@pytest.fixture(scope="module")
def s3(gateway):
    return gateway.client()


def signed(policy, access_key=ACCESS_KEY):
    encoded = b64(policy.encode())
    signature = b64(hmac.digest(SECRET_KEY.encode(), encoded.encode(), "sha1"))
    return {"AWSAccessKeyId": access_key, "policy": encoded, "signature": signature}


def allowing(bucket, *conditions, expiration="2999-01-01T00:00:00Z", **options):
    conditions = [{"bucket": bucket}, ["starts-with", "$key", "up/"], *conditions]
    policy = json.dumps({"expiration": expiration, "conditions": conditions})
    return signed(policy, **options) | {"key": "up/k"}


def part(name, value, more=""):
    head = f'--bound\r\nContent-Disposition: form-data; name="{name}"{more}\r\n\r\n'
    return head.encode() + (value.encode() if isinstance(value, str) else value) + b"\r\n"


def form(fields, file=b"bytes", filename="f.txt", after=b""):
    parts = [part(name, value) for name, value in fields.items() if value is not None]
    parts.append(part("file", file, f'; filename="{filename}"'))
    return b"".join(parts) + after + b"--bound--\r\n"


@pytest.fixture
def post(raw, bucket):
    return lambda body, **headers: raw.unsigned(f"/{bucket}", "POST", body, FORM | headers)


@pytest.mark.parametrize("version", ["s3", "s3v4"])
def test_boto3s_form_stores_the_file_and_its_fields(gateway, s3, raw, bucket, version):
    tag = "<Tag><Key>a&amp;</Key><Value>=+</Value></Tag>"
    fields = {
        "acl": "public-read",
        "Content-Type": "image/png",
        "Cache-Control": "max-age=5",
        "x-amz-meta-note": "a b",
        "tagging": f"<Tagging><TagSet>{tag}</TagSet></Tagging>",
        "success_action_status": "201",
    }
    signer = gateway.client(signature_version=version)
    conditions = [{name: value} for name, value in fields.items()]
    ticket = signer.generate_presigned_post(bucket, "up/${filename}", fields, conditions)
    data = random.Random(1).randbytes(9 * 2**20 + 1)
    with requests.Session() as session:
        session.trust_env = False
        send = functools.partial(session.post, ticket["url"], files={"file": ("é <.png", data)})
        reply = send(data=ticket["fields"])
        assert reply.status_code == 201 and "<Key>up/é &lt;.png</Key>" in reply.content.decode()
        stored = session.get(reply.headers["location"])
        forged = {k: v[::-1] if k.endswith("signature") else v for k, v in ticket["fields"].items()}
        assert "SignatureDoesNotMatch" in send(data=forged).text
    assert stored.content == data
    assert stored.headers["etag"] == reply.headers["etag"] == f'"{hashlib.md5(data).hexdigest()}"'
    for name in ("Content-Type", "Cache-Control", "x-amz-meta-note"):
        assert stored.headers[name] == fields[name]
    tags = s3.get_object_tagging(Bucket=bucket, Key="up/é <.png")["TagSet"]
    assert tags == [{"Key": "a&", "Value": "=+"}]
    assert ticket["fields"]["policy"] not in gateway.log()


def test_every_condition_is_checked(raw, bucket, post):
    good = allowing(
        bucket,
        ["starts-with", "$Content-Type", "image/"],
        ["eq", "$x-amz-meta-user", "7"],
        {"acl": "private"},
        ["content-length-range", 3, "9"],
        ["content-length-range", 0, 5],
    ) | {"content-TYPE": "image/png", "x-amz-meta-user": "7", "acl": "private"}
    for change in [
        {"key": "other"},
        {"key": "${filename}"},
        {"bucket": "another"},
        {"content-TYPE": "text/html"},
        {"content-TYPE": "image/png, text/html"},
        {"content-TYPE": None},
        {"x-amz-meta-user": "77"},
        {"acl": "public-read"},
        {"x-amz-acl": "public-read"},
        {"x-amz-meta-more": ""},
        {"success_action_redirect": "http://127.0.0.1/"},
        {"AWSAccessKeyId": None, "signature": None},
    ]:
        assert post(form(good | change)).error == DENIED, change
    assert post(form(good), **{"x-amz-acl": "public-read"}).error == DENIED
    assert post(form(good, b"12")).error == (400, "EntityTooSmall")
    assert post(form(good, b"123456")).error == (400, "EntityTooLarge")
    wrong_sum = {"x-amz-checksum-crc32": checksum("crc32", b"other")}
    assert post(form(good | wrong_sum)).error == (400, "BadDigest")
    for_any_bucket = '{"expiration": "2999-01-01T00:00:00Z", "conditions": [{"key": "k"}]}'
    for fields in [
        allowing("another"),
        allowing(bucket, expiration="2020-01-01T00:00:00Z"),
        allowing(bucket, access_key="READER"),
        allowing(bucket, access_key="ELSEWHERE"),
        signed(for_any_bucket) | {"key": "k"},
    ]:
        assert post(form(fields)).error == DENIED
    assert raw.get(f"/{bucket}").all("Key") == []

    late = part("acl", "public-read") + part("submit", "Upload")
    assert post(form(good | {"x-ignore-me": "1"}, after=late), **{"expires": "1"}).status == 204
    stored = raw.get(f"/{bucket}/up/k")
    assert stored.body == b"bytes" and stored.headers["content-type"] == "image/png"
    assert "expires" not in stored.headers and raw.unsigned(f"/{bucket}/up/k").error == DENIED


def test_a_policy_is_read_as_s3_reads_it(bucket, post):
    def status(conditions):
        text = f'{{"expiration": "2999-01-01T00:00:00.000Z", "conditions": [{conditions}]}}'
        return post(form(signed(text) | {"key": "$,]"})).error

    names = f'{{"bucket": "{bucket}"}}, {{"key": "\\$,]"}},'
    assert status(names) == (204, "")
    for unknown in [
        '["ends-with", "$key", "x"]',
        '["eq", "key", "x"]',
        '["content-length-range", 9, 1]',
        '{"acl": ["private"]}',
        '{"acl": "a", "acl": "b"}',
        "{}",
        "[" * 20 + "]" * 20,
    ]:
        assert status(names + unknown) == (400, "InvalidPolicyDocument"), unknown


def test_a_broken_form_stores_nothing(own_gateway):
    gateway, raw = own_gateway()
    fields = allowing("box")
    whole = form(fields)
    broken = {
        whole[:-5]: "MalformedPOSTRequest",
        whole + b"more": "MalformedPOSTRequest",
        whole.replace(b"\r\n", b"\n"): "MalformedPOSTRequest",
        whole.replace(b'f.txt"', b'"\r\nContent-Transfer-Encoding: base64'): "MalformedPOSTRequest",
        whole.replace(b'name="file"', b'name="x-ignore-file"'): "InvalidArgument",
        part("KEY", "up/2") + whole: "InvalidArgument",
        form(fields, after=part("file", "second")): "InvalidArgument",
        form(fields | {"key": None}): "InvalidArgument",
        form(fields | {"key": "up/" + "k" * 1024}): "KeyTooLongError",
        form(fields | {"x-ignore-": "x" * 32768}): "MaxPostPreDataLengthExceededError",
        form(fields, after=part("late", "x" * 32768)): "MaxPostPreDataLengthExceededError",
        form(fields | {"key": "${filename}" * 999}, b"", "n" * 999): (
            "MaxPostPreDataLengthExceededError"
        ),
    }
    for body, code in broken.items():
        assert raw.unsigned("/box", "POST", body, FORM).error == (400, code), body[-200:]
    assert raw.unsigned("/box", "POST", whole).status == 412
    for name, value in {"acl": "public-read", "x-amz-storage-class": "GLACIER"}.items():
        body = form(allowing("box", {name: value}) | {name: value})
        assert raw.unsigned("/box", "POST", body, FORM).status == 501
    assert raw.get("/box").all("Key") == [] and chunk_files(gateway) == []
    assert raw.unsigned("/box", "POST", whole, FORM).status == 204


def test_a_file_that_is_too_large_is_refused_before_it_ends(raw, bucket):
    start = form(allowing(bucket, ["content-length-range", 0, 1000]), bytes(9000))[:-20]
    for size, headers, body in [
        (10**9, {}, start[:-8000]),
        (None, {"transfer-encoding": "chunked"}, http_chunks(start)[:-5]),
    ]:
        head = raw.unsigned_head(f"/{bucket}", "POST", size, FORM | headers)
        assert raw.send(head + body).error == (400, "EntityTooLarge")


def test_the_file_is_stored_while_it_arrives(own_gateway):
    gateway, raw = own_gateway(coding={"chunk_size": "64KiB"}, log={"access_log": "access.log"})
    data = b"\r\n--boun\r\n--bound-\r\n--boundary" * 100_000
    body = form(allowing("box") | {"key": "up/${filename}"}, data, "C:\\dir\\name")
    with raw.connect() as connection:
        connection.sendall(raw.unsigned_head("/box", "POST", len(body), FORM) + body[:-9])
        wait_until(lambda: chunk_files(gateway), "the first chunks")
        assert raw.get("/box").all("Key") == []
        connection.sendall(body[-9:])
        assert read_reply(connection).status == 204
    assert raw.get("/box/up/name").body == data
    gateway.stop()
    assert " REST.POST.OBJECT up/name " in (gateway.folder / "access.log").read_text()


def test_a_form_redirects_and_takes_versions_locks_and_conditions(s3, raw, bucket, post):
    def send(**fields):
        return post(form(allowing(bucket, *({k: v} for k, v in fields.items())) | fields))

    s3.delete_bucket(Bucket=bucket)
    s3.create_bucket(Bucket=bucket, ObjectLockEnabledForBucket=True)
    assert send(success_action_redirect="javascript:1").error == (400, "InvalidArgument")
    reply = send(success_action_redirect="http://127.0.0.1/done?a=1#top")
    etag = hashlib.md5(b"bytes").hexdigest()
    query = f"a=1&bucket={bucket}&key=up%2Fk&etag=%22{etag}%22"
    assert (reply.status, reply.headers["location"]) == (303, f"http://127.0.0.1/done?{query}#top")
    assert send(**{"If-None-Match": "*"}).error == (412, "PreconditionFailed")
    held = send(**{"x-amz-object-lock-legal-hold": "ON", "success_action_status": "200"})
    assert held.status == 200
    version = held.headers["x-amz-version-id"]
    assert raw.request("DELETE", f"/{bucket}/up/k?versionId={version}").error == DENIED


def test_a_form_gets_past_anonymous_clients_and_an_unsigned_one_cannot_stay(own_gateway):
    gateway, raw = own_gateway(limits={"max_anonymous_connections": 1})
    body = form(allowing("box"))
    head = raw.unsigned_head("/box", "POST", len(body), FORM | {"expect": "100-continue"})
    with raw.connect() as first, raw.connect() as second, raw.connect() as third:
        for connection, sent in [(first, body[:9]), (second, body[:9]), (third, body[:-9])]:
            connection.sendall(head)
            assert connection.recv(100).startswith(b"HTTP/1.1 100")
            connection.sendall(sent)
        assert raw.unsigned("/box", "POST", body, FORM).status == 204
        with pytest.raises(ConnectionError):
            read_reply(second)
        time.sleep(0.5)
        for connection, rest in [(first, body[9:]), (third, body[-9:])]:
            connection.sendall(rest)
            assert read_reply(connection).status == 204


PAGE = """<pre id="seen"></pre><script type="module">
const { url, fields, image } = %s;
const body = new FormData();
for (const [name, value] of Object.entries(fields)) body.append(name, value);
body.append("file", new File([image], "é 1.svg"));
const posted = await fetch(url, { method: "POST", body });
const address = posted.headers.get("Location");
const picture = Object.assign(new Image(), { src: address });
await new Promise((resolve) => { picture.onload = resolve; });
const text = await (await fetch(address)).text();
document.getElementById("seen").textContent = [posted.status, picture.width, text === image];
</script>"""


def test_chromium_posts_a_form_and_shows_the_image_across_origins(gateway, s3, bucket, tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        origin = f"http://127.0.0.1:{site.server_port}"
        rule = {"AllowedOrigins": [origin], "AllowedMethods": ["GET", "POST"]}
        rules = {"CORSRules": [rule | {"ExposeHeaders": ["Location"]}]}
        s3.put_bucket_cors(Bucket=bucket, CORSConfiguration=rules)
        # The browser keeps the picture, and must not give it to fetch() without CORS headers.
        fields = {"acl": "public-read", "Content-Type": "image/svg+xml"}
        fields["Cache-Control"] = "max-age=600"
        conditions = [{name: value} for name, value in fields.items()]
        signer = gateway.client(signature_version="s3v4")
        ticket = signer.generate_presigned_post(bucket, "${filename}", fields, conditions)
        (tmp_path / "index.html").write_text(
            '<meta charset="utf-8">' + PAGE % json.dumps(ticket | {"image": IMAGE.decode()})
        )
        threading.Thread(target=site.serve_forever).start()
        try:
            page = chromium(origin)
        finally:
            site.shutdown()
    assert re.findall('id="seen">([^<]*)<', page) == ["204,37,true"]
    assert s3.get_object(Bucket=bucket, Key="é 1.svg")["Body"].read() == IMAGE
