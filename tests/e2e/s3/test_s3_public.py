"""What ACLs and bucket policies open to everyone, and all that they must not."""

import contextlib
import html
import itertools
import json
import time

import pytest

from harness.browser import chromium
from harness.fake_s3 import error_reply
from harness.gateway import Gateway
from harness.process import ACCESS_KEY, SECRET_KEY, wait_until
from harness.proxy import Proxy
from harness.public import PUBLIC, anonymous_statuses, policy, statement
from harness.raw_s3 import RawClient, read_reply
from harness.store import away, copy_catalog, lose_catalog
from harness.versions import set_versioning

KEYS = [
    {"access_key": ACCESS_KEY, "secret_key": SECRET_KEY},
    {"access_key": "ELSEWHERE", "secret_key": SECRET_KEY, "buckets": ["elsewhere"]},
]
DENIED = (403, "AccessDenied")
OPEN = {"x-amz-acl": "public-read"}
SWITCHES = ["BlockPublicAcls", "IgnorePublicAcls", "BlockPublicPolicy", "RestrictPublicBuckets"]


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with Gateway(tmp_path_factory.mktemp("public"), keys=KEYS, **PUBLIC) as running:
        yield running


@pytest.fixture(scope="module")
def s3(gateway):
    return gateway.client()


@pytest.fixture
def readable(raw, bucket):
    """readable("a", "?list-type=2") gives those that someone with no key gets."""

    def check(*targets):
        replies = {target: raw.unsigned(f"/{bucket}/{target}") for target in targets}
        assert all(each.status == 200 or each.error == DENIED for each in replies.values())
        return [target for target, reply in replies.items() if reply.status == 200]

    return check


def test_nothing_is_public_unless_the_configuration_allows_it(own_gateway):
    gateway, raw = own_gateway(**PUBLIC)
    raw.put("/box/k", "x", OPEN)
    raw.put("/box?policy", policy(statement("box", "s3:ListBucket", "")))
    assert anonymous_statuses(gateway, "/box/k", "/box", "/absent") == [200, 200, 404]

    gateway.restart(s3={"public_access": None})
    assert anonymous_statuses(gateway, "/box/k", "/box", "/absent") == [403, 403, 403]
    for target, body in [("/box/new", ""), ("/box/k?acl", ""), ("/box?acl", ""), ("/other", "")]:
        reply = raw.put(target, body, OPEN)
        assert reply.status == 501 and b"public_access" in reply.body
    assert b"public_access" in raw.put("/box?policy", policy(statement("box"))).body
    assert raw.get("/box/new").status == raw.get("/other").status == 404
    assert raw.get("/box?policyStatus").all("IsPublic") == ["false"]
    assert gateway.status()["public"] is None
    warnings = [f for f in gateway.run_json("doctor")["findings"] if f["check"] == "public"]
    assert [f["level"] for f in warnings] == ["warning"] * 2

    assert raw.get("/box/k?acl").all("Permission") == ["FULL_CONTROL", "READ"]
    assert raw.put("/box/k?acl", "", {"x-amz-acl": "private"}).status == 200
    assert raw.request("DELETE", "/box?policy").status == 204
    assert anonymous_statuses(gateway.restart(**PUBLIC), "/box/k", "/box") == [403, 403]


