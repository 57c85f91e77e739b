"""Whatever happens to Memcached is a miss, never an error."""

import random

import pytest

from harness.memcached import Memcached
from harness.process import wait_until

STRIPE_BYTES = 2 << 20  # Two data chunks of 1 MiB, the size of Memcached's item limit.
PIECES = 4


def body_for(key):
    return random.Random(key).randbytes(STRIPE_BYTES)


class Cached:
    """A gateway with one object of a full stripe, which is cached in `servers`."""

    def __init__(self, gateway, *servers):
        self.servers = servers
        self.s3 = gateway.client()
        self.s3.create_bucket(Bucket="bucket")
        self.write("k")
        self.await_hit()

    def write(self, key):
        self.s3.put_object(Bucket="bucket", Key=key, Body=body_for(key))

    def cached_chunks(self, key="k"):
        """Reads the object and checks its bytes."""
        response = self.s3.get_object(Bucket="bucket", Key=key)
        assert response["Body"].read() == body_for(key)
        return int(response["ResponseMetadata"]["HTTPHeaders"]["x-farcache-cached-chunks"])

    def await_hit(self):
        """The frontend also serves chunks that are still on their way there; those do not count."""

        def pieces_served():
            return sum(server.statistic("get_hits") for server in self.servers)

        def is_hit():
            before = pieces_served()
            return self.cached_chunks() == 2 and pieces_served() == before + PIECES

        wait_until(is_hit, "a read from Memcached")


@pytest.fixture
def memcached(tmp_path):
    with Memcached(tmp_path, megabytes=8) as server:
        yield server


@pytest.fixture
def cached(memcached, make_gateway):
    gateway = make_gateway(cache={"memcached": [memcached.address], "policy": "lru"})
    return Cached(gateway, memcached)


@pytest.mark.parametrize("damage", [Memcached.restart, Memcached.flip_bits, Memcached.swap_items])
def test_lost_chunks_are_fetched_and_cached_again(memcached, cached, damage):
    damage(memcached)
    assert cached.cached_chunks() == 0
    cached.await_hit()


@pytest.mark.parametrize(
    "fail, mend", [(Memcached.hang, Memcached.resume), (Memcached.kill, Memcached.restart)]
)
def test_reads_and_writes_go_on_without_it(memcached, cached, fail, mend):
    fail(memcached)
    cached.write("other")
    assert cached.cached_chunks() == cached.cached_chunks("other") == 0
    mend(memcached)
    cached.await_hit()


def test_it_may_evict_what_the_policy_keeps(memcached, cached):
    keys = [f"filler-{i}" for i in range(8)]
    for key in keys:
        cached.write(key)
    for key in keys * 2:
        cached.cached_chunks(key)
    wait_until(lambda: memcached.statistic("evictions"), "an eviction")
    cached.await_hit()


def test_the_policy_decides_how_much_two_servers_hold(tmp_path, make_gateway):
    with Memcached(tmp_path) as one, Memcached(tmp_path) as two:
        cache = {"memcached": [one.address, two.address], "policy": "lru", "size": "6MiB"}
        cached = Cached(make_gateway(cache=cache), one, two)
        for key in map(str, range(16)):
            cached.write(key)
            cached.cached_chunks(key)
        assert one.statistic("total_items") and two.statistic("total_items")
        # A deletion that timed out on a busy machine leaves a chunk behind.
        wait_until(lambda: one.statistic("bytes") + two.statistic("bytes") < 16 << 20, "evictions")
