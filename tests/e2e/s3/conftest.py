import pytest

from harness.raw_s3 import RawClient


@pytest.fixture
def raw(gateway):
    return RawClient(gateway.port)


@pytest.fixture
def own_gateway(make_gateway):
    """own_gateway(**settings) gives a gateway with the bucket "box", and a raw client for it."""

    def make(**settings):
        gateway = make_gateway(**settings)
        client = RawClient(gateway.port)
        assert client.put("/box").status == 200
        return gateway, client

    return make
