"""Keys that expire. Each of AWS's sources is a file or a mock of the test's own."""

import datetime
import itertools
import json
import re
import time
from urllib.parse import parse_qsl

import pytest

from harness.fake_s3 import FakeS3, Reply, error_reply
from harness.gateway import directory_backends
from harness.process import wait_until
from harness.store import BUCKET, Store, findings, unavailable

SECRET = "very-secret-key"


class Issuer:
    """Hands out keys, and has a bucket that takes each until it expires."""

    def __init__(self, bucket):
        self.bucket = bucket
        self.lasts_s = 3600
        self.issued = {}
        self.refusals = 0
        self._numbers = itertools.count()
        bucket.script = self._check

    def issue(self, token_field="Token"):
        name = f"KEY{next(self._numbers)}"
        self.issued[name] = time.time() + self.lasts_s
        expiry = datetime.datetime.fromtimestamp(self.issued[name], datetime.timezone.utc)
        keys = {"AccessKeyId": name, "SecretAccessKey": SECRET, "Expiration": expiry.isoformat()}
        return keys | {token_field: f"{SECRET}-token-{name}"}

    def revoke_all(self):
        self.issued = dict.fromkeys(self.issued, 0)

    def _check(self, asked):
        name = "".join(re.findall(r"Credential=(\w+)", asked.headers.get("authorization", "")))
        token = asked.headers.get("x-amz-security-token")
        if time.time() < self.issued.get(name, 0) and token == f"{SECRET}-token-{name}":
            return None
        self.refusals += 1
        return error_reply(400, "ExpiredToken", f"{token} has expired")


@pytest.fixture
def issuer(servers):
    return Issuer(servers(FakeS3()))


@pytest.fixture
def make_keyed(issuer, make_gateway, tmp_path):
    """make_keyed(env, **keys) is a Store that needs the issuer's bucket, and is not started."""

    def make(env=(), **keys):
        no_keys = {"access_key": None, "secret_key": None}
        backend = issuer.bucket.backend("it", **no_keys, **(keys or {"credentials": "aws"}))
        store = make_gateway(start=False, kind=Store, backends=[backend, *directory_backends(2)])
        store.env = {"AWS_ACCESS_KEY_ID": "", "HOME": str(tmp_path), **dict(env)}
        return store

    return make


def use(store):
    store.start().s3.create_bucket(Bucket=BUCKET)
    store.put("first")
    return store


def in_environment(issuer, service, folder):
    keys = issuer.issue()
    names = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
    return dict(zip(names, (keys["AccessKeyId"], SECRET, keys["Token"])))


def in_profile(issuer, service, folder):
    keys = issuer.issue()
    (folder / ".aws").mkdir(exist_ok=True)
    (folder / ".aws/credentials").write_text(
        f"[default]\naws_access_key_id = OTHER\n\n# Ours.\n[ours]\r\n"
        f"aws_access_key_id={keys['AccessKeyId']}\r\naws_secret_access_key = {SECRET}\r"
        f"s3 =\n  aws_access_key_id = NESTED\naws_session_token = {keys['Token']}"
    )
    return {"AWS_SHARED_CREDENTIALS_FILE": "", "AWS_PROFILE": "ours"}


def with_profile(folder, settings):
    (folder / "config").write_text(f"[profile ours]\n{settings}\n")
    return {"AWS_CONFIG_FILE": str(folder / "config"), "AWS_PROFILE": "ours"}


def by_process(issuer, service, folder):
    def answer(_):
        return Reply(body=json.dumps(issuer.issue("SessionToken") | {"Version": 1}).encode())

    service.script = answer
    return with_profile(folder, f"credential_process = curl -s 'http://127.0.0.1:{service.port}/'")


def by_web_identity(issuer, service, folder):
    def answer(asked):
        form = dict(parse_qsl(asked.body.decode()))
        wanted = {"Action": "AssumeRoleWithWebIdentity", "RoleArn": "arn:aws:iam::1:role/r"}
        if form.items() >= (wanted | {"WebIdentityToken": f"{SECRET}+jwt"}).items():
            xml = "".join(f"<{k}>{v}</{k}>" for k, v in issuer.issue("SessionToken").items())
            for name in ("Credentials", form["Action"] + "Result", form["Action"] + "Response"):
                xml = f"<{name}>{xml}</{name}>"
            return Reply(body=xml.encode())
        error = error_reply(400, "InvalidIdentityToken", SECRET).body
        return Reply(400, b"<ErrorResponse>" + error + b"</ErrorResponse>")

    service.script = answer
    (folder / "jwt").write_text(f"{SECRET}+jwt\n")
    return {
        "AWS_WEB_IDENTITY_TOKEN_FILE": str(folder / "jwt"),
        "AWS_ROLE_ARN": "arn:aws:iam::1:role/r",
        "AWS_ENDPOINT_URL_STS": f"http://127.0.0.1:{service.port}",
    }


def by_container(issuer, service, folder):
    def answer(asked):
        if (asked.path, asked.headers.get("authorization")) != ("/keys", SECRET):
            return Reply(401)
        return Reply(body=json.dumps(issuer.issue()).encode())

    service.script = answer
    (folder / "proof").write_text(SECRET)
    return {
        "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"http://127.0.0.1:{service.port}/keys",
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE": str(folder / "proof"),
    }


