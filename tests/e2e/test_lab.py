"""plan, simulate and reproduce, and the simulator against the real gateway."""

import contextlib
import csv
import gzip
import json
import random
import subprocess

import pytest

from harness.browser import chromium
from harness.fake_s3 import FakeS3
from harness.process import ROOT, farcache, farcache_json

SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public traces are absent")
ZIPF = ["--zipf", 0.75, "--objects", 1000, "--requests", 5000]


def simulate(*arguments, **options):
    rows = farcache_json("simulate", *arguments, **options)["results"]
    return [{name: value for name, value in row.items() if name != "decision_ns"} for row in rows]


def skewed_keys(objects, requests, exponent):
    weights = [rank**-exponent for rank in range(1, objects + 1)]
    return random.Random(1).choices(range(objects), weights, k=requests)


@pytest.mark.parametrize("solver", ["exact", "market"])
def test_plan(solver):
    table = 'key,rate,l1,l2\na,1,170,80\n"b ""x""",1,150,160\nc,2,180,80\n'
    arguments = ["plan", "-", "--cache-chunks", 3, "--solver", solver]
    plan = farcache_json(*arguments, input=table)
    assert plan == {"saved": 450, "chunks": {"a": 1, 'b "x"': 0, "c": 2}}
    assert "save 450.00" in farcache(*arguments, input=table).stdout


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["--cache-chunks", 9], "--trace"),
        (ZIPF, "--cache-chunks"),
        ([*ZIPF, "--cache-chunks", "1,000"], "not 1,000"),
        ([*ZIPF, "--cache-chunks", 9, "--policy", "lru,adaptve"], "adaptive"),
        ([*ZIPF, "--cache-chunks", 9, "--site", "paris"], "toronto"),
        ([*ZIPF, "--cache-chunks", 9, "--fail", "mars"], "oregon-1"),
        ([*ZIPF, "--cache-chunks", 9, "--fail", "ohio,tokyo"], "could not be read"),
        ([*ZIPF, "--cache-chunks", 9, "--data", 16], "only 18"),
        ([*ZIPF, "--cache-chunks", 9, "--warmup", 5000], "warm-up"),
    ],
)
def test_wrong_usage_names_its_cause(arguments, cause):
    result = farcache("simulate", *arguments, expect=2)
    assert cause in result.stderr and not result.stdout


def test_a_seed_repeats_a_run():
    arguments = [*ZIPF, "--cache-chunks", "50,100", "--jitter", 0.1, "--shift-every", 2000]
    rows = simulate(*arguments)
    assert len(rows) == 2 * 9 * 3
    assert rows == simulate(*arguments) != simulate(*arguments, "--seed", 2)


def test_compressed_and_piped_traces_equal_the_plain_one(tmp_path):
    plain = tmp_path / "trace"
    plain.write_text("".join(f"{key}\r\n" for key in skewed_keys(500, 90_000, 0.8)))
    text = plain.read_bytes()
    zstd = subprocess.run(["zstd", "-c", plain], capture_output=True, check=True).stdout
    arguments = ["--cache-chunks", 60, "--policy", "lru,optimal", "--site", "toronto", "--trace"]
    expected = simulate(*arguments, plain)
    assert expected[0]["requests"] == 90_000
    packed = tmp_path / "packed"
    joined = gzip.compress(text[:999]) + gzip.compress(text[999:])
    for contents in zstd, joined, gzip.compress(text.decode().encode("utf-16")):
        packed.write_bytes(contents)
        with packed.open("rb") as stream:
            assert simulate(*arguments, "-", stdin=stream) == expected
        packed.write_bytes(contents[:-20])
        assert "cut short" in farcache("simulate", *arguments, packed, expect=2).stderr


def test_the_plot_keeps_a_site_name_as_text(tmp_path):
    matrix = tmp_path / "matrix.csv"
    matrix.write_text("backend,</script><img src=x>\na,10\nb,20\n")
    page = tmp_path / "plot.html"
    farcache("simulate", *ZIPF, "--cache-size", "10MiB,1GiB", "--topology", matrix,
             "--data", 1, "--parity", 1, "--html", page)
    drawn = chromium(page.as_uri())
    assert "<figcaption>&lt;/script&gt;&lt;img src=x&gt;</figcaption>" in drawn
    assert "<td>1 GiB</td>" in drawn


def test_reproduce(tmp_path):
    farcache("reproduce", "--out", tmp_path / "new", "--requests", 300)
    results = json.loads((tmp_path / "new/results.json").read_text())
    assert len(results["sweeps"]["failed_backend"]) == 18
    for ours, theirs in zip(results["solvers"], results["paper"]["solvers"], strict=True):
        assert ours["partitions"] == theirs["partitions"]
        assert ours["market_saved"] == pytest.approx(ours["exact_saved"])
    drawn = chromium((tmp_path / "new/report.html").as_uri())
    shown = drawn[drawn.index("<main>"): drawn.index("</main>")]
    assert shown.count("<canvas") == 26 and "Decision times" in shown
    assert "NaN" not in shown and "undefined" not in shown


