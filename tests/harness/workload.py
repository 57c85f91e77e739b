"""Clients that race on a few keys through several frontends, and record what they saw."""

import collections
import hashlib
import http.client
import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from harness.gateway import Gateway
from harness.linearizability import Kind, Operation, Outcome
from harness.process import wait_until

_WEIGHTS: dict[Kind, int] = {"get": 6, "put": 2, "delete": 1, "put-if-absent": 1, "put-if-match": 1}
_METHODS = {"get": "GET", "delete": "DELETE"}
_REFUSALS: dict[int, Outcome] = {412: "precondition-failed", 404: "no-such-key"}


def body_of(value: str) -> bytes:
    """It starts with its value, and is small enough for whole copies or large enough to code."""
    rng = random.Random(value)
    return f"{value}\n".encode() + rng.randbytes(rng.choice([100, 70_000]))


def presigned_target(frontend: Gateway, method: str, bucket: str, key: str) -> str:
    url = frontend.client(signature_version="s3v4").generate_presigned_url(
        f"{method.lower()}_object", {"Bucket": bucket, "Key": key}
    )
    return str(url).removeprefix(frontend.endpoint)


class Workload:
    """Runs from entry to exit, with two clients for each frontend."""

    def __init__(self, frontends: list[Gateway], bucket: str, keys: list[str]) -> None:
        self.histories: dict[str, list[Operation]] = {key: [] for key in keys}
        self._frontends = frontends
        self._answers: collections.Counter[tuple[Gateway, int]] = collections.Counter()
        self._targets = {
            (frontend, method, key): presigned_target(frontend, method, bucket, key)
            for frontend, key in itertools.product(frontends, keys)
            for method in ("GET", "PUT", "DELETE")
        }
        self._stopping = threading.Event()
        self._threads = ThreadPoolExecutor(2 * len(frontends))

    def __enter__(self) -> "Workload":
        clients = itertools.product(self._frontends, range(2))
        self._clients = [self._threads.submit(self._run_client, *client) for client in clients]
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._threads.shutdown()
        for client in self._clients:
            client.result()

    def await_progress(self, frontends: list[Gateway], answers: int = 15) -> None:
        """Waits until each client of these frontends has had that many more definite answers."""
        clients = itertools.product(frontends, range(2))
        goals = {client: self._answers[client] + answers for client in clients}
        wait_until(
            lambda: all(self._answers[client] >= goal for client, goal in goals.items())
            or any(client.done() for client in self._clients),
            "the workload",
        )

    def _run_client(self, frontend: Gateway, number: int) -> None:
        name = f"{self._frontends.index(frontend)}.{number}"
        rng = random.Random(name)
        last_seen = dict.fromkeys(self.histories, "nothing")
        for step in itertools.count():
            key = rng.choice(list(self.histories))
            (kind,) = rng.choices(list(_WEIGHTS), list(_WEIGHTS.values()))
            value = f"{name}.{step}" if kind.startswith("put") else None
            expected = last_seen[key] if kind == "put-if-match" else None
            operation = self._perform(frontend, key, kind, value, expected)
            if operation:
                self.histories[key].append(operation)
            answered = operation and operation.outcome != "unknown"
            if operation and operation.outcome == "done" and operation.value:
                last_seen[key] = operation.value
            self._answers[frontend, number] += bool(answered)
            if self._stopping.wait(0.002 if answered else 0.2):
                return

    def _perform(
        self, frontend: Gateway, key: str, kind: Kind, value: str | None, expected: str | None
    ) -> Operation | None:
        """None if the request was surely not carried out."""
        headers = {"If-None-Match": "*"} if kind == "put-if-absent" else {}
        if expected:
            headers["If-Match"] = f'"{hashlib.md5(body_of(expected)).hexdigest()}"'
        method = _METHODS.get(kind, "PUT")
        target = self._targets[frontend, method, key]
        connection = http.client.HTTPConnection("127.0.0.1", frontend.port, timeout=60)
        start = time.monotonic()
        try:
            connection.request(method, target, body_of(value) if value else None, headers)
            response = connection.getresponse()
            status, body = response.status, response.read()
        except ConnectionRefusedError:
            return None
        except (OSError, http.client.HTTPException):
            status, body = 503, b""
        finally:
            connection.close()
        end = time.monotonic()

        outcome: Outcome = "done"
        if status == 503:
            outcome = "unknown"
        elif kind == "get" and status == 200:
            value = body.partition(b"\n")[0].decode()
            assert body == body_of(value), f"{key} has bytes that nobody wrote"
        elif status not in (200, 204) and (kind, status) != ("get", 404):
            assert status in _REFUSALS, f"{kind} {key}: {status} {body!r}"
            outcome = _REFUSALS[status]
        return Operation(kind, start, end, value, expected, outcome)
