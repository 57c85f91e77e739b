"""nginx, for the benchmarks that compare farcache with it."""

import contextlib
import os
import pwd
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from harness.listening import is_listening
from harness.process import Daemon, free_port

_CONFIGURATION = """
daemon off;
{processes}
pid nginx.pid;
events {{ worker_connections 4096; }}
http {{
    access_log off;
    keepalive_requests 100000000;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    uwsgi_temp_path temp;
    scgi_temp_path temp;
    {http}
}}
"""


@dataclass(frozen=True)
class Nginx:
    url: str
    pid: int  # The master's.

    @property
    def port(self) -> int:
        return int(self.url.rpartition(":")[2])


@contextlib.contextmanager
def nginx(folder: Path, http: str, workers: int = 1) -> Iterator[Nginx]:
    """Runs it in `folder`, with `http` as the body of its http block.

    Write `listen ADDRESS` there: the word becomes a free port on loopback.
    """
    folder.mkdir(parents=True, exist_ok=True)
    port = free_port()
    processes = f"worker_processes {workers};"
    if os.geteuid() == 0:
        # Root's workers would become nobody, who cannot read the folder.
        processes += f" user {pwd.getpwuid(0).pw_name};"
    (folder / "nginx.conf").write_text(
        _CONFIGURATION.format(
            processes=processes, http=http.replace("ADDRESS", f"127.0.0.1:{port}")
        )
    )
    command = ["/usr/sbin/nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    server = Daemon(command, folder / "nginx.log")
    server.launch()
    try:
        server.wait_for(lambda: is_listening(port), "nginx")
        yield Nginx(f"http://127.0.0.1:{port}", server.pid)
    finally:
        server.stop()