def test_each_way_of_writing_takes_its_own_acl(s3, raw, bucket, readable):
    source = {"Bucket": bucket, "Key": "put"}
    s3.put_object(**source, Body=b"hello", ACL="public-read")
    s3.put_object(Bucket=bucket, Key="private")
    s3.copy_object(Bucket=bucket, Key="copy", CopySource=source)
    s3.copy_object(Bucket=bucket, Key="open-copy", CopySource=source, ACL="public-read")
    parts = {"Bucket": bucket, "Key": "parts"}
    parts["UploadId"] = s3.create_multipart_upload(**parts, ACL="public-read")["UploadId"]
    done = [{"PartNumber": 1, "ETag": s3.upload_part(**parts, PartNumber=1, Body=b"x")["ETag"]}]
    s3.complete_multipart_upload(**parts, MultipartUpload={"Parts": done})
    s3.put_object_tagging(**source, Tagging={"TagSet": [{"Key": "a", "Value": "b"}]})
    assert readable("put", "private", "copy", "open-copy", "parts", "absent", "") == [
        "put",
        "open-copy",
        "parts",
    ]
    reply = raw.unsigned(f"/{bucket}/put", headers={"range": "bytes=1-2"})
    assert (reply.status, reply.body) == (206, b"el")
    assert "x-amz-tagging-count" not in reply.headers
    assert raw.unsigned(f"/{bucket}/put", "HEAD").headers["content-length"] == "5"

    assert raw.put(f"/{bucket}/private?acl", raw.get(f"/{bucket}/put?acl").body).status == 200
    s3.put_object_acl(Bucket=bucket, Key="parts", ACL="private")
    s3.put_object(**source)
    assert readable("put", "private", "parts") == ["private"]


def test_a_private_object_answers_as_an_absent_one_and_costs_no_fetch(own_gateway):
    gateway, raw = own_gateway(**PUBLIC, cache={"size": "0B"})
    etag = raw.put("/box/k", bytes(1_000_000)).headers["etag"]
    raw.get("/box/k")
    before = gateway.status()["reads"]["stripes"]
    for number, headers in enumerate([{}, {"if-none-match": etag}, {"range": "bytes=9999999-"}]):
        raw.put(f"/box/change-{number}")
        present, absent = (raw.unsigned(f"/box/{key}", headers=headers) for key in "ka")
        assert present.error == absent.error == DENIED
        assert present.all("Message") == absent.all("Message")
        assert present.headers.keys() == absent.headers.keys()
    assert gateway.status()["reads"]["stripes"] == before


def test_a_buckets_acl_opens_only_its_listing(s3, raw, bucket, readable):
    raw.put(f"/{bucket}/k")
    s3.put_bucket_acl(Bucket=bucket, ACL="public-read")
    asked = ["k", "", "?list-type=2", "?versions", "?uploads", "?acl", "?policy", "?location"]
    assert readable(*asked) == ["", "?list-type=2"]
    assert raw.unsigned(f"/{bucket}/absent").error == (404, "NoSuchKey")
    assert s3.get_bucket_policy_status(Bucket=bucket)["PolicyStatus"]["IsPublic"]
    s3.put_bucket_acl(Bucket=bucket, ACL="private")
    assert readable(*asked) == []


def test_a_policy_opens_its_prefixes_and_no_more(s3, raw, bucket, readable):
    keys = ["pub/a", "pub/", "pub", "public", "PUB/a", "x/pub/a", "u/1/face.png", "u/1/face.png.x"]
    for key in keys:
        raw.put(f"/{bucket}/{key}")
    text = policy(
        statement(bucket, keys="/pub/*"),
        statement(bucket, ["S3:getobject"], "/u/*/face.png", Principal={"AWS": ["*"]}),
        statement(bucket, "s3:ListBucket", "", Condition={"StringLike": {"s3:prefix": "pub/*"}}),
        statement(bucket, "s3:ListBucket", "", Condition={"StringEquals": {"s3:prefix": ["*"]}}),
    )
    s3.put_bucket_policy(Bucket=bucket, Policy=text)
    assert s3.get_bucket_policy(Bucket=bucket)["Policy"] == text
    assert readable(*keys) == ["pub/a", "pub/", "u/1/face.png"]
    assert raw.unsigned(f"/{bucket}/pub/../public").status == 404
    assert raw.unsigned(f"/{bucket}/u/2/face.png").error == DENIED
    listings = ["", "?prefix=pub", "?prefix=pub/", "?prefix=&prefix=pub/", "?versions&prefix=pub/"]
    assert readable(*listings) == ["?prefix=pub/"]
    assert raw.unsigned(f"/{bucket}?prefix=pub/&marker=A").all("Key") == ["pub/", "pub/a"]
    s3.delete_bucket_policy(Bucket=bucket)
    assert readable(*keys, *listings) == []


