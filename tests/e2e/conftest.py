"""Fixtures that every end-to-end test may use."""

import contextlib
import itertools

import pytest

from harness.azurite import Azurite
from harness.fake_s3 import FakeS3
from harness.gateway import Gateway
from harness.postgres import Postgres
from harness.radosgw import Radosgw
from harness.store import BUCKET, Store

COLD_WRITES = {"cache": {"writes": False}}
_bucket_numbers = itertools.count()


@pytest.fixture
def servers():
    """servers(FakeS3()) enters a context, and leaves it after the test."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def make_gateway(tmp_path, servers):
    """make_gateway(**settings) starts a gateway in its own folder, and stops it after the test.

    That is before `servers` end. Unless a test sets up a cache, what it writes is read back from
    the backends.
    """
    numbers = itertools.count()
    with contextlib.ExitStack() as cleanup:

        def make(start=True, kind=Gateway, **settings):
            gateway = kind(tmp_path / f"gateway-{next(numbers)}", **(COLD_WRITES | settings))
            cleanup.callback(gateway.stop)
            return gateway.start() if start else gateway

        yield make


@pytest.fixture
def make_store(make_gateway):
    """make_store(**settings) starts a Store, which holds the objects old-0 to old-7."""

    def make(**settings):
        store = make_gateway(kind=Store, **settings)
        store.s3.create_bucket(Bucket=BUCKET)
        store.fill("old")
        return store

    return make


@pytest.fixture
def make_twin(make_gateway):
    """make_twin(store) has the same backends and `objects`, no catalog yet, and is not started."""

    def make(store, **settings):
        backends = [
            backend | {"url": backend["url"].replace("file:", f"file:{store.folder}/")}
            for backend in store.settings["backends"]
        ]
        shared = {"backends": backends, "coding": store.settings["coding"]}
        twin = make_gateway(start=False, kind=Store, **(shared | settings))
        twin.objects = store.objects
        return twin

    return make


@pytest.fixture
def fakes(servers):
    """Three buckets by name, each a zone."""
    return {name: servers(FakeS3()) for name in "abc"}


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def gateway(tmp_path_factory):
    """One gateway for all tests that neither stop nor damage it."""
    with Gateway(tmp_path_factory.mktemp("shared-gateway"), **COLD_WRITES) as shared:
        yield shared


@pytest.fixture(scope="session")
def radosgw(tmp_path_factory):
    with Radosgw(tmp_path_factory.mktemp("radosgw")) as server:
        yield server


@pytest.fixture(scope="module")
def azurite(tmp_path_factory):
    with Azurite(tmp_path_factory.mktemp("azurite")) as server:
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
