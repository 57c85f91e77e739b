"""`farcache init` and `farcache doctor`."""

import email.utils
import shutil
import time
import tomllib

import pytest

from harness.fake_s3 import FakeS3, Reply, error_reply
from harness.gateway import directory_backends, s3_client
from harness.listening import is_listening
from harness.process import BINARY, Daemon, farcache, farcache_json, free_port
from harness.store import findings


def test_init_writes_a_private_file_that_works(tmp_path):
    port, data = free_port(), tmp_path / 'odd "data" folder'
    addresses = ["--listen", port, "--admin-listen", free_port()]
    output = farcache("init", *addresses, "--data-dir", data, cwd=tmp_path).stdout
    path = tmp_path / "farcache.toml"
    assert path.stat().st_mode & 0o777 == 0o600
    [key] = tomllib.loads(path.read_text())["keys"]
    assert key["secret_key"] not in output
    key_file = tmp_path / tomllib.loads(path.read_text())["encryption"]["key_file"]
    assert key_file.stat().st_mode & 0o777 == 0o600
    assert key_file.read_text().strip() not in output + path.read_text()
    assert "If you lose that key, you lose the data" in output
    report = farcache_json("doctor", cwd=tmp_path)["findings"]
    assert [f["check"] for f in report if f["level"] != "ok"] == ["disks"]
    assert not [file for file in (data / "disks").rglob("*") if file.is_file()]

    server = Daemon([BINARY, "serve"], tmp_path / "serve.log", cwd=tmp_path)
    server.launch()
    try:
        server.wait_for(lambda: is_listening(port), "the port")
        s3 = s3_client(f"http://127.0.0.1:{port}", **key)
        s3.create_bucket(Bucket="first")
        reply = s3.put_object(Bucket="first", Key="k", Body=b"hello")
        assert reply["ServerSideEncryption"] == "AES256"
        assert s3.get_object(Bucket="first", Key="k")["Body"].read() == b"hello"
    finally:
        server.stop()


def test_commands_have_the_variables_of_the_services_environment_file(make_gateway):
    gateway = make_gateway(start=False, keys=[{"access_key": "A", "secret_key_env": "APP_SECRET"}])
    assert "APP_SECRET is not set" in gateway.run("doctor", expect=2).stderr
    (gateway.folder / "environment").write_text('APP_SECRET="from the file"\n')
    (gateway.folder / "environment").chmod(0o644)
    assert ("environment", "permissions") in findings(gateway, expect=0)
    gateway.start().client(access_key="A", secret_key="from the file").list_buckets()


def test_init_makes_new_keys_and_never_overwrites(tmp_path):
    first, second, third = (tmp_path / name / "f.toml" for name in "abc")
    for path in (first, second):
        farcache("init", "--config", path)
    text = first.read_text()
    assert tomllib.loads(text)["keys"] != tomllib.loads(second.read_text())["keys"]
    assert "exists" in farcache("init", "--config", first, expect=2).stderr
    assert first.read_text() == text
    farcache("init", "--config", third, "--listen", 9001, expect=2)
    assert not list(third.parent.iterdir())
    key = first.with_suffix(".key").read_text()
    assert key != second.with_suffix(".key").read_text()
    first.unlink()
    assert "exists" in farcache("init", "--config", first, expect=2).stderr
    assert first.with_suffix(".key").read_text() == key and not first.exists()