def test_a_policy_that_would_be_half_applied_is_refused(raw, bucket):
    good = statement(bucket)
    listing = statement(bucket, "s3:ListBucket", "")
    prefix = {"s3:prefix": "a"}
    not_enforced = [
        good | {"Effect": "Deny"},
        good | {"Principal": {"AWS": "arn:aws:iam::1:root"}},
        good | {"Principal": {"AWS": "*", "Service": "x"}},
        good | {"NotResource": "x"},
        good | {"Condition": {"StringLike": {"aws:Referer": "x"}}},
        good | {"Condition": {"StringLike": prefix}},
        listing | {"Condition": {"IpAddress": {"aws:SourceIp": "10.0.0.0/8"}}},
        listing | {"Condition": {"StringLike": prefix, "StringNotLike": prefix}},
        listing | {"Condition": {"StringLike": prefix | {"s3:delimiter": "/"}}},
        *(statement(bucket, [a, "s3:GetObject"]) for a in ("s3:PutObject", "s3:Get*", "*")),
        *(statement(bucket, keys=keys) for keys in ("/${aws:username}/*", "/a?")),
    ]
    malformed = [
        good | {"condition": {}},
        good | {"Action": []},
        good | {"Effect": "allow"},
        statement("another"),
        *(statement(bucket, keys=keys) for keys in ("*", "", "-2/*")),
        *({k: v for k, v in good.items() if k != left_out} for left_out in good),
    ]
    kept = policy(statement(bucket, keys="/kept"))
    assert raw.put(f"/{bucket}?policy", kept).status == 204
    for each in not_enforced:
        assert raw.put(f"/{bucket}?policy", policy(good, each)).status == 501, each
    twice = policy(good).replace('"Effect"', '"Effect": "Deny", "Effect"')
    texts = ["", "[]", policy(), twice, policy(good) + "\0x", '{"Id":' + "[" * 9000]
    for text in texts + [policy(good, each) for each in malformed]:
        assert raw.put(f"/{bucket}?policy", text).error == (400, "MalformedPolicy"), text
    too_long = policy(good).ljust(20 * 1024 + 1)
    assert raw.put(f"/{bucket}?policy", too_long).error == (400, "MaxMessageLengthExceeded")
    assert raw.get(f"/{bucket}?policy").body.decode() == kept


def test_everyone_may_only_read(gateway, raw, bucket):
    raw.put(f"/{bucket}?acl", "", OPEN)
    raw.put(f"/{bucket}?policy", policy(statement(bucket)))
    raw.put(f"/{bucket}/k", "old", OPEN)
    stranger = RawClient(gateway.port, access_key="ELSEWHERE")
    targets = ["/k", "/new", "/k?acl", "/k?tagging", "/k?uploads", "", "?acl", "?policy", "?delete"]
    for method, target in itertools.product(["PUT", "POST", "DELETE"], targets):
        for reply in (
            raw.unsigned(f"/{bucket}{target}", method, headers=OPEN),
            stranger.request(method, f"/{bucket}{target}", headers=OPEN),
        ):
            assert reply.status in (403, 405, 412, 501), (method, target)
    for target in ["/k?acl", "/k?tagging", "/k?attributes", "/k?uploadId=1", "?cors", "?website"]:
        assert raw.unsigned(f"/{bucket}{target}").error == DENIED
        assert stranger.get(f"/{bucket}{target}").error == DENIED
    assert raw.unsigned("/").error == DENIED
    assert raw.unsigned("/not-made", "PUT").error == stranger.put("/not-made").error == DENIED
    assert raw.get("/not-made").status == 404
    for acl in ("public-read-write", "authenticated-read", "log-delivery-write"):
        assert raw.put(f"/{bucket}?acl", "", {"x-amz-acl": acl}).status == 501
    assert raw.put(f"/{bucket}/k?tagging", "", OPEN).status == 501

    assert raw.unsigned(f"/{bucket}/k").body == stranger.get(f"/{bucket}/k").body == b"old"
    assert raw.unsigned(f"/{bucket}").all("Key") == ["k"]
    assert RawClient(gateway.port, secret_key="wrong").get(f"/{bucket}/k").status == 403
    override = f"/{bucket}/k?response-content-type=text/html"
    assert raw.unsigned(override).error == stranger.get(override).error == (400, "InvalidRequest")
    assert raw.get(override).headers["content-type"] == "text/html"


