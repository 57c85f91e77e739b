"""What is stored, and how much of it would survive each zone, wherever that is shown."""

import contextlib
import re
from concurrent.futures import ThreadPoolExecutor

from botocore.exceptions import ClientError

from harness.browser import chromium
from harness.gateway import directory_backends
from harness.store import away, findings, read, unavailable


def await_count(store):
    """The count lags behind the changes."""
    total = (len(store.objects), sum(map(len, store.objects.values())))

    def count():
        stored = store.status()["stored"]
        return stored if stored and (stored["objects"], stored["bytes"]) == total else None

    return store.wait_for(count, "the count")


def readable_without(store, zone):
    """The objects and bytes that really can be read."""

    def size_of(key):
        with contextlib.suppress(ClientError):
            return len(read(store.s3, key))

    with away(*store.directories(zone)), store, ThreadPoolExecutor(16) as readers:
        sizes = [size for size in readers.map(size_of, store.objects) if size]
    return {"zone": zone, "objects": len(sizes), "bytes": sum(sizes)}


def test_the_counts_follow_changes_and_all_survive_a_good_layout(make_store):
    store = make_store()
    await_count(store)
    store.delete("old-0")
    store.put("old-1", 5000)
    stored = await_count(store)
    whole = {"objects": 7, "bytes": stored["bytes"]}
    assert stored["readable"] == whole
    assert stored["surviving"] == [whole | {"zone": zone} for zone in ("z0", "z1", "z2")]
    text = store.run("status").stdout
    assert re.search(r"Stored +7 objects", text) and text.count("all survive") == 3


def test_survival_is_judged_by_the_codes_that_objects_were_written_with(make_store):
    store = make_store(backends=directory_backends(2, 3), coding={"chunk_size": "64KiB"})
    store.fill("more", 40)
    store.restart(coding={"data": 3, "parity": 3}).fill("new")
    stored = await_count(store)
    total = stored["objects"]
    status = store.await_health("degraded")
    text, metrics = store.run("status").stdout, store.admin("/metrics")
    page = chromium(f"http://127.0.0.1:{store.admin_port}/")
    store.stop()
    found = findings(store, expect=0)

    assert f"farcache_stored_objects {total}\n" in metrics and f"{total} objects" in page
    assert f"farcache_stored_bytes {stored['bytes']}\n" in metrics
    assert stored["surviving"] == [readable_without(store, zone) for zone in ("z0", "z1")]
    for zone, left in ((each["zone"], each["objects"]) for each in stored["surviving"]):
        lost = total - left
        assert lost > 0
        assert f"loses {lost} of the {total} stored" in found[f"zone {zone}", "zone"]["message"]
        assert f"would not survive the loss of zone {zone}: {lost}." in " ".join(status["problems"])
        assert f"without zone {zone}: {left} objects" in text
        assert f'farcache_surviving_objects{{zone="{zone}"}} {left}\n' in metrics
        assert re.search(rf'survivors short">.{{0,60}}>{zone}<.{{0,30}}{left} of {total}', page)

    # The remedy that doctor gives.
    store.start()
    for key, body in list(store.objects.items()):
        store.put(key, len(body))
    store.await_health("ok")
    store.run("repair")
    store.assert_whole()


def test_chunks_on_a_backend_that_is_down_count_as_lost_already(make_store):
    store = make_store(backends=directory_backends(zones=4), coding={"chunk_size": "64KiB"})
    store.fill("more", 24)
    store.stop()
    with away(store.directories()[0]):
        stored = await_count(store.start())
        store.stop()
        assert stored["readable"]["objects"] == len(store.objects)
        assert stored["surviving"][1] == readable_without(store, "z1")
        assert stored["surviving"][1]["objects"] < len(store.objects)
    store.assert_whole()


def test_with_two_zones_changes_stop_while_one_is_away_and_all_say_so(make_store):
    store = make_store(backends=directory_backends(2, 3), coding={"parity": 2})
    assert "writes stop" in findings(store, expect=0)["zone z0", "zone"]["message"]
    with away(*store.directories("z0")):
        with unavailable():
            store.put("refused")
        assert "only one zone is up" in " ".join(store.await_health("failing")["problems"])
    store.wait_for(lambda: store.try_put("after"), "writes to resume")
    store.run("repair")
    store.assert_whole()
