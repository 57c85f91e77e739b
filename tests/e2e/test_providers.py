"""Each provider's own ways, played by a scripted server."""

import time
from dataclasses import replace

import pytest

from harness.fake_s3 import FakeS3, Reply, error_reply
from harness.gateway import directory_backends
from harness.process import wait_until
from harness.providers import PROVIDERS, PlayedBucket, redirect_to
from harness.store import GC_NOW, assert_holds, findings, lose_catalog, unavailable

EXPIRY = (
    "<Rule><Filter>{}</Filter><Status>Enabled</Status><NoncurrentVersionExpiration>"
    "<NoncurrentDays>1</NoncurrentDays></NoncurrentVersionExpiration></Rule>"
)


def beside_two_disks(server):
    return [server.backend("it"), *directory_backends(zones=2)]


def about_it(gateway, expect):
    return {check: f for (name, check), f in findings(gateway, expect).items() if name == "it"}


@pytest.mark.parametrize("name", PROVIDERS)
def test_a_store_lives_its_whole_life_there(name, servers, make_store):
    provider = PROVIDERS[name]
    bucket = servers(PlayedBucket(provider))
    front = servers(redirect_to(bucket)) if provider.redirects else bucket
    store = make_store(backends=beside_two_disks(front))
    warnings = {"": [], "Enabled": ["versioning"], None: ["lifecycle", "versioning"]}
    assert sorted(about_it(store, expect=0)) == warnings[provider.versioning]

    refusals = bucket.refusals
    bucket.throttles_until = time.monotonic() + 2
    store.put("throttled")
    assert 0 < bucket.refusals - refusals < 30
    store.delete("old-0")
    store.run(*GC_NOW)
    store.stop()
    lose_catalog(store)
    store.run("recover")
    store.run("scrub")
    assert_holds(store.start(), store.objects)
    assert store.status()["health"] == "ok"
    assert not provider.redirects or front.requests.total() < bucket.requests.total() / 2


@pytest.mark.parametrize("name", PROVIDERS)
def test_doctor_knows_its_word_for_wrong_keys(name, servers, make_gateway):
    bucket = servers(FakeS3())
    bucket.script = lambda _: PROVIDERS[name].wrong_keys
    found = about_it(make_gateway(start=False, backends=beside_two_disks(bucket)), expect=1)
    assert "key" in found["keys"]["remedy"]


@pytest.mark.parametrize("name", [name for name in PROVIDERS if PROVIDERS[name].capped])
def test_a_cap_shows_in_health_and_doctor_until_it_is_lifted(name, servers, make_store):
    bucket = servers(PlayedBucket(PROVIDERS[name]))
    store = make_store(backends=beside_two_disks(bucket))
    bucket.is_capped = True
    with unavailable("cap or quota"):
        store.put("refused")
    wait_until(lambda: store.status()["health"] == "failing", "the verdict")
    assert "writes refused" in store.run("status", expect=None).stdout
    assert 'farcache_backend_refuses_writes{backend="it",zone="it"} 1' in store.admin("/metrics")
    assert "quota" in about_it(store, expect=1)["space"]["remedy"]
    assert_holds(store, store.objects)

    bucket.is_capped = False
    wait_until(lambda: store.status()["health"] == "ok", "a trial write")
    store.put("taken")


@pytest.mark.parametrize(
    "versioning, rules, warning",
    [
        ("Suspended", "", "only suspended"),
        ("Enabled", EXPIRY.format("<Prefix>other/</Prefix>"), "is versioned"),
        ("Enabled", EXPIRY.format("<Tag/>"), "is versioned"),
        ("Enabled", EXPIRY.format("").replace("Enabled", "Disabled"), "is versioned"),
        ("Enabled", EXPIRY.format("<Prefix>farcache/</Prefix>"), None),
        ("Suspended", EXPIRY.format(""), None),
    ],
)
def test_doctor_warns_of_old_versions_until_they_expire(
    versioning, rules, warning, servers, make_gateway
):
    bucket = servers(PlayedBucket(replace(PROVIDERS["b2"], versioning=versioning)))
    bucket.lifecycle_rules = rules
    found = about_it(make_gateway(start=False, backends=beside_two_disks(bucket)), expect=0)
    if warning:
        assert warning in found["versioning"]["message"]
        assert "suspend" not in found["versioning"]["remedy"]
    else:
        assert not found