def test_an_old_version_is_public_only_if_it_was_made_so(s3, raw, bucket, readable):
    set_versioning(s3, bucket)
    where = {"Bucket": bucket, "Key": "k"}
    ids = [s3.put_object(**where, ACL=acl)["VersionId"] for acl in ("private", "public-read")]
    ids.append(s3.put_object(**where)["VersionId"])
    versions = [f"k?versionId={each}" for each in ids]
    assert readable("k", *versions) == [versions[1]]
    s3.put_bucket_policy(Bucket=bucket, Policy=policy(statement(bucket)))
    s3.put_bucket_acl(Bucket=bucket, ACL="public-read")
    assert readable("k", *versions, "k?versionId=null", "?versions") == ["k", versions[1]]
    s3.put_object_acl(**where, VersionId=ids[1], ACL="private")
    assert readable(*versions) == []

    marker = s3.delete_object(**where)["VersionId"]
    gone = raw.unsigned(f"/{bucket}/k")
    assert gone.error == (404, "NoSuchKey") and "x-amz-delete-marker" not in gone.headers
    assert readable(f"k?versionId={marker}") == []
    history = [statement(bucket, "s3:GetObjectVersion")]
    history.append(statement(bucket, "s3:ListBucketVersions", ""))
    s3.put_bucket_policy(Bucket=bucket, Policy=policy(*history))
    assert readable(*versions, "?versions") == [*versions, "?versions"]


@pytest.mark.parametrize("switch", SWITCHES)
def test_each_switch_of_the_block_does_its_own_job(s3, raw, bucket, readable, switch):
    text = policy(statement(bucket, keys="/by-policy"))

    def open_up():
        targets = ("/by-acl", "/by-acl?acl", "?acl")
        acls = [raw.put(f"/{bucket}{each}", "", OPEN) for each in targets]
        return [reply.status for reply in (*acls, raw.put(f"/{bucket}?policy", text))]

    raw.put(f"/{bucket}/by-policy")
    assert open_up() == [200, 200, 200, 204]
    s3.put_public_access_block(Bucket=bucket, PublicAccessBlockConfiguration={switch: True})
    block = s3.get_public_access_block(Bucket=bucket)["PublicAccessBlockConfiguration"]
    assert block == {name: name == switch for name in SWITCHES}
    refusals = {"BlockPublicAcls": [403, 403, 403, 204], "BlockPublicPolicy": [200, 200, 200, 403]}
    assert open_up() == refusals.get(switch, [200, 200, 200, 204])
    everything = ["by-acl", "", "by-policy"]
    left = {"IgnorePublicAcls": everything[2:], "RestrictPublicBuckets": everything[:2]}
    assert readable(*everything) == left.get(switch, everything)

    misspelt = "<PublicAccessBlockConfiguration><All>true</All></PublicAccessBlockConfiguration>"
    assert raw.put(f"/{bucket}?publicAccessBlock", misspelt).error == (400, "MalformedXML")
    s3.delete_public_access_block(Bucket=bucket)
    assert readable(*everything) == everything