@needs_shared
@pytest.mark.parametrize("trace", ["adaptsize", "web07", "arc-oltp", "orm-night"])
def test_miss_ratios_equal_those_of_libcachesim(trace):
    with (SHARED / "traces/reference-miss-ratios.csv").open() as file:
        reference = {
            (row["policy"].lower(), 6 * int(row["cache_objects"])): float(row["miss_ratio"])
            for row in csv.DictReader(file)
            if row["trace"] == trace
        }
    sizes = ",".join({str(chunks) for _, chunks in reference})
    rows = simulate("--trace", SHARED / f"traces/{trace}.csv.gz", "--ignore-sizes",
                    "--cache-chunks", sizes, "--policy", "lru,lfu,s3fifo", "--site", "victoria")
    assert len(rows) == 6
    for row in rows:
        tolerance = 0.005 if row["policy"] == "s3fifo" else 0.000051
        expected = reference[row["policy"], row["cache_chunks"]]
        assert 1 - row["object_hit_ratio"] == pytest.approx(expected, abs=tolerance), row


@needs_shared
@pytest.mark.parametrize(
    "trace, requests, matrix, sites",
    [
        ("ibm-cos-sample.csv", 1154, "aws-ping-2020.csv", 19),
        ("sample.oracleGeneral.bin", 20_000, "gcp-ping.csv", 20),
        ("sample-webcachesim.tr", 10_492, "gcp-ping.csv", 20),
    ],
)
def test_public_formats(trace, requests, matrix, sites):
    rows = simulate("--trace", SHARED / "traces" / trace, "--cache-size", "1MiB", "--policy", "lru",
                    "--topology", SHARED / "latency" / matrix, "--placement", "near")
    assert [row["requests"] for row in rows] == [requests] * sites


def read_and_count(client, keys):
    chunks = cached = 0
    for key in keys:
        reply = client.get_object(Bucket="reads", Key=str(key))
        reply["Body"].read()
        chunks += int(reply["ResponseMetadata"]["HTTPHeaders"]["x-farcache-chunks"])
        cached += int(reply["ResponseMetadata"]["HTTPHeaders"]["x-farcache-cached-chunks"])
    return chunks, cached


def fill(gateway, sizes):
    client = gateway.client()
    client.create_bucket(Bucket="reads")
    for key, size in enumerate(sizes):
        client.put_object(Bucket="reads", Key=str(key), Body=bytes(size))
    return client


@pytest.mark.parametrize("policy", ["lru", "s3fifo"])
def test_the_access_log_replays_to_the_gateways_chunk_hits(make_gateway, policy):
    gateway = make_gateway(
        coding={"chunk_size": "16KiB", "small_object": "4KiB"},
        cache={"size": "200KiB", "policy": policy},
        log={"access_log": "access.log"},
    )
    client = fill(gateway, random.Random(2).sample(range(1024, 32 * 1024), 40))
    keys = skewed_keys(40, 300, 0.8)
    before = read_and_count(client, keys[:150])
    client.put_object(Bucket="reads", Key="0", Body=bytes(20_000))
    after = read_and_count(client, keys[150:])
    gateway.stop()

    [row] = simulate("--trace", gateway.folder / "access.log", "--cache-size", "200KiB",
                     "--policy", policy, "--data", 2, "--parity", 1, "--chunk-size", "16KiB",
                     "--small-object", "4KiB", "--site", "victoria")
    assert 0 < row["cached_chunks"] == before[1] + after[1] < row["chunks"] == before[0] + after[0]


@pytest.mark.parametrize("policy", ["online", "adaptive"])
def test_the_simulator_predicts_partial_caching(make_gateway, tmp_path, policy):
    """The gateway measures its latencies, so its hits may differ by a few."""
    delays_ms = {"near-1": 1, "near-2": 1, "far": 60}
    keys = skewed_keys(12, 100, 0.3)
    with contextlib.ExitStack() as servers:
        gateway = make_gateway(
            coding={"data": 3, "parity": 0, "chunk_size": "16KiB", "small_object": "0B"},
            cache={"size": "128KiB", "policy": policy},
            backends=[servers.enter_context(FakeS3(ms)).backend(n) for n, ms in delays_ms.items()],
        )
        chunks, cached = read_and_count(fill(gateway, [48 * 1024] * 12), keys)
        gateway.stop()

    matrix = tmp_path / "matrix.csv"
    matrix.write_text("backend,here\n" + "".join(f"{n},{ms}\n" for n, ms in delays_ms.items()))
    [row] = simulate("--trace", "-", "--topology", matrix, "--data", 3, "--parity", 0,
                     "--cache-chunks", 8, "--policy", policy, input="\n".join(map(str, keys)))
    assert row["chunks"] == chunks and row["object_hit_ratio"] < row["chunk_hit_ratio"]
    assert row["cached_chunks"] == pytest.approx(cached, rel=0.15)
