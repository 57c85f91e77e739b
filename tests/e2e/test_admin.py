"""The admin port, `farcache status`, and the logs."""

import base64
import html
import json
import os
import re
import shutil

import pytest
from botocore.exceptions import ClientError

from harness.browser import chromium
from harness.gateway import Gateway, directory_backends, http_get
from harness.process import ROOT, SECRET_KEY, farcache_json, run, wait_until

TOKEN = "an-admin-token-0123456789"
HOSTILE_KEY = "<script>document.title='owned'</script><img src=x onerror=alert(1)>\x1b[31m\"\n"
SIZE = 200_000
READS = 20


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A gateway with a token and prices, from which one object has been read many times."""
    backends = [each | {"egress_usd_per_gb": 0.09} for each in directory_backends()]
    log = {"format": "json", "access_log": "access.log"}
    folder = tmp_path_factory.mktemp("busy")
    cache = {"directory": "cache", "disk_size": "16MiB"}
    with Gateway(folder, admin_token=TOKEN, backends=backends, log=log, cache=cache) as gateway:
        s3 = gateway.client()
        s3.create_bucket(Bucket="hot")
        s3.put_object(Bucket="hot", Key=HOSTILE_KEY, Body=os.urandom(SIZE))
        for _ in range(READS):
            s3.get_object(Bucket="hot", Key=HOSTILE_KEY)["Body"].read()
        wait_until(lambda: gateway.status()["requests"]["total"] == READS + 2, "the counts")
        yield gateway


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


@pytest.mark.parametrize("path", ["/", "/status", "/metrics", "/history", "/dashboard.js"])
def test_the_token_guards_every_page_but_health(busy, path):
    def status_with(authorization):
        return http_get(busy.admin_port, path, {"Authorization": authorization})[0]

    for wrong in ["", "Bearer", f"Bearer {TOKEN[:-1]}", basic(""), basic(TOKEN + "x"), "Basic !"]:
        assert status_with(wrong) == 401
    assert status_with(f"Bearer {TOKEN}") == status_with(basic(TOKEN)) == 200
    assert http_get(busy.admin_port, "/healthz")[0] == 200


def test_without_a_token_only_loopback_names_are_served(gateway):
    for host in ["localhost", "127.0.0.1:1", "[::1]:9001"]:
        assert http_get(gateway.admin_port, "/status", {"Host": host})[0] == 200
    for host in ["example.com", "127.0.0.1.example.com:9001", "localhost.example.com", "9001"]:
        assert http_get(gateway.admin_port, "/status", {"Host": host})[0] == 403


def test_status_reports_reads_chunks_and_cost(busy):
    status = busy.run_json("status")
    assert (status["health"], status["problems"]) == ("ok", [])
    assert status["reads"]["stripes"] == READS
    assert status["reads"]["chunk_hit_ratio"] > 0.5
    [hot] = status["hottest"]
    assert (hot["key"], hot["size"], hot["cached_chunks"]) == (HOSTILE_KEY, SIZE, 2)
    assert {chunk["backend"] for chunk in hot["first_stripe"]} == {"z0-0", "z1-0", "z2-0"}
    fetched = sum(backend["bytes_read"] for backend in status["backends"])
    assert status["egress"]["spent_usd"] == pytest.approx(fetched / 1e9 * 0.09)

    text = busy.run("status").stdout
    assert re.search(r"Health +ok", text) and "hot/<script>" in text and "\x1b" not in text


def test_status_says_when_nothing_is_serving(make_gateway):
    assert "farcache serve" in make_gateway(start=False).run("status", expect=1).stderr


def test_a_lost_backend_shows_in_status_and_on_the_dashboard(make_gateway):
    gateway = make_gateway(coding={"min_chunks": 2})
    s3 = gateway.client()
    s3.create_bucket(Bucket="hurt")
    shutil.rmtree(gateway.directories("z1")[0])
    s3.put_object(Bucket="hurt", Key="k", Body=os.urandom(SIZE))
    wait_until(lambda: "Backends down: z1-0." in gateway.status()["problems"], "the backend")
    status = gateway.status()
    assert status["health"] == "degraded"
    assert status["degraded"] == {"objects": 1, "stripes": 1, "unreadable_stripes": 0}
    page = chromium(f"http://127.0.0.1:{gateway.admin_port}/")
    assert "<title>Degraded" in page and ">Backends down: z1-0.</li>" in page


def test_the_dashboard_shows_a_hostile_key_as_text(busy):
    page = chromium(f"http://anyone:{TOKEN}@127.0.0.1:{busy.admin_port}/")
    assert "<title>Healthy · farcache</title>" in page
    assert f">hot/{html.escape(HOSTILE_KEY, quote=False)}</p>" in page
    assert page.count('class="chunk data cached"') == 2
    assert "3 of 3" in page and "Egress since start" in page


def test_metrics_pass_promtool_and_hold_what_the_alerts_use(busy):
    metrics = busy.admin("/metrics")
    run("promtool", "check", "metrics", input=metrics)
    assert f'farcache_requests_total{{operation="GetObject",status="200"}} {READS}\n' in metrics
    assert f'farcache_sent_bytes_total{{operation="GetObject"}} {READS * SIZE}\n' in metrics

    alerts = ROOT / "packaging" / "alerts.yml"
    run("promtool", "check", "rules", alerts)
    exposed = set(re.findall(r"^# TYPE (\w+)", metrics, re.MULTILINE))
    assert set(re.findall(r"farcache_\w+", alerts.read_text())) <= exposed


def test_the_log_has_the_request_id_that_the_client_got(busy):
    with pytest.raises(ClientError) as failure:
        busy.client().get_object(Bucket="hot", Key='no\n{"such": "key"}')
    request_id = failure.value.response["ResponseMetadata"]["RequestId"]
    wait_until(lambda: request_id in busy.log(), "the line")
    entries = [json.loads(line) for line in busy.log().splitlines()]
    [entry] = [each for each in entries if each.get("request_id") == request_id]
    assert entry["key"] == 'no\n{"such": "key"}' and entry["error"].startswith("NoSuchKey")


def test_the_access_log_feeds_the_simulator_and_can_be_rotated(busy):
    log, rotated = busy.folder / "access.log", busy.folder / "access.log.1"
    wait_until(lambda: log.read_text().count("REST.GET.OBJECT") >= READS, "the lines")
    log.rename(rotated)
    assert busy.reload()
    busy.client().list_buckets()
    wait_until(lambda: "REST.GET.SERVICE" in log.read_text(), "the new file")

    flags = ["--cache-size", "1MiB", "--policy", "lru", "--site", "victoria"]
    [row] = farcache_json("simulate", "--trace", rotated, *flags)["results"]
    assert row["requests"] == READS
    assert row["object_hit_ratio"] == 1


def test_no_secret_is_shown_or_logged(busy):
    shown = [busy.admin("/status"), busy.admin("/metrics"), busy.log(), busy.run("doctor").stdout]
    shown += [path.read_text() for path in busy.folder.glob("access.log*")]
    assert not [text for text in shown if SECRET_KEY in text or TOKEN in text]