def test_enforced_ownership_turns_acls_off(s3, raw, bucket, readable):
    def own(name):
        rule = f"<Rule><ObjectOwnership>{name}</ObjectOwnership></Rule>"
        document = f"<OwnershipControls>{rule}</OwnershipControls>"
        return raw.put(f"/{bucket}?ownershipControls", document).error

    raw.put(f"/{bucket}/k", "", OPEN)
    assert own("Mine") == (400, "InvalidArgument")
    assert own("BucketOwnerEnforced") == (200, "")
    assert readable("k") == []
    assert raw.put(f"/{bucket}/k", "", OPEN).error == (400, "AccessControlListNotSupported")
    assert own("ObjectWriter") == (200, "")
    assert readable("k") == ["k"]
    raw.put(f"/{bucket}?acl", "", OPEN)
    assert own("BucketOwnerEnforced") == (400, "InvalidBucketAclWithObjectOwnership")

    s3.create_bucket(Bucket=f"{bucket}-2", ObjectOwnership="ObjectWriter")
    controls = s3.get_bucket_ownership_controls(Bucket=f"{bucket}-2")["OwnershipControls"]
    assert controls == {"Rules": [{"ObjectOwnership": "ObjectWriter"}]}


def test_making_a_bucket_again_neither_opens_it_nor_keeps_it_open(s3, raw, bucket, readable):
    assert raw.put(f"/{bucket}", "", OPEN).error == (409, "BucketAlreadyOwnedByYou")
    enforced = {"x-amz-object-ownership": "BucketOwnerEnforced"}
    assert raw.put(f"/{bucket}", "", enforced).status == 409
    assert raw.get(f"/{bucket}?ownershipControls").status == 404
    assert readable("") == []
    s3.delete_bucket(Bucket=bucket)
    assert [raw.put(f"/{bucket}", "", OPEN).status for _ in range(2)] == [200, 200]
    assert readable("") == [""]
    s3.delete_bucket(Bucket=bucket)
    s3.create_bucket(Bucket=bucket)
    assert readable("") == []


@pytest.mark.parametrize("catalog", [{}, {"consistency": "bounded", "max_staleness": "0.3s"}])
def test_another_frontend_stops_serving_what_is_closed(make_store, make_twin, postgres, catalog):
    settings = PUBLIC | {"catalog": catalog | {"url": postgres.url(postgres.new_database())}}
    first = make_store(**settings)
    second, raw = make_twin(first, **settings).start(), RawClient(first.port)
    closings = [
        lambda: raw.request("DELETE", "/box?policy"),
        lambda: (raw.request("DELETE", "/box"), raw.put("/box")),
    ]
    raw.put("/box")
    for close in closings:
        raw.put("/box?policy", policy(statement("box", "s3:ListBucket", "")))
        wait_until(lambda: anonymous_statuses(second, "/box") == [200], "the policy")
        close()
        assert anonymous_statuses(first, "/box") == [403]
        time.sleep(0.3 if catalog else 0)
        assert anonymous_statuses(second, "/box") == [403]


def test_recovery_keeps_what_is_public_and_an_old_catalog_serves_none_of_it(own_gateway):
    gateway, raw = own_gateway(**PUBLIC)
    for key in ("open", "closed"):
        raw.put(f"/box/{key}", "x", OPEN)
    raw.put("/box?acl", "", OPEN)
    gateway.restart()
    copy_catalog(gateway.folder / "catalog.db", gateway.folder / "backup")
    raw.put("/box/closed?acl", "", {"x-amz-acl": "private"})
    targets = ["/box/open", "/box/closed", "/box"]

    gateway.stop()
    copy_catalog(gateway.folder / "backup", gateway.folder / "catalog.db")
    assert anonymous_statuses(gateway.start(), *targets) == [503] * 3
    gateway.stop()
    lose_catalog(gateway)
    assert "nothing is public" not in gateway.run("doctor").stdout
    gateway.run("recover")
    assert anonymous_statuses(gateway.start(), *targets) == [200, 403, 200]
    assert len(gateway.status()["public"]["grants"]) == 2


