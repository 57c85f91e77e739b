"""A TCP proxy on loopback that can delay, hang or refuse."""

import asyncio
import time
from collections.abc import Callable

from harness.event_loop import LoopbackServer

_PIECE_BYTES = 1 << 20
_PIECES_IN_FLIGHT = 256


class Proxy(LoopbackServer):
    """Forwards `port` to `target_port`. `delay_ms` is added to a round trip, and may be changed."""

    def __init__(self, target_port: int, delay_ms: float = 0) -> None:
        self.target_port = target_port
        self.delay_ms = delay_ms
        self.tamper: Callable[[bytes], bytes] | None = None  # With each piece on its way up.
        self._hanging = False
        super().__init__()

    def hang(self) -> None:
        """Accepts connections, and holds back every byte until resume()."""
        self._hanging = True

    def refuse(self) -> None:
        self.close()

    def resume(self) -> None:
        self._hanging = False
        self.open()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        answers, target = await asyncio.open_connection(
            "127.0.0.1", self.target_port, limit=_PIECE_BYTES
        )
        up: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(_PIECES_IN_FLIGHT)
        down: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(_PIECES_IN_FLIGHT)
        work = [
            self._take(reader, up),
            self._take(answers, down),
            self._deliver(up, target, upward=True),
            self._deliver(down, writer, upward=False),
        ]
        tasks = [asyncio.create_task(each) for each in work]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            target.close()

    async def _take(
        self, source: asyncio.StreamReader, line: asyncio.Queue[tuple[float, bytes]]
    ) -> None:
        while True:
            piece = await source.read(_PIECE_BYTES)
            await line.put((time.monotonic() + self.delay_ms / 2000, piece))
            if not piece:
                return

    async def _deliver(
        self, line: asyncio.Queue[tuple[float, bytes]], sink: asyncio.StreamWriter, upward: bool
    ) -> None:
        while True:
            due, piece = await line.get()
            if due > time.monotonic():
                await asyncio.sleep(due - time.monotonic())
            while self._hanging:
                await asyncio.sleep(0.01)
            if not piece:
                sink.write_eof()
                return
            if upward and self.tamper:
                piece = self.tamper(piece)
            sink.write(piece)
            await sink.drain()
