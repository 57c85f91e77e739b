"""Object lock, as requests meet it."""

import itertools
import time

import pytest

from harness.gateway import Gateway
from harness.process import ACCESS_KEY, SECRET_KEY
from harness.versions import history, in_seconds, refused, retained, set_versioning

KEYS = [
    {"access_key": ACCESS_KEY, "secret_key": SECRET_KEY},
    {"access_key": "GOVERNOR", "secret_key": "governor-secret", "bypass_governance": True},
]
BYPASS = {"BypassGovernanceRetention": True}
_numbers = itertools.count()


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with Gateway(tmp_path_factory.mktemp("locks"), keys=KEYS) as running:
        yield running


@pytest.fixture(scope="module")
def s3(gateway):
    return gateway.client()


@pytest.fixture(scope="module")
def governor(gateway):
    return gateway.client(access_key="GOVERNOR", secret_key="governor-secret")


@pytest.fixture
def vault(s3):
    name = f"vault-{next(_numbers)}"
    s3.create_bucket(Bucket=name, ObjectLockEnabledForBucket=True)
    return name


def put(s3, bucket, **lock):
    where = {"Bucket": bucket, "Key": "k"}
    return where | {"VersionId": s3.put_object(**where, Body=b"x", **lock)["VersionId"]}


def retention(mode, seconds):
    return {"Retention": {"Mode": mode, "RetainUntilDate": in_seconds(seconds)}}


def default_retention(**rule):
    configuration = {"ObjectLockEnabled": "Enabled", "Rule": {"DefaultRetention": rule}}
    return {"ObjectLockConfiguration": configuration}


def test_a_bypass_takes_both_the_right_and_the_header(s3, governor, vault):
    version = put(s3, vault, **retained("GOVERNANCE"))
    for client, bypass in [(s3, {}), (s3, BYPASS), (governor, {})]:
        with refused("AccessDenied"):
            client.delete_object(**version, **bypass)
        for weaker in [retention("GOVERNANCE", 60), {"Retention": {}}]:
            with refused("AccessDenied"):
                client.put_object_retention(**version, **weaker, **bypass)
        listed = {"Objects": [{"Key": "k", "VersionId": version["VersionId"]}]}
        [error] = client.delete_objects(Bucket=vault, Delete=listed, **bypass)["Errors"]
        assert error["Code"] == "AccessDenied"
    governor.put_object_retention(**version, Retention={}, **BYPASS)
    with refused("NoSuchObjectLockConfiguration"):
        s3.get_object_retention(**version)
    s3.delete_object(**version)


def test_compliance_yields_to_nobody_but_can_be_extended_and_ends(s3, governor, vault):
    version = put(s3, vault, **retained("COMPLIANCE"))
    with refused("AccessDenied"):
        governor.delete_object(**version, **BYPASS)
    for weaker in [retention("COMPLIANCE", 60), retention("GOVERNANCE", 7200)]:
        with refused("AccessDenied"):
            governor.put_object_retention(**version, **weaker, **BYPASS)
    longer = retention("COMPLIANCE", 7200)
    s3.put_object_retention(**version, **longer)
    s3.put_object_tagging(**version, Tagging={"TagSet": [{"Key": "a", "Value": "1"}]})
    assert s3.get_object_retention(**version)["Retention"] == longer["Retention"]

    brief = retained("COMPLIANCE", 4)
    version = put(s3, vault, **brief)
    time.sleep(max(0, brief["ObjectLockRetainUntilDate"].timestamp() - time.time()) + 0.5)
    s3.delete_object(**version)


def test_a_legal_hold_lasts_until_it_is_lifted(s3, governor, vault):
    version = put(s3, vault, ObjectLockLegalHoldStatus="ON")
    assert s3.head_object(**version)["ObjectLockLegalHoldStatus"] == "ON"
    with refused("AccessDenied"):
        governor.delete_object(**version, **BYPASS)
    s3.put_object_legal_hold(**version, LegalHold={"Status": "OFF"})
    assert s3.get_object_legal_hold(**version)["LegalHold"] == {"Status": "OFF"}
    s3.delete_object(**version)