def by_instance(issuer, service, folder):
    def answer(asked):
        if (asked.method, asked.path) == ("PUT", "/latest/api/token"):
            timed = "x-aws-ec2-metadata-token-ttl-seconds" in asked.headers
            return Reply(body=b"session") if timed else Reply(400)
        if asked.headers.get("x-aws-ec2-metadata-token") != "session":
            return Reply(401)
        role = asked.path.removeprefix("/latest/meta-data/iam/security-credentials/")
        if role == "role":
            return Reply(body=json.dumps(issuer.issue()).encode())
        return Reply(404) if role else Reply(body=b"role\n")

    service.script = answer
    return {
        "AWS_EC2_METADATA_SERVICE_ENDPOINT": f"http://127.0.0.1:{service.port}/",
        "AWS_EC2_METADATA_DISABLED": "false",
    }


RENEWING = [by_web_identity, by_process, by_container, by_instance]


@pytest.mark.parametrize("source", RENEWING)
def test_keys_are_renewed_before_they_expire(source, issuer, servers, make_keyed, tmp_path):
    issuer.lasts_s = 4
    store = use(make_keyed(source(issuer, servers(FakeS3()), tmp_path)))
    began, writes = time.monotonic(), 0
    while len(issuer.issued) < 4:
        store.put("again")
        writes += 1
    assert issuer.refusals == 0
    assert time.monotonic() - began > 4 and writes > 3
    assert SECRET not in store.log() + store.admin("/status")


def test_the_sources_are_tried_in_their_order(issuer, servers, make_keyed, tmp_path):
    env = {}
    for source in reversed([in_environment, by_web_identity, in_profile, *RENEWING[1:]]):
        service = servers(FakeS3())
        env |= source(issuer, service, tmp_path)
        issued = len(issuer.issued)
        make_keyed(env).run("doctor")
        assert (source in RENEWING) == bool(service.requests) == (len(issuer.issued) > issued)


def test_old_keys_serve_while_their_source_is_down(issuer, servers, make_keyed, tmp_path):
    service = servers(FakeS3())
    store = use(make_keyed(by_container(issuer, service, tmp_path)))
    answer, service.script = service.script, lambda _: Reply(500)
    assert store.reload()
    while "cannot get a backend's keys" not in store.log():
        store.put("second")
    store.put("second")
    service.script = answer
    issuer.revoke_all()
    wait_until(lambda: store.try_put("third"), "new keys")


def test_a_renewal_that_hangs_holds_up_neither_writes_nor_a_stop(
    issuer, servers, make_keyed, tmp_path
):
    service = servers(FakeS3())
    store = use(make_keyed(by_process(issuer, service, tmp_path)))
    service.hanging = True
    assert store.reload()
    while service.requests["GET"] < 2:
        store.put("meanwhile")
    store.put("meanwhile")
    store.stop()
    assert "did not end" not in store.log()


def test_a_source_that_fails_is_named_and_not_passed_over(issuer, servers, make_keyed, tmp_path):
    instance, sts = servers(FakeS3()), servers(FakeS3())
    fallback = by_instance(issuer, instance, tmp_path)

    def cause(env):
        message = findings(make_keyed(fallback | env), expect=1)["it", "keys"]["message"]
        assert SECRET not in message and not instance.requests
        return message

    assert "AWS_EC2_METADATA_DISABLED" in cause({"AWS_EC2_METADATA_DISABLED": "TRUE"})
    assert "AWS_PROFILE" in cause({"AWS_PROFILE": "absent"})
    assert "export-credentials" in cause(with_profile(tmp_path, "role_arn = a\nsource_profile = b"))
    for command, expected in {
        f"echo {SECRET}; echo {SECRET} >&2; exit 3": "status 3",
        f"echo {SECRET}": "no JSON",
        "echo '{\"Version\": 2}'": "Version",
        "yes": "over 64 KiB",
    }.items():
        assert expected in cause(with_profile(tmp_path, f"credential_process = {command}"))
    web = by_web_identity(issuer, sts, tmp_path)
    assert "InvalidIdentityToken" in cause(web | {"AWS_ROLE_ARN": "arn:other"})


def test_aws_s_sources_are_never_the_default(make_keyed, issuer, servers, tmp_path):
    store = make_keyed(in_environment(issuer, None, tmp_path), region="eu-west-1")
    assert "access_key" in store.run("serve", expect=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be"])
def test_secret_files_are_read_again_on_a_refusal_and_on_sighup(
    encoding, issuer, make_keyed, tmp_path
):
    files = {"access_key_file": tmp_path / "id", "session_token_file": tmp_path / "token"}
    (tmp_path / "secret").write_text(SECRET)

    def renew():
        keys = issuer.issue()
        for path, field in zip(files.values(), ("AccessKeyId", "Token")):
            path.write_text(keys[field] + "\n", encoding)

    renew()
    store = use(make_keyed(**files, secret_key_file=tmp_path / "secret"))
    issuer.revoke_all()
    renew()
    store.put("after a refusal")

    old = set(issuer.issued)
    renew()
    assert store.reload()
    issuer.issued |= dict.fromkeys(old, 0)
    issuer.refusals = 0
    store.put("after SIGHUP")
    assert issuer.refusals == 0 and "needs a restart" not in store.log()

    issuer.revoke_all()
    with unavailable("ExpiredToken"):
        store.put("with no new keys")
    assert SECRET not in store.log() + store.admin("/status")


def test_a_sas_is_read_again_once_it_has_expired(azurite, make_store, tmp_path):
    sas = tmp_path / "sas"
    sas.write_text(azurite.sas(lasts_s=8))
    expiry = time.time() + 8
    store = make_store(backends=[azurite.backend("it", sas_file=sas), *directory_backends(2)])
    sas.write_text(azurite.sas())
    while time.time() < expiry + 1:
        store.put("key")
    assert "sig=" not in store.log()
