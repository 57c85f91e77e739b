"""awscli copies /usr/include/c++ and a 1 GiB file in and out, over radosgw buckets.

6+3 over nine buckets in three zones, with a 256 MiB cache. Every copy out is compared byte for
byte: once after the upload, once after a restart, and once after a restart with each zone switched
off. With the last zone still off and `min_chunks = 6`, all is copied in and out again. Memory is
the kernel's high-water mark of resident memory, the highest of those runs.
The times include awscli, radosgw and a Python proxy for each zone, on the same cores.
"""

import random
import shutil
import time
from collections.abc import Iterable
from pathlib import Path

from benchmarks.lib.figure import Figure
from benchmarks.lib.kernel import peak_resident_mib
from harness.gateway import Gateway
from harness.radosgw import Radosgw
from harness.zones import aws_s3, check_download, radosgw_zones

CACHE_MIB = 256


def make_original(original: Path) -> None:
    shutil.copytree("/usr/include/c++", original / "headers")
    rng = random.Random(1)
    with (original / "large.bin").open("wb") as large:
        for _ in range(1024):
            large.write(rng.randbytes(1 << 20))


def run(folder: Path) -> Iterable[Figure]:
    original = folder / "original"
    make_original(original)
    yield Figure("files", sum(path.is_file() for path in original.rglob("*")))
    with (
        Radosgw(folder / "radosgw") as radosgw,
        radosgw_zones(radosgw) as (links, backends),
        Gateway(
            folder / "gateway",
            backends=backends,
            coding={"data": 6, "parity": 3, "min_chunks": 6},
            cache={"size": f"{CACHE_MIB}MiB"},
        ) as gateway,
    ):
        peaks = []

        def copy_out(label: str) -> Figure:
            started = time.monotonic()
            check_download(gateway, "s3://bucket", original, folder / "copy")
            peaks.append(peak_resident_mib(gateway.pid))
            return Figure(f"copy out and compare, {label}", time.monotonic() - started, "s")

        aws_s3(gateway, "mb", "s3://bucket")
        started = time.monotonic()
        aws_s3(gateway, "cp", "--recursive", original, "s3://bucket")
        yield Figure("copy in", time.monotonic() - started, "s")
        yield copy_out("at once")
        gateway.restart()
        yield copy_out("after a restart")
        for zone, link in links.items():
            link.refuse()
            gateway.restart()
            yield copy_out(f"zone {zone} off")
            link.resume()
        link.refuse()
        aws_s3(gateway, "cp", "--recursive", original, "s3://bucket")
        yield copy_out(f"copied in with zone {zone} off")
        yield Figure("peak resident memory", max(peaks), "MiB", at_most=CACHE_MIB + 256)
