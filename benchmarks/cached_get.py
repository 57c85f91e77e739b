"""Cached GETs beside nginx serving the same bytes from a file.

Each server has one thread, and so has wrk, which keeps its connections alive. nginx uses sendfile
and writes no access log. farcache checks the Signature Version 4 of a presigned URL on every
request. The two take turns, and each figure is the median of its rounds.
"""

import contextlib
import random
import re
import statistics
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from harness.gateway import Gateway
from harness.listening import is_listening
from harness.process import Daemon, free_port, run as run_program

ROUNDS = 5
ROUND_S = 2
# The name, size, connections and least ratio to nginx.
CASES = [("4KiB", 4 << 10, 32, 0.8), ("6MiB", 6 << 20, 8, 1.2)]

NGINX_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{ worker_connections 1024; }}
http {{
    access_log off;
    sendfile on;
    tcp_nopush on;
    keepalive_requests 100000000;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    uwsgi_temp_path temp;
    scgi_temp_path temp;
    server {{ listen 127.0.0.1:{port}; root .; }}
}}
"""


@contextlib.contextmanager
def nginx(folder: Path) -> Iterator[str]:
    """Serves the files in `folder`, at the URL that it gives."""
    port = free_port()
    (folder / "nginx.conf").write_text(NGINX_CONFIGURATION.format(port=port))
    command = ["/usr/sbin/nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    server = Daemon(command, folder / "nginx.log")
    server.launch()
    try:
        server.wait_for(lambda: is_listening(port), "nginx")
        yield f"http://127.0.0.1:{port}"
    finally:
        server.stop()


def requests_per_second(url: str, connections: int) -> float:
    report = run_program("wrk", "-t1", f"-c{connections}", f"-d{ROUND_S}s", url).stdout
    rate = re.search(r"Requests/sec:\s+([\d.]+)", report)
    if not rate or "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(f"wrk met errors:\n{report}")
    return float(rate[1])


def run(folder: Path) -> Iterator[Figure]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with Gateway(folder / "gateway", threads=1) as gateway, nginx(folder) as files:
        s3 = gateway.client(signature_version="s3v4")
        s3.create_bucket(Bucket="bench")
        for name, size, connections, least_ratio in CASES:
            data = random.Random(size).randbytes(size)
            (folder / name).write_bytes(data)
            s3.put_object(Bucket="bench", Key=name, Body=data)
            presigned = s3.generate_presigned_url("get_object", {"Bucket": "bench", "Key": name})
            urls = [presigned, f"{files}/{name}"]
            if any(direct.open(url).read() != data for url in urls * 5):
                raise RuntimeError(f"wrong bytes for {name}")

            rounds = [[requests_per_second(u, connections) for u in urls] for _ in range(ROUNDS)]
            ours, theirs = (float(statistics.median(rates)) for rates in zip(*rounds))
            yield Figure(f"cached {name} GET, farcache", ours, "req/s")
            yield Figure(f"cached {name} GET, nginx", theirs, "req/s")
            yield Figure(f"cached {name} GET, ratio", ours / theirs, "x", at_least=least_ratio)
