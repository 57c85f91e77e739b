"""Starting, reloading and stopping `farcache serve`."""

import http.client
import os
import re
import shutil
import signal
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from botocore.exceptions import ClientError, SSLError

from harness.certificate import make_certificate
from harness.gateway import directory_backends, http_get
from harness.listening import is_listening
from harness.process import SECRET_KEY, farcache, run, wait_until


def test_a_bad_file_is_refused_with_its_line_and_nothing_is_made(make_gateway):
    gateway = make_gateway(start=False, cache={"szie": "1G"})
    line = gateway.config_path.read_text().splitlines().index('szie = "1G"') + 1
    result = gateway.run("serve", expect=2)
    assert f"{gateway.config_path}:{line}: " in result.stderr
    assert 'did you mean "size"?' in result.stderr
    assert os.listdir(gateway.folder) == ["farcache.toml"]


def test_a_missing_file_and_a_misspelt_command_point_the_way(tmp_path):
    assert "farcache init" in farcache("serve", cwd=tmp_path, expect=2).stderr
    assert 'did you mean "serve"?' in farcache("sevre", expect=2).stderr


@pytest.mark.parametrize("setting", ["listen", "admin_listen"])
def test_a_taken_port_is_named(make_gateway, setting):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = make_gateway(start=False, **{setting: port}).run("serve", expect=1)
    assert re.search(rf"farcache\.toml:\d+: .*{port}", result.stderr)


def test_port_zero_takes_a_free_port_and_logs_it(make_gateway):
    gateway = make_gateway(start=False, listen=0, admin_listen=0)
    gateway.launch()
    found = gateway.wait_for(lambda: re.search(r"admin=http://(\S+:(\d+))", gateway.log()), "it")
    assert http_get(int(found[2]), "/healthz") == (200, "ok\n")
    assert gateway.run_json("status", "--admin", found[1])["health"] == "ok"


def test_it_warns_of_a_zone_that_cannot_be_lost(make_gateway):
    gateway = make_gateway(backends=directory_backends(zones=2, per_zone=2))
    assert "losing this zone would lose data zone=z0" in gateway.log()
    assert "losing this zone" not in make_gateway().log()


def test_a_directory_that_held_chunks_is_not_made_again(make_gateway):
    gateway = make_gateway()
    gateway.client().create_bucket(Bucket="kept")
    gateway.stop()
    unmounted = gateway.directories()[0]
    shutil.rmtree(unmounted)
    gateway.restart(backends=directory_backends(zones=4))
    assert not unmounted.exists()
    assert gateway.directories("z3")[0].is_dir()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_lets_the_upload_in_flight_finish(make_gateway, number):
    gateway = make_gateway()
    s3, body = gateway.client(), os.urandom(300_000)
    s3.create_bucket(Bucket="late")
    url = urlsplit(s3.generate_presigned_url("put_object", {"Bucket": "late", "Key": "k"}))
    upload = http.client.HTTPConnection(url.netloc)
    headers = {"Content-Length": str(len(body)), "Expect": "100-continue"}
    upload.request("PUT", f"{url.path}?{url.query}", headers=headers)
    assert b" 100 " in upload.sock.recv(1000)

    gateway.send_signal(number)
    wait_until(lambda: not is_listening(gateway.port), "the port to close")
    assert http_get(gateway.admin_port, "/healthz")[0] == 503
    upload.send(body)
    assert upload.getresponse().status == 200
    gateway.wait()
    assert gateway.start().client().get_object(Bucket="late", Key="k")["Body"].read() == body


def test_reload_takes_keys_and_cache_size_and_names_what_it_cannot_take(make_gateway):
    gateway = make_gateway()
    old, new = gateway.client(), gateway.client(access_key="NEW", secret_key="new-secret")
    keys = [{"access_key": "NEW", "secret_key": "new-secret"}]
    assert gateway.reload(keys=keys, cache={"size": "3 MiB"}, threads=1)
    assert new.list_buckets()["Buckets"] == []
    with pytest.raises(ClientError, match="InvalidAccessKeyId"):
        old.list_buckets()
    assert gateway.status()["cache"]["capacity_bytes"] == 3 << 20
    assert re.findall(r"needs a restart setting=(\S+)", gateway.log()) == ["threads"]


def test_a_bad_file_changes_nothing_on_reload(make_gateway):
    gateway = make_gateway()
    keys = [{"access_key": "NEW", "secret_key": "new-secret"}]
    assert not gateway.reload(keys=keys, cache={"size": "lots"})
    assert not gateway.reload(cache={"size": "1M"}, log={"access_log": "no/such/folder"})
    assert gateway.client().list_buckets()["Buckets"] == []
    assert gateway.status()["cache"]["capacity_bytes"] == 1 << 30
    assert "new-secret" not in gateway.log() and SECRET_KEY not in gateway.log()


def test_tls_needs_forward_secrecy(make_gateway, tmp_path):
    gateway = make_gateway(tls=make_certificate(tmp_path, kind="rsa:2048"))
    client = ["openssl", "s_client", "-connect", f"127.0.0.1:{gateway.port}", "-tls1_2", "-cipher"]
    run(*client, "ECDHE-RSA-AES128-GCM-SHA256", input="")
    for cipher in ("AES128-SHA", "AES256-GCM-SHA384"):
        assert "handshake failure" in run(*client, cipher, input="", expect=1).stderr


def test_reload_takes_a_new_certificate_unless_it_is_broken(make_gateway, tmp_path):
    first, second = make_certificate(tmp_path / "first"), make_certificate(tmp_path / "second")
    gateway = make_gateway(tls=first)
    assert gateway.reload(tls=second)
    with pytest.raises(SSLError):
        gateway.client(verify=first["certificate"]).list_buckets()

    Path(first["private_key"]).write_text("not a key")
    assert not gateway.reload(tls=first)
    assert gateway.client(verify=second["certificate"]).list_buckets()["Buckets"] == []
    gateway.stop()
    assert re.search(r"farcache\.toml:\d+: .*key", gateway.run("serve", expect=2).stderr)