def test_doctor_tells_a_real_servers_refusals_apart(make_gateway, radosgw):
    names = ["good", "secret", "unknown", "gone", "versioned", "untrusted", "closed"]
    backends = {name: radosgw.backend(name, name) for name in names}
    backends["secret"]["secret_key"] = "wrong-secret"
    backends["unknown"]["access_key"] = "NOBODY"
    backends["gone"]["url"] += "-gone"
    radosgw.enable_versioning(backends["versioned"]["url"].rpartition("/")[2])
    backends["untrusted"]["url"] = f"https://127.0.0.1:{radosgw.tls_port}/bucket"
    with FakeS3() as closed:
        backends["closed"] |= closed.backend("closed")

    found = findings(make_gateway(start=False, backends=list(backends.values())), expect=1)
    assert "secret_key" in found.pop(("secret", "keys"))["remedy"]
    assert "access_key" in found.pop(("unknown", "keys"))["remedy"]
    assert found.pop(("versioned", "versioning"))["level"] == "warning"
    assert set(found) - {("configuration", "permissions")} == {
        ("gone", "bucket"),
        ("untrusted", "certificate"),
        ("closed", "probe"),
    }
    good = backends["good"]["url"].rpartition("/")[2]
    assert radosgw.client().list_objects_v2(Bucket=good)["KeyCount"] == 0


def test_doctor_finds_a_wrong_region_a_wrong_clock_and_a_missing_right(make_gateway):
    late = {"Date": email.utils.formatdate(time.time() - 3600, usegmt=True)}
    moved = error_reply(301, "PermanentRedirect").body, {"x-amz-bucket-region": "eu-west-1"}
    with FakeS3() as region, FakeS3() as clock, FakeS3() as undeletable:
        region.script = lambda _: Reply(301, *moved)
        clock.script = lambda _: Reply(403, error_reply(403, "RequestTimeTooSkewed").body, late)
        undeletable.script = lambda asked: error_reply(403) if asked.method == "DELETE" else None
        backends = [region.backend("a"), clock.backend("b"), undeletable.backend("c")]
        found = findings(make_gateway(start=False, backends=backends), expect=1)
    assert 'region "eu-west-1"' in found["a", "region"]["remedy"]
    assert "ahead of" in found["b", "clock"]["message"] and "NTP" in found["b", "clock"]["remedy"]
    assert found["c", "keys"]["message"].startswith("cannot delete")


def test_doctor_tells_a_full_bucket_from_a_wrong_url(make_gateway):
    with FakeS3() as full:
        full.script = lambda asked: error_reply(507) if asked.method == "PUT" else None
        backends = [full.backend("full"), *directory_backends(zones=2)]
        found = findings(make_gateway(start=False, backends=backends), expect=1)
    assert "quota" in found["full", "space"]["remedy"]


@pytest.mark.parametrize(
    "zones, per_zone, verdict",
    [(2, 2, "losing it loses data"), (3, 1, "but writes stop"), (4, 1, "writes go on")],
)
def test_doctor_says_what_the_loss_of_a_zone_does(make_gateway, zones, per_zone, verdict):
    report = make_gateway(start=False, backends=directory_backends(zones, per_zone)).run("doctor")
    assert report.stdout.count(verdict) == zones
    assert "2+1 stores 1.50 bytes for each byte" in report.stdout


def test_doctor_reports_a_vanished_directory_and_a_dead_memcached(make_gateway):
    gateway = make_gateway()
    gateway.client().create_bucket(Bucket="used")
    shutil.rmtree(gateway.directories("z2")[0])
    address = f"127.0.0.1:{free_port()}"
    gateway.configure(cache={"memcached": [address]})
    found = findings(gateway, expect=1)
    assert "mount" in found["z2-0", "directory"]["remedy"]
    assert (f"memcached {address}", "memcached") in found


def test_doctor_counts_the_catalogs_password_as_a_secret(make_gateway, postgres):
    keys = [{"access_key": "me", "secret_key_env": "SECRET"}]
    gateway = make_gateway(start=False, keys=keys)
    gateway.env["SECRET"] = "x"
    gateway.config_path.chmod(0o644)
    assert "every user can read it" not in gateway.run("doctor").stdout
    gateway.configure(catalog={"url": postgres.url(postgres.new_database())})
    assert "every user can read it" in gateway.run("doctor").stdout


def test_repair_refuses_its_flags_before_it_makes_a_directory(make_gateway):
    gateway = make_gateway(start=False)
    assert "not both" in gateway.run("repair", "--merge", "--discard", expect=2).stderr
    assert not any(path.exists() for path in gateway.directories())
