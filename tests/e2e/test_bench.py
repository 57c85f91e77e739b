"""`farcache bench` and `farcache emulate`."""

import json
import tomllib

import pytest

from harness.fake_s3 import FakeS3, Reply, error_reply
from harness.process import BINARY, Daemon, farcache


@pytest.fixture
def endpoint():
    with FakeS3() as fake:
        yield fake


def bench(endpoint, *flags, **options):
    return farcache("bench", "--endpoint", f"http://127.0.0.1:{endpoint.port}", *flags, **options)


def test_it_measures_the_configured_gateway_and_cleans_up(gateway, s3):
    flags = ["--objects", 5, "--requests", 60, "--warmup", 20, "--write-share", 0.1]
    report = gateway.run_json("bench", *flags)
    reads = report["reads"]
    assert reads["requests"] + report["writes"]["requests"] == 60
    assert 0 < reads["p50_ms"] <= reads["p95_ms"] <= reads["p99_ms"] <= reads["max_ms"]
    assert report["errors"] == 0 and report["chunk_hit_ratio"] > 0
    assert "farcache-bench" not in [bucket["Name"] for bucket in s3.list_buckets()["Buckets"]]


def test_it_replays_a_trace_with_its_sizes(endpoint, tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("key,size\na,1001\nb,7\na,1001\nc,900000\n")
    endpoint.delay_ms = 20
    result = bench(endpoint, "--trace", trace, "--max-size", 5000, "--keep", "--json")
    report = json.loads(result.stdout)
    assert sorted(map(len, endpoint.objects.values())) == [7, 1001, 5000]
    assert report["reads"]["requests"] == 4 and report["reads"]["p50_ms"] >= 19
    assert report["chunk_hit_ratio"] is None


@pytest.mark.parametrize("position", [0, 500, 1000])
def test_one_wrong_bit_fails_the_run(endpoint, position):
    flags = ["--objects", 1, "--size", 1001, "--requests", 3]
    bench(endpoint, *flags, "--keep")
    [(key, contents)] = endpoint.objects.items()
    endpoint.objects[key] = damaged = bytearray(contents)
    damaged[position] ^= 1
    result = bench(endpoint, *flags, "--reuse", "--json", expect=1)
    assert json.loads(result.stdout)["wrong_bytes"] == 3


def test_it_gives_up_on_an_endpoint_that_keeps_failing(endpoint):
    endpoint.script = lambda asked: error_reply(503) if asked.key else Reply()
    assert "SlowDown" in bench(endpoint, "--reuse", "--requests", 100_000, expect=1).stderr
    assert endpoint.requests["GET"] < 200


def test_emulated_buckets_are_shared_and_as_far_as_each_site_says(make_gateway, tmp_path):
    matrix = tmp_path / "matrix.csv"
    matrix.write_text("backend,near,far\na,1,80\nb,1,80\nc,1,80\n")
    out = tmp_path / "sites"
    emulator = Daemon([BINARY, "emulate", "--topology", matrix, "--out", out], tmp_path / "log")
    emulator.launch()
    try:
        emulator.wait_for(lambda: "Emulating 3" in emulator.log(), "the emulator")
        near, far = (tomllib.loads((out / f"{site}.toml").read_text()) for site in ("near", "far"))
        gateway = make_gateway(**near, cache={"size": 0})
        flags = ["--objects", 4, "--requests", 8]
        gateway.run("bench", *flags, "--keep")
        gateway.restart(**far)
        assert gateway.run_json("bench", *flags, "--reuse", "--concurrency", 1)["seconds"] >= 0.64
        gateway.run("doctor")
        gateway.stop()
    finally:
        emulator.stop()
    assert not list(out.iterdir())
