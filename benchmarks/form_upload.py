"""A 1 GiB upload from a form, against the same by PUT.

curl sends each five times in turn, to a gateway of its own with 2+1 over directories and no cache.
The speeds are medians, and the memory is each gateway's peak.
"""

import random
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.lib.figure import Figure
from benchmarks.lib.kernel import peak_resident_mib
from harness import process
from harness.gateway import Gateway

SIZE_MIB = 1024
BUCKET = "uploads"


def curl_words(gateway: Gateway, as_form: bool, file: Path) -> list[str]:
    s3 = gateway.client(signature_version="s3v4")
    s3.create_bucket(Bucket=BUCKET)
    if not as_form:
        url = s3.generate_presigned_url("put_object", {"Bucket": BUCKET, "Key": "k"})
        return ["--upload-file", str(file), url]
    form = s3.generate_presigned_post(BUCKET, "k")
    words = [word for pair in form["fields"].items() for word in ("--form-string", "=".join(pair))]
    return [*words, "--form", f"file=@{file}", form["url"]]


def speed(gateway: Gateway, as_form: bool, file: Path) -> float:
    words = curl_words(gateway, as_form, file)
    began = time.monotonic()
    process.run("curl", "-fsS", *words)
    took_s = time.monotonic() - began
    gateway.client().delete_object(Bucket=BUCKET, Key="k")
    gateway.run("gc", "--grace", "0s")
    return SIZE_MIB / took_s


def run(folder: Path) -> Iterator[Figure]:
    file = folder / "file"
    file.write_bytes(random.Random(1).randbytes(1 << 20) * SIZE_MIB)
    by_form, by_put = (Gateway(folder / name, cache={"size": 0}) for name in ("form", "put"))
    with by_form, by_put:
        rounds = [(speed(by_form, True, file), speed(by_put, False, file)) for _ in range(5)]
        for name, gateway, speeds in zip(("form", "PUT"), (by_form, by_put), zip(*rounds)):
            yield Figure(f"by {name}", median(speeds), "MiB/s")
            yield Figure(f"by {name}, peak memory", peak_resident_mib(gateway.pid), "MiB", 256)