def test_a_copy_of_the_catalog_serves_nothing_while_it_is_checked(make_store, make_twin):
    store = make_store(**PUBLIC)
    twin, raw = make_twin(store, **PUBLIC), RawClient(store.port)
    raw.put("/box")
    raw.put("/box/k", "x", OPEN)
    copy_catalog(store.catalog, twin.catalog)
    raw.put("/box/k?acl", "", {"x-amz-acl": "private"})
    store.kill()
    assert anonymous_statuses(twin.start(), "/box/k") == [503]
    assert RawClient(twin.port).get("/box/k").body == b"x"


def test_a_catalog_in_doubt_serves_only_those_with_a_key(make_store, fakes):
    store = make_store(**PUBLIC, backends=[fake.backend(name) for name, fake in fakes.items()])
    raw = RawClient(store.port)
    raw.put("/box", "", OPEN)
    raw.put("/box/deleted", "x", OPEN)
    copy_catalog(store.catalog, store.folder / "backup")
    raw.request("DELETE", "/box/deleted")
    store.kill()
    copy_catalog(store.folder / "backup", store.catalog)

    def hold_up_the_comparison(request):
        return error_reply(500) if request.query.get("prefix", "").endswith("/records/") else None

    for fake in fakes.values():
        fake.script = hold_up_the_comparison
    store.start()
    wait_until(lambda: raw.put("/box/new").status == 200, "the session")
    assert anonymous_statuses(store, "/box/deleted", "/box") == [503, 503]
    assert raw.get("/box/new").status == 200


def test_a_buckets_host_serves_no_other_bucket(own_gateway):
    gateway, raw = own_gateway(**PUBLIC, domain="s3.test")
    raw.put("/other")
    raw.put("/other/k", "", OPEN)
    for host in ("BOX.s3.test", "box.s3.test.:80"):
        assert raw.unsigned("/other/k", headers={"host": host}).error == DENIED
    assert raw.unsigned("/k", headers={"host": "other.s3.test."}).status == 200


def test_public_reads_outlast_a_zone_and_a_crash(own_gateway):
    gateway, raw = own_gateway(**PUBLIC)
    raw.put("/box/k", bytes(1_000_000), OPEN)
    gateway.kill()
    with away(*gateway.directories("z0")):
        gateway.start()
        wait_until(lambda: anonymous_statuses(gateway, "/box/k") == [200], "the comparison")
        gateway.stop()


@pytest.mark.parametrize("min_rate", [0, "64KiB"])
def test_anonymous_readers_leave_memory_for_others(own_gateway, min_rate):
    limits, no_ahead = {"memory_in_flight": "16MiB", "min_rate": min_rate}, {"read_ahead": "1MiB"}
    gateway, raw = own_gateway(**PUBLIC, limits=limits, cache={"size": "0B"}, read=no_ahead)
    raw.put("/box/k", bytes(24 * 2**20), OPEN)
    with contextlib.ExitStack() as held:
        slow = held.enter_context(raw.connect())
        slow.sendall(raw.head("GET", "/box/k").bytes)
        for _ in range(20):
            held.enter_context(raw.connect()).sendall(raw.unsigned_head("/box/k"))
            time.sleep(0.15)
        assert len(raw.get("/box/k").body) == len(read_reply(slow).body) == 24 * 2**20


def test_a_policy_that_is_removed_during_a_read_gives_out_no_later_write(
    make_store, make_twin, postgres, servers
):
    database = postgres.new_database()
    owner = make_store(**PUBLIC, catalog={"url": postgres.url(database)})
    link, raw = servers(Proxy(postgres.port)), RawClient(owner.port)
    far = make_twin(owner, **PUBLIC, catalog={"url": postgres.url(database, link.port)}).start()
    raw.put("/box")
    raw.put("/box?policy", policy(statement("box")))

    def close_and_write(piece):
        """The rules have been read by the time that the key is asked for."""
        if b"late-secret" in piece:
            raw.request("DELETE", "/box?policy")
            raw.put("/box/late-secret", "x")
        return piece

    link.tamper = close_and_write
    assert anonymous_statuses(far, "/box/late-secret") == [403]
    assert raw.get("/box/late-secret").body == b"x"