def test_each_kind_of_write_takes_its_own_lock_or_the_default(s3, vault):
    where = {"Bucket": vault, "Key": "k"}
    source = put(s3, vault, **retained("COMPLIANCE"), ObjectLockLegalHoldStatus="ON")

    def upload(**lock):
        begun = {"UploadId": s3.create_multipart_upload(**where, **lock)["UploadId"]}
        part = {"ETag": s3.upload_part(**where, **begun, PartNumber=1, Body=b"x")["ETag"]}
        parts = {"Parts": [part | {"PartNumber": 1}]}
        s3.complete_multipart_upload(**where, **begun, MultipartUpload=parts)

    def locks_after(write, **lock):
        write(**lock)
        return {k: v for k, v in s3.head_object(**where).items() if k.startswith("ObjectLock")}

    writes = [
        lambda **lock: put(s3, vault, **lock),
        lambda **lock: s3.copy_object(**where, CopySource=source, **lock),
        upload,
    ]
    assert [locks_after(write) for write in writes] == [{}] * 3
    rule = default_retention(Mode="GOVERNANCE", Days=2)
    s3.put_object_lock_configuration(Bucket=vault, **rule)
    assert rule.items() <= s3.get_object_lock_configuration(Bucket=vault).items()
    for write in writes:
        own = retained("COMPLIANCE")
        assert locks_after(write, **own) == own
        earliest = in_seconds(2 * 86400)
        usual = locks_after(write)
        assert usual["ObjectLockMode"] == "GOVERNANCE"
        assert earliest <= usual["ObjectLockRetainUntilDate"] <= in_seconds(2 * 86400 + 1)


def test_an_object_from_before_versioning_can_be_locked(s3, bucket):
    version = {"Bucket": bucket, "Key": "k", "VersionId": "null"}
    s3.put_object(Bucket=bucket, Key="k", Body=b"x")
    with refused("BucketAlreadyOwnedByYou"):
        s3.create_bucket(Bucket=bucket, ObjectLockEnabledForBucket=True)
    with refused("InvalidRequest"):
        put(s3, bucket, **retained("COMPLIANCE"))
    enable = {"Bucket": bucket, "ObjectLockConfiguration": {"ObjectLockEnabled": "Enabled"}}
    with refused("InvalidBucketState"):
        s3.put_object_lock_configuration(**enable)
    set_versioning(s3, bucket)
    s3.put_object_lock_configuration(**enable)
    s3.put_object_retention(**version, **retention("COMPLIANCE", 3600))
    with refused("InvalidBucketState"):
        set_versioning(s3, bucket, "Suspended")
    s3.delete_object(Bucket=bucket, Key="k")
    with refused("AccessDenied"):
        s3.delete_object(**version)


def test_a_lock_that_cannot_be_read_stores_nothing(s3, raw, vault):
    mode, until = "x-amz-object-lock-mode", "x-amz-object-lock-retain-until-date"
    for headers in [
        {mode: "COMPLIANCE"},
        {until: "2099-01-01T00:00:00Z"},
        {mode: "compliance", until: "2099-01-01T00:00:00Z"},
        {mode: "COMPLIANCE", until: "2020-01-01T00:00:00Z"},
        {mode: "COMPLIANCE", until: "10000-01-01T00:00:00Z"},
        {mode: "COMPLIANCE", until: "infinite-future"},
        {"x-amz-object-lock-legal-hold": "yes"},
    ]:
        assert raw.put(f"/{vault}/k", "x", headers).error == (400, "InvalidArgument"), headers
    assert raw.put(f"/{vault}/k", "x", {"x-amz-object-lock-other": "1"}).status == 501
    hold = {"x-amz-object-lock-legal-hold": "ON"}
    assert raw.request("POST", f"/{vault}/k?uploadId=1", headers=hold).error[1] == "InvalidArgument"
    assert history(s3, vault)["Versions"] == []
    for period in [{"Days": 0}, {"Days": 36501}, {"Years": 101}]:
        with refused("InvalidRetentionPeriod"):
            rule = default_retention(Mode="COMPLIANCE", **period)
            s3.put_object_lock_configuration(Bucket=vault, **rule)
