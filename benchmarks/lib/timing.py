"""The time of one request, repeated on one connection with nothing else in flight."""

import http.client
import statistics
import time

from harness.gateway import Gateway

_WARM_UP = 10
_TIMED = 40


def median_ms(
    gateway: Gateway, target: str, expected: bytes = b"", upload: bytes | None = None
) -> float:
    """GETs a presigned target, or PUTs `upload` to it. Each response must contain `expected`."""
    connection = http.client.HTTPConnection("127.0.0.1", gateway.port, timeout=60)
    times = []
    for _ in range(_WARM_UP + _TIMED):
        started = time.perf_counter()
        connection.request("GET" if upload is None else "PUT", target, upload)
        response = connection.getresponse()
        body = response.read()
        times.append((time.perf_counter() - started) * 1000)
        assert response.status == 200 and expected in body, body[:500]
    connection.close()
    return statistics.median(times[_WARM_UP:])


def listing_ms(gateway: Gateway, bucket: str, lines: int, delimiter: str = "") -> float:
    """For the first page of a bucket, which must have that many lines."""
    url = gateway.client(signature_version="s3v4").generate_presigned_url(
        "list_objects_v2", {"Bucket": bucket, "Delimiter": delimiter}
    )
    return median_ms(gateway, url.removeprefix(gateway.endpoint), b"<KeyCount>%d<" % lines)