def test_a_public_answer_varies_by_origin_if_there_are_cors_rules(s3, raw, bucket):
    raw.put(f"/{bucket}/k", "", OPEN)
    rules = {"CORSRules": [{"AllowedOrigins": ["*"], "AllowedMethods": ["GET"]}]}
    s3.put_bucket_cors(Bucket=bucket, CORSConfiguration=rules)
    too_many = {"origin": "a", "access-control-request-headers": "h," * 101}
    for headers in ({}, {"origin": "a"}, too_many):
        (vary,) = raw.unsigned(f"/{bucket}/k", headers=headers).headers.get_all("vary")
        assert vary.startswith("Origin")


def test_a_failure_names_no_backend_to_everyone(own_gateway):
    gateway, raw = own_gateway(**PUBLIC)
    raw.put("/box/k", bytes(1_000_000), OPEN)
    with away(*gateway.directories()[:2]):
        anonymous, signed = raw.unsigned("/box/k"), raw.get("/box/k")
    assert anonymous.status == signed.status == 503
    assert b"disks" in signed.body and b"disks" not in anonymous.body


@pytest.mark.parametrize("limits, share", [({}, 4), ({"max_anonymous_connections": 2}, 2)])
def test_anonymous_readers_leave_connections_for_others(own_gateway, limits, share):
    gateway, raw = own_gateway(**PUBLIC, limits={"max_connections": 8} | limits)
    raw.put("/box/k", bytes(24 * 2**20), OPEN)
    raw.put("/box/small", "x", OPEN)
    with contextlib.ExitStack() as held:
        statuses = []
        for _ in range(16):
            connection = held.enter_context(raw.connect())
            connection.sendall(raw.unsigned_head("/box/k"))
            statuses.append(int(connection.recv(12)[-3:]))
            if statuses[-1] != 200:
                assert b"anonymous" not in connection.recv(1000)
                connection.close()
        assert statuses == [200] * share + [503] * (16 - share)
        wait_until(lambda: raw.get("/box/small").status == 200, "a signed read")

    def served_on_a_new_connection():
        connection = held.enter_context(raw.connect())
        connection.sendall(raw.unsigned_head("/box/small"))
        return read_reply(connection).status == 200

    # Those that only idle give way.
    with contextlib.ExitStack() as held:
        for _ in range(share + 2):
            wait_until(served_on_a_new_connection, "a place", timeout_s=20)


def test_doctor_and_the_dashboard_list_what_is_public(own_gateway):
    gateway, raw = own_gateway(**PUBLIC)
    assert "nothing is public" in gateway.run("doctor").stdout
    gateway.client().put_object(Bucket="box", Key="<b>", ACL="public-read")
    set_versioning(gateway.client(), "box")
    gateway.client().put_object(Bucket="box", Key="<b>")
    raw.put("/box?acl", "", OPEN)
    raw.put("/box?policy", policy(statement("box", keys="/img/*")))
    raw.put("/blocked", "", OPEN)
    block = {"IgnorePublicAcls": True}
    gateway.client().put_public_access_block(Bucket="blocked", PublicAccessBlockConfiguration=block)
    expected = {
        "policy": 'get "img/*"',
        "bucket ACL": "list every key",
        "object ACLs": 'get 1 object: "<b>" (its old version null)',
    }
    found = [each for each in gateway.run_json("doctor")["findings"] if each["check"] == "public"]
    assert [(each["subject"], each["message"]) for each in found] == [
        ("box", f"anyone may {what}, by its {by}") for by, what in expected.items()
    ]
    wait_until(lambda: "<b>" in json.dumps(gateway.status()["public"]), "the count")
    page = chromium(f"http://127.0.0.1:{gateway.admin_port}/")
    for by, what in expected.items():
        assert f">{html.escape(what, quote=False)} · by {by}</p>" in page
