"""Radosgw buckets in zones that can be switched off, and round trips through them with awscli."""

import contextlib
import filecmp
import shutil
from collections.abc import Iterator
from pathlib import Path

from harness.gateway import Gateway, Settings
from harness.process import run
from harness.proxy import Proxy
from harness.radosgw import Radosgw


@contextlib.contextmanager
def radosgw_zones(radosgw: Radosgw) -> Iterator[tuple[dict[str, Proxy], list[Settings]]]:
    """Nine backends, for 6+3, and the proxy that each of their three zones is reached through."""
    with contextlib.ExitStack() as stack:
        links = {zone: stack.enter_context(Proxy(radosgw.port)) for zone in ("x", "y", "z")}
        yield links, [
            radosgw.backend(f"{zone}-{i}", zone, link.port)
            for zone, link in links.items()
            for i in range(3)
        ]


def aws_s3(gateway: Gateway, *arguments: object) -> None:
    """Without retries, which would hide an error."""
    command = ["/usr/bin/aws", "--endpoint-url", gateway.endpoint, "s3", *arguments]
    run(*command, env={"AWS_MAX_ATTEMPTS": "1"}, timeout_s=1200)


def check_download(gateway: Gateway, source: str, original: Path, scratch: Path) -> None:
    """Copies a folder out into `scratch`, compares it byte for byte, and deletes it."""
    aws_s3(gateway, "cp", "--recursive", source, scratch)

    def files(root: Path) -> set[Path]:
        return {path.relative_to(root) for path in root.rglob("*") if path.is_file()}

    assert files(scratch) == files(original) != set()
    for name in files(original):
        assert filecmp.cmp(original / name, scratch / name, shallow=False), f"{name} differs"
    shutil.rmtree(scratch)
