"""The tools that people already have, on their default settings."""

import hashlib
import json
import os
import random
import time
from pathlib import Path

import pytest
import requests

from harness.gateway import Gateway
from harness.listening import is_listening
from harness.process import ACCESS_KEY, ROOT, SECRET_KEY, Daemon, free_port, new_key, run

JS = ROOT / "tests" / "e2e" / "js"


@pytest.fixture(scope="module", params=["plain", "encrypted"])
def gateway(request, tmp_path_factory):
    encryption = {"key": new_key()} if request.param == "encrypted" else None
    folder = tmp_path_factory.mktemp("clients")
    with Gateway(folder, cache={"writes": False}, encryption=encryption) as running:
        yield running


@pytest.fixture(scope="module")
def s3(gateway):
    return gateway.client()


@pytest.fixture
def tree(tmp_path):
    sizes = {"empty": 0, "a b+c%20&.txt": 10, "é/日本.bin": 70_000, "deep/er/large": 9 * 2**20}
    for name, size in sizes.items():
        path = tmp_path / "tree" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(random.Random(name).randbytes(size))
        # As in S3, an object's time has whole seconds, so a file of that second would look newer.
        os.utime(path, (time.time() - 60,) * 2)
    return tmp_path / "tree"


def contents(root: Path):
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_awscli(gateway, bucket, tree, tmp_path):
    def aws(*arguments):
        return run("/usr/bin/aws", "--endpoint-url", gateway.endpoint, "s3", *arguments).stdout

    aws("sync", tree, f"s3://{bucket}/in")
    assert aws("sync", tree, f"s3://{bucket}/in") == ""
    aws("mv", "--recursive", f"s3://{bucket}/in", f"s3://{bucket}/moved")
    aws("sync", f"s3://{bucket}/moved", tmp_path / "out")
    assert contents(tmp_path / "out") == contents(tree)
    url = aws("presign", f"s3://{bucket}/moved/é/日本.bin").strip()
    run("curl", "--fail", "--output", tmp_path / "fetched", url)
    assert (tmp_path / "fetched").read_bytes() == (tree / "é/日本.bin").read_bytes()


def test_boto3_transfers(s3, bucket, tree, tmp_path):
    large = tree / "deep/er/large"
    s3.upload_file(str(large), bucket, "k", {"Metadata": {"a": "1"}})
    s3.copy({"Bucket": bucket, "Key": "k"}, bucket, "copy")
    s3.download_file(bucket, "copy", str(tmp_path / "out"))
    assert (tmp_path / "out").read_bytes() == large.read_bytes()


def test_rclone(gateway, s3, bucket, tree, tmp_path):
    config = tmp_path / "rclone.conf"
    config.write_text(
        f"[far]\ntype = s3\nprovider = Other\nenv_auth = true\nendpoint = {gateway.endpoint}\n"
    )

    def rclone(*arguments):
        run("rclone", "--config", config, "--retries=1", "--s3-upload-cutoff=6M", *arguments)

    rclone("sync", tree, f"far:{bucket}")
    (tree / "empty").unlink()
    (tree / "é/日本.bin").touch()
    rclone("sync", tree, f"far:{bucket}")
    rclone("check", tree, f"far:{bucket}")
    rclone("sync", f"far:{bucket}", tmp_path / "out")
    assert contents(tmp_path / "out") == contents(tree)
    rclone("purge", f"far:{bucket}")
    assert bucket not in [entry["Name"] for entry in s3.list_buckets()["Buckets"]]


