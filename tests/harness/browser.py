"""Headless Chromium, which can reach nothing but loopback."""

import tempfile

from harness.process import run


def chromium(url: str, *flags: str) -> str:
    """Loads `url`, lets its scripts run, and returns the page as it then stands."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        result = run(
            "chromium",
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--enable-logging=stderr",
            "--virtual-time-budget=1500",
            f"--user-data-dir={profile}",
            "--dump-dom",
            *flags,
            url,
        )
    complaints = [line for line in result.stderr.splitlines() if ":CONSOLE" in line]
    assert not complaints, complaints
    return result.stdout
