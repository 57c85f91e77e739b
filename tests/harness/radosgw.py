"""A throw-away Ceph radosgw on loopback: a real S3 server that checks signatures."""

import uuid
from pathlib import Path
from typing import Any

from harness.certificate import make_certificate
from harness.gateway import Settings, s3_client
from harness.listening import is_listening
from harness.process import ACCESS_KEY, SECRET_KEY, Daemon, free_port, run

# Every name under .localhost is this machine.
DOMAIN = "s3.localhost"

_CONFIGURATION = """\
[global]
fsid = {cluster_id}
mon host = [v2:127.0.0.1:{monitor_port}]
public addr = 127.0.0.1
cluster addr = 127.0.0.1
ms bind msgr1 = false
ms mon client mode = crc
auth cluster required = none
auth service required = none
auth client required = none
keyring = {folder}/keyring
run dir = {folder}
crash dir = {folder}/crash
admin socket =
log file = {folder}/$name.log
mon cluster log file = {folder}/cluster.log
mon data = {folder}/mon
mon allow pool size one = true
mon data avail crit = 1
paxos propose interval = 0.05
paxos min wait = 0.01
osd pool default size = {copies}
osd pool default min size = 1
osd pool default pg num = 4
osd pool default pgp num = 4
osd pool default pg autoscale mode = off
osd crush chooseleaf type = 0

[osd]
osd data = {folder}/osd.$id
osd objectstore = {store}
osd class update on start = false
osd memory target = 1073741824
memstore device bytes = {osd_bytes}
bluestore block create = true
bluestore block size = {osd_bytes}

[client]
rgw frontends = beast endpoint=127.0.0.1:{port} tcp_nodelay=1 {tls}
rgw dns name = {domain}
rgw data = {folder}/rgw
rgw luarocks location = {folder}/luarocks
rgw enable apis = s3
rgw thread pool size = 32
rgw override bucket index max shards = 1
rgw dynamic resharding = false
rgw relaxed region enforcement = true
rgw gc obj min wait = 10
rgw gc processor period = 10
"""


class Radosgw:
    """It takes the test keys, on `port` over HTTP and on `tls_port` with `certificate`.

    Objects are kept in memory. With `erasure_code` = (K, M) they are kept durably instead, in a
    Reed-Solomon pool over K+M disks that are files in `folder`.
    """

    def __init__(
        self, folder: Path, erasure_code: tuple[int, int] | None = None, osd_gib: int = 4
    ) -> None:
        self.folder = folder
        self.port, self.tls_port = free_port(), free_port()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        self.certificate = folder / "certificate.pem"
        self._erasure_code = erasure_code
        self._osd_gib = osd_gib
        self._configuration = folder / "ceph.conf"
        self._daemons: list[Daemon] = []

    def __enter__(self) -> "Radosgw":
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._start_monitor()
            self._start_disks()
            self._start_gateway()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        while self._daemons:
            self._daemons.pop().kill()

    def client(self) -> Any:
        return s3_client(self.endpoint)

    def new_bucket(self) -> str:
        name = f"bucket-{uuid.uuid4().hex[:12]}"
        self.client().create_bucket(Bucket=name)
        return name

    def enable_versioning(self, bucket: str) -> None:
        enabled = {"Status": "Enabled"}
        self.client().put_bucket_versioning(Bucket=bucket, VersioningConfiguration=enabled)

    def backend(self, name: str, zone: str, port: int | None = None) -> Settings:
        """A [[backends]] entry for a new bucket, reached through `port` if that is a proxy's."""
        url = f"http://127.0.0.1:{port or self.port}/{self.new_bucket()}"
        keys = {"access_key": ACCESS_KEY, "secret_key": SECRET_KEY}
        return {"name": name, "zone": zone, "url": url, **keys}

    def _run(self, program: str, *arguments: object) -> None:
        run(program, "-c", self._configuration, *arguments)

    def _launch(self, program: str, *arguments: object) -> Daemon:
        command = [program, "-f", "-c", self._configuration, *arguments]
        daemon = Daemon(command, self.folder / f"{program}.out")
        daemon.launch()
        self._daemons.append(daemon)
        return daemon

    def _start_monitor(self) -> None:
        cluster_id, monitor_port = uuid.uuid4(), free_port()
        self._configuration.write_text(
            _CONFIGURATION.format(
                cluster_id=cluster_id,
                monitor_port=monitor_port,
                folder=self.folder,
                copies=self._erasure_code[1] + 1 if self._erasure_code else 1,
                store="bluestore" if self._erasure_code else "memstore",
                osd_bytes=self._osd_gib << 30,
                port=self.port,
                domain=DOMAIN,
                tls=f"ssl_endpoint=127.0.0.1:{self.tls_port} ssl_certificate={self.certificate}"
                f" ssl_private_key={self.folder / 'key.pem'}",
            )
        )
        monitors = self.folder / "monmap"
        address = f"[v2:127.0.0.1:{monitor_port}]"
        self._run("monmaptool", "--create", "--fsid", cluster_id, "--addv", "a", address, monitors)
        self._run("ceph-mon", "-i", "a", "--mkfs", "--monmap", monitors)
        self._launch("ceph-mon", "-i", "a")

    def _start_disks(self) -> None:
        for number in range(sum(self._erasure_code or (1, 0))):
            disk_id = uuid.uuid4()
            (self.folder / f"osd.{number}").mkdir()
            self._run("ceph", "osd", "new", disk_id, number)
            self._run("ceph-osd", "-i", number, "--mkfs", "--osd-uuid", disk_id)
            self._launch("ceph-osd", "-i", number)
        if self._erasure_code:
            data, parity = self._erasure_code
            pool = "default.rgw.buckets.data"
            profile = ["rs", f"k={data}", f"m={parity}", "crush-failure-domain=osd"]
            self._run("ceph", "osd", "erasure-code-profile", "set", *profile)
            self._run("ceph", "osd", "pool", "create", pool, 8, 8, "erasure", "rs")
            self._run("ceph", "osd", "pool", "application", "enable", pool, "rgw")

    def _start_gateway(self) -> None:
        make_certificate(self.folder, f"DNS:{DOMAIN},DNS:*.{DOMAIN}")
        user = ["--uid", "test", "--display-name", "test"]
        keys = ["--access-key", ACCESS_KEY, "--secret", SECRET_KEY]
        self._run("radosgw-admin", "user", "create", *user, *keys)
        (self.folder / "rgw").mkdir()
        gateway = self._launch("radosgw", "-n", "client.rgw")
        gateway.wait_for(lambda: is_listening(self.tls_port), "radosgw", timeout_s=120)
