"""A throw-away Memcached on loopback, with its default item limit."""

import getpass
import signal
import socket
import urllib.parse
from pathlib import Path

from harness.listening import is_listening
from harness.process import Daemon, free_port


class Memcached(Daemon):
    """It keeps its port across restarts."""

    def __init__(self, folder: Path, megabytes: int = 64) -> None:
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        options = ["-l", "127.0.0.1", "-p", self.port, "-m", megabytes, "-t", 1]
        super().__init__(
            ["memcached", "-u", getpass.getuser(), *options], folder / f"memcached-{self.port}.log"
        )

    def __enter__(self) -> "Memcached":
        self.restart()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def restart(self) -> None:
        self.kill()
        self.launch()
        self.wait_for(lambda: is_listening(self.port), "Memcached")

    def hang(self) -> None:
        self.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.send_signal(signal.SIGCONT)

    def statistic(self, name: str) -> int:
        lines = self._ask(b"stats").decode().splitlines()
        return next(int(line.split()[2]) for line in lines if line.startswith(f"STAT {name} "))

    def items(self) -> dict[bytes, bytes]:
        lines = self._ask(b"lru_crawler metadump hash").splitlines()
        items = {}
        for line in lines:
            key = urllib.parse.unquote_to_bytes(line.split()[0].removeprefix(b"key="))
            items[key] = self._ask(b"get " + key).partition(b"\r\n")[2].removesuffix(b"\r\n")
        return items

    def store(self, key: bytes, value: bytes) -> None:
        self._ask(b"set %b 0 0 %d\r\n%b" % (key, len(value), value), end=b"STORED\r\n")

    def flip_bits(self) -> None:
        """Changes one bit in the middle of every item."""
        for key, value in self.items().items():
            damaged = bytearray(value)
            damaged[len(value) // 2] ^= 1
            self.store(key, bytes(damaged))

    def swap_items(self) -> None:
        """Puts every item under the key of another."""
        items = self.items()
        values = list(items.values())
        for key, value in zip(items, values[1:] + values[:1]):
            self.store(key, value)

    def _ask(self, command: bytes, end: bytes = b"END\r\n") -> bytes:
        with socket.create_connection(("127.0.0.1", self.port), timeout=60) as link:
            link.sendall(command + b"\r\n")
            answer = b""
            while not answer.endswith(end):
                piece = link.recv(1 << 20)
                assert piece, f"Memcached hung up after {answer[:200]!r}"
                answer += piece
                if answer.startswith(b"BUSY"):  # Its own crawler is at work.
                    return self._ask(command, end)
            return answer.removesuffix(end)
