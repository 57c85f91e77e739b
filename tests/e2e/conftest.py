"""Fixtures that every end-to-end test may use."""

import contextlib
import itertools

import pytest

from harness.gateway import Gateway
from harness.radosgw import Radosgw

_bucket_numbers = itertools.count()


@pytest.fixture
def make_gateway(tmp_path):
    """make_gateway(**settings) starts a gateway in its own folder, and stops it after the test."""
    numbers = itertools.count()
    with contextlib.ExitStack() as cleanup:

        def make(start=True, **settings):
            gateway = Gateway(tmp_path / f"gateway-{next(numbers)}", **settings)
            cleanup.callback(gateway.stop)
            return gateway.start() if start else gateway

        yield make


@pytest.fixture(scope="session")
def gateway(tmp_path_factory):
    """One gateway for all tests that neither stop nor damage it."""
    with Gateway(tmp_path_factory.mktemp("shared-gateway")) as shared:
        yield shared


@pytest.fixture(scope="session")
def radosgw(tmp_path_factory):
    with Radosgw(tmp_path_factory.mktemp("radosgw")) as server:
        yield server


@pytest.fixture(scope="session")
def s3(gateway):
    return gateway.client()


@pytest.fixture
def bucket(s3):
    """A new, empty bucket on the shared gateway."""
    name = f"test-bucket-{next(_bucket_numbers)}"
    s3.create_bucket(Bucket=name)
    return name
