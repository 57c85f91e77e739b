"""Cached GETs beside nginx serving the same bytes from a file.

Each server has one thread, and so has wrk, which keeps its connections alive. nginx keeps its files
open, writes no access log, and has the fastest settings found for each size. farcache checks the
Signature Version 4 of a presigned URL on every request, or for a public object the bucket's
policy. They take turns, and each figure is the median of its rounds.
"""

import random
import statistics
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.load import wrk
from benchmarks.lib.nginx import nginx
from harness.gateway import Gateway
from harness.public import policy, statement

ROUNDS = 5
ROUND_S = 2
# The name, size, connections and least ratio to nginx.
CASES = [("4KiB", 4 << 10, 32, 1.0), ("6MiB", 6 << 20, 8, 1.2)]

# On loopback, read and writev beat sendfile at both sizes, with or without tcp_nopush.
NGINX_HTTP = """
open_file_cache max=16;
open_file_cache_valid 1h;
sendfile off;
server {
    listen ADDRESS;
    root .;
    location = /6MiB { output_buffers 2 512k; }
}
"""


def run(folder: Path) -> Iterator[Figure]:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    gateway = Gateway(folder / "gateway", threads=1, s3={"public_access": True})
    with gateway, nginx(folder, NGINX_HTTP) as files:
        s3 = gateway.client(signature_version="s3v4")
        s3.create_bucket(Bucket="bench")
        s3.put_bucket_policy(Bucket="bench", Policy=policy(statement("bench")))
        for name, size, connections, least_ratio in CASES:
            data = random.Random(size).randbytes(size)
            (folder / name).write_bytes(data)
            s3.put_object(Bucket="bench", Key=name, Body=data)
            presigned = s3.generate_presigned_url("get_object", {"Bucket": "bench", "Key": name})
            urls = [presigned, f"{gateway.endpoint}/bench/{name}", f"{files.url}/{name}"]
            if any(direct.open(url).read() != data for url in urls * 5):
                raise RuntimeError(f"wrong bytes for {name}")

            rounds = [[wrk(u, connections, ROUND_S) for u in urls] for _ in range(ROUNDS)]
            ours, public, theirs = (float(statistics.median(rates)) for rates in zip(*rounds))
            yield Figure(f"cached {name} GET, farcache", ours, "req/s")
            yield Figure(f"cached {name} GET, nginx", theirs, "req/s")
            yield Figure(f"cached {name} GET, ratio", ours / theirs, "x", at_least=least_ratio)
            yield Figure(f"cached {name} GET, public", public, "req/s")
            yield Figure(f"cached {name} GET, public, ratio", public / theirs, "x")