def test_s3cmd(gateway, s3, bucket, tree, tmp_path):
    config, host = tmp_path / "s3cfg", f"127.0.0.1:{gateway.port}"
    config.write_text(
        f"[default]\naccess_key = {ACCESS_KEY}\nsecret_key = {SECRET_KEY}\nhost_base = {host}\n"
        f"host_bucket = {host}\nuse_https = False\nmultipart_chunk_size_mb = 5\n"
    )

    def s3cmd(*arguments):
        return run("/usr/bin/s3cmd", "--config", config, *arguments).stdout

    s3cmd("sync", f"{tree}/", f"s3://{bucket}/")
    s3cmd("sync", f"s3://{bucket}/", f"{tmp_path}/out/")
    assert contents(tmp_path / "out") == contents(tree)
    s3cmd("mv", f"s3://{bucket}/empty", f"s3://{bucket}/moved")
    assert "FULL_CONTROL" in s3cmd("info", f"s3://{bucket}/moved")
    assert "us-east-1" in s3cmd("info", f"s3://{bucket}")
    s3cmd("del", "--recursive", "--force", f"s3://{bucket}")
    assert s3.list_objects_v2(Bucket=bucket)["KeyCount"] == 0


def test_restic(gateway, bucket, tree, tmp_path):
    def restic(*arguments):
        repository = f"s3:{gateway.endpoint}/{bucket}"
        env = {"RESTIC_PASSWORD": "test"}
        run("restic", "--no-cache", "--repo", repository, *arguments, env=env, cwd=tree)

    restic("init")
    restic("backup", ".")
    restic("check", "--read-data")
    restic("restore", "latest", "--target", tmp_path / "out")
    assert contents(tmp_path / "out") == contents(tree)


def test_javascript_sdk(gateway, s3, bucket, tree):
    assert (JS / "node_modules").is_dir(), f"run `npm ci` in {JS}"
    run("node", JS / "sdk.js", gateway.endpoint, bucket, tree / "deep/er/large")
    assert s3.list_objects_v2(Bucket=bucket)["KeyCount"] == 0


def test_docker_registry(gateway, s3, bucket, tmp_path, servers):
    port, config = free_port(), tmp_path / "registry.yml"
    storage = {
        "accesskey": ACCESS_KEY,
        "secretkey": SECRET_KEY,
        "region": "us-east-1",
        "regionendpoint": gateway.endpoint,
        "bucket": bucket,
    }
    settings = {"version": 0.1, "http": {"addr": f"127.0.0.1:{port}"}}
    settings["storage"] = {"s3": storage, "delete": {"enabled": True}}
    config.write_text(json.dumps(settings))
    registry = servers(Daemon(["docker-registry", "serve", config], tmp_path / "registry.log"))
    registry.launch()
    registry.wait_for(lambda: is_listening(port), "the registry")
    session = servers(requests.Session())
    session.trust_env = False
    session.hooks["response"] = lambda reply, **_: reply.raise_for_status()
    repository = f"http://127.0.0.1:{port}/v2/team/image"

    def push(data, kind):
        digest = "sha256:" + hashlib.sha256(data).hexdigest()
        place = session.post(f"{repository}/blobs/uploads/").headers["location"]
        for piece in (data[: len(data) // 3], data[len(data) // 3:]):
            place = session.patch(place, data=piece).headers["location"]
        session.put(place, params={"digest": digest})
        media_type = f"application/vnd.oci.image.{kind}"
        return {"mediaType": media_type, "digest": digest, "size": len(data)}

    # Over 32 MiB, the registry moves a layer into place by copying its parts.
    layer = random.Random(1).randbytes(36 * 2**20)
    kind = "application/vnd.oci.image.manifest.v1+json"
    manifest = {"schemaVersion": 2, "mediaType": kind, "config": push(b"{ }", "config.v1+json")}
    manifest["layers"] = [push(layer, "layer.v1.tar")]
    pushed = session.put(f"{repository}/manifests/1", json=manifest, headers={"Content-Type": kind})
    assert session.get(f"{repository}/tags/list").json()["tags"] == ["1"]
    assert session.get(f"{repository}/manifests/1", headers={"Accept": kind}).json() == manifest
    pulled = session.get(f"{repository}/blobs/{manifest['layers'][0]['digest']}")
    assert pulled.content == layer and pulled.url.startswith(gateway.endpoint)

    session.delete(f"{repository}/manifests/{pushed.headers['docker-content-digest']}")
    run("docker-registry", "garbage-collect", config)
    assert max(entry["Size"] for entry in s3.list_objects_v2(Bucket=bucket)["Contents"]) < 100