@pytest.mark.parametrize(
    "rule, fails",
    [
        ("<Filter/><Expiration><Days>30</Days></Expiration>", True),
        ("<Prefix>f</Prefix><Transition><StorageClass>GLACIER</StorageClass></Transition>", True),
        ("<Prefix>logs/</Prefix><Expiration><Days>30</Days></Expiration>", False),
        ("<Expiration><ExpiredObjectDeleteMarker/></Expiration>", False),
    ],
)
def test_doctor_fails_a_rule_that_would_take_the_chunks(rule, fails, servers, make_gateway):
    bucket = servers(PlayedBucket(PROVIDERS["hetzner"]))
    bucket.lifecycle_rules = f"<Rule><Status>Enabled</Status>{rule}</Rule>"
    found = about_it(make_gateway(start=False, backends=beside_two_disks(bucket)), int(fails))
    assert list(found) == ["lifecycle"] * fails


GOOGLES_RULE = (
    b"<LifecycleConfiguration><Rule><Action><Delete/></Action>"
    b"<Condition><Age>30</Age></Condition></Rule></LifecycleConfiguration>"
)


@pytest.mark.parametrize(
    "reply, cause",
    [
        (error_reply(403, "AccessDenied"), "may not read"),
        (Reply(body=GOOGLES_RULE), "not of S3's kind"),
        (error_reply(501, "NotImplemented"), "HTTP 501"),
        (Reply(body=b"<LifecycleConfiguration/>"), None),
    ],
)
def test_doctor_warns_of_lifecycle_rules_that_it_cannot_check(reply, cause, servers, make_gateway):
    bucket = servers(FakeS3())
    bucket.script = lambda asked: reply if "lifecycle" in asked.query else None
    found = about_it(make_gateway(start=False, backends=beside_two_disks(bucket)), expect=0)
    assert list(found) == ["lifecycle"] * bool(cause)
    assert not cause or cause in found["lifecycle"]["message"]


FLAWS = {
    "size": lambda bucket, asked: len(asked.body) > 2**20 and Reply(413),
    "range": lambda bucket, asked: "range" in asked.headers and error_reply(501),
    "overwrite": lambda bucket, asked: (
        asked.method == "PUT" and asked.key in bucket.objects and Reply()
    ),
    "missing": lambda bucket, asked: (
        asked.method == "GET" and asked.key and asked.key not in bucket.objects and Reply(404)
    ),
    "delete": lambda bucket, asked: asked.method == "DELETE" and Reply(204),
    "list": lambda bucket, asked: asked.query.pop("start-after", None) and None,
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_doctor_fails_a_server_that_would_fail_serve(flaw, servers, make_gateway):
    bucket = servers(FakeS3())
    bucket.script = lambda asked: FLAWS[flaw](bucket, asked) or None
    found = about_it(make_gateway(start=False, backends=beside_two_disks(bucket)), expect=1)
    [(check, finding)] = found.items()
    assert flaw in check + finding["message"].replace("overwritten", "overwrite")
    assert flaw == "delete" or not bucket.objects


@pytest.mark.parametrize(
    "method, header, warning",
    [
        ("PUT", {"x-ms-version-id": "1"}, "keeps versions"),
        ("DELETE", {"x-ms-delete-type-permanent": "false"}, "soft delete"),
    ],
)
def test_doctor_warns_that_azure_keeps_deleted_blobs(
    method, header, warning, azurite, servers, make_gateway
):
    front = servers(FakeS3())

    def add_header(asked):
        reply = azurite.forward(asked)
        reply.headers |= header if asked.method == method else {}
        return reply

    front.script = add_header
    backends = [azurite.backend("it", front.port, sas=azurite.sas()), *directory_backends(zones=2)]
    found = about_it(make_gateway(start=False, backends=backends), expect=0)
    assert "cannot check" in found["lifecycle"]["message"]
    assert warning in found["versioning"]["message"]
