"""A `farcache serve` process with its configuration, and clients for it."""

import functools
import http.client
import json
import re
import signal
import subprocess
from pathlib import Path
from typing import Any

import boto3
import botocore.config

from harness.process import ACCESS_KEY, BINARY, SECRET_KEY, Daemon, farcache, free_port

Settings = dict[str, Any]


def directory_backends(zones: int = 3, per_zone: int = 1) -> list[Settings]:
    """Backends z0-0, z0-1, ... in zones z0, ..., under disks/ beside the configuration."""
    return [
        {"name": f"z{zone}-{i}", "zone": f"z{zone}", "url": f"file:disks/z{zone}-{i}"}
        for zone in range(zones)
        for i in range(per_zone)
    ]


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{json.dumps(name)} = {_toml_value(item)}" for name, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value, default=str, ensure_ascii=False)


def to_toml(settings: Settings) -> str:
    """Dictionaries become tables and lists of them arrays of tables. None is left out."""

    def lines(table: Settings) -> str:
        return "".join(f"{k} = {_toml_value(v)}\n" for k, v in table.items() if v is not None)

    top, tables = {}, ""
    for name, value in settings.items():
        if isinstance(value, dict):
            tables += f"\n[{name}]\n{lines(value)}"
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            tables += "".join(f"\n[[{name}]]\n{lines(entry)}" for entry in value)
        else:
            top[name] = value
    return lines(top) + tables


@functools.cache
def _session() -> Any:
    return boto3.session.Session()


def s3_client(
    endpoint: str,
    access_key: str = ACCESS_KEY,
    secret_key: str = SECRET_KEY,
    verify: str | None = None,
    **config: Any,
) -> Any:
    """A boto3 client that never retries. `config` goes to botocore.config.Config."""
    defaults = {
        "retries": {"total_max_attempts": 1},
        "proxies": {},
        "max_pool_connections": 64,
        "s3": {"addressing_style": "path"},
    }
    return _session().client(
        "s3",
        endpoint_url=endpoint,
        region_name="us-east-1",
        aws_access_key_id=access_key,
        aws_secret_access_key=secret_key,
        verify=verify,
        config=botocore.config.Config(**(defaults | config)),
    )


def http_get(port: int, path: str, headers: dict[str, str] | None = None) -> tuple[int, str]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


class Gateway(Daemon):
    """By default 2+1 over three directories in `folder`. It keeps its ports across restarts.

    Keyword arguments are the configuration's top-level names. A table is merged with the default
    one: Gateway(folder, coding={"chunk_size": "64KiB"}, cache={"size": "0B"}).
    """

    def __init__(self, folder: Path, **settings: Any) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.config_path = folder / "farcache.toml"
        super().__init__([BINARY, "serve", "--config", self.config_path], folder / "serve.log")
        self.port, self.admin_port = free_port(), free_port()
        self.settings: Settings = {
            "listen": f"127.0.0.1:{self.port}",
            "admin_listen": f"127.0.0.1:{self.admin_port}",
            "threads": 2,
            "keys": [{"access_key": ACCESS_KEY, "secret_key": SECRET_KEY}],
            "coding": {"data": 2, "parity": 1},
            "backends": directory_backends(),
        }
        self.configure(**settings)

    def __enter__(self) -> "Gateway":
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def configure(self, **settings: Any) -> None:
        """Rewrites the configuration file; restart() or reload() applies it."""
        for name, value in settings.items():
            merge = isinstance(value, dict) and isinstance(self.settings.get(name), dict)
            self.settings[name] = self.settings[name] | value if merge else value
        self.config_path.write_text(to_toml(self.settings))

    @property
    def endpoint(self) -> str:
        return f"{'https' if self.settings.get('tls') else 'http'}://127.0.0.1:{self.port}"

    def start(self) -> "Gateway":
        self.launch()
        try:
            self.wait_for(self._healthy, "/healthz")
        except BaseException:
            self.kill()
            raise
        return self

    def restart(self, **settings: Any) -> "Gateway":
        self.stop()
        self.configure(**settings)
        return self.start()

    def reload(self, **settings: Any) -> bool:
        """Sends SIGHUP, after applying any `settings`, and says whether the file was accepted."""

        def outcomes() -> list[str]:
            return re.findall(r"configuration (reloaded|not reloaded)", self.log())

        if settings:
            self.configure(**settings)
        before = len(outcomes())
        self.send_signal(signal.SIGHUP)
        return self.wait_for(lambda: outcomes()[before:], "the reload")[0] == "reloaded"

    def client(self, **options: Any) -> Any:
        return s3_client(self.endpoint, **options)

    def run(self, *arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
        """Runs a farcache command on this configuration: gateway.run("scrub", expect=1)."""
        return farcache(*arguments, "--config", self.config_path, env=self.env, **options)

    def spawn(self, *arguments: object) -> Daemon:
        """Like run(), but does not wait. Its log is named after the arguments."""
        log_path = self.folder / ("_".join(map(str, arguments)) + ".log")
        command = Daemon([BINARY, *arguments, "--config", self.config_path], log_path)
        command.env = self.env
        command.launch()
        return command

    def run_json(self, *arguments: object, **options: Any) -> Any:
        return json.loads(self.run(*arguments, "--json", **options).stdout)

    def admin(self, path: str) -> str:
        token = self.settings.get("admin_token")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        status, body = http_get(self.admin_port, path, headers)
        assert status == 200, f"{path}: {status} {body}"
        return body

    def status(self) -> Any:
        return json.loads(self.admin("/status"))

    def directories(self, zone: str | None = None) -> list[Path]:
        """The roots of its directory backends, in one zone or in all."""
        return [
            self.folder / backend["url"].removeprefix("file:")
            for backend in self.settings["backends"]
            if backend["url"].startswith("file:")
            and zone in (None, backend.get("zone", backend["name"]))
        ]

    def _healthy(self) -> bool:
        try:
            return http_get(self.admin_port, "/healthz")[0] == 200
        except OSError:
            return False
