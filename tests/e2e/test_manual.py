"""Pages of the manual whose commands are run as they stand."""

import re
import tomllib

from harness.manual import code_blocks
from harness.process import ACCESS_KEY, BINARY, SECRET_KEY, free_port, run
from harness.public import PUBLIC, anonymous_statuses


def shell(folder, script):
    """It ends what the script has left in the background."""
    setup = f"PATH={BINARY.parent}:/usr/bin:$PATH; trap 'jobs -p | xargs -r kill; wait' EXIT\n"
    return run("bash", "-e", "-c", setup + script, cwd=folder).stdout


def test_the_tutorial_on_three_buckets_of_radosgw(radosgw, tmp_path):
    ports = {str(port): str(free_port()) for port in range(9000, 9004)}
    (environment,) = code_blocks("tutorial.md", "ini")
    environment = environment.replace("KEY=...", f"KEY={ACCESS_KEY}").replace("...", SECRET_KEY)
    (tmp_path / "environment").write_text(environment)
    (tmp_path / "environment").chmod(0o600)
    (config,) = code_blocks("tutorial.md", "toml")
    config = re.sub('https://[^"]*', lambda _: f"{radosgw.endpoint}/{radosgw.new_bucket()}", config)
    config = config.replace('region = "auto"\n', "")
    listening = f"listen = {ports['9000']}\nadmin_listen = {ports['9001']}\n"
    (tmp_path / "farcache.toml").write_text(listening + config)

    script = "".join(code_blocks("tutorial.md", "sh")).replace("cat farcache", "tail -n+3 farcache")
    script = script.replace("until farcache status;", "until farcache status || ! kill -0 $!;")
    output = shell(tmp_path, re.sub("900[0-3]", lambda port: ports[port[0]], script))
    assert "Failures: 0. Warnings: 0." in output and re.search(r"(?i)total +\$\d", output)
    assert output.endswith("\nfirst\n")
    assert list((tmp_path / "cache").iterdir())
    s3 = radosgw.client()
    for backend in tomllib.loads(config)["backends"]:
        bucket = backend["url"].rpartition("/")[2]
        for entry in s3.list_objects_v2(Bucket=bucket)["Contents"]:
            stored = s3.get_object(Bucket=bucket, Key=entry["Key"])["Body"].read()
            assert b"papers" not in stored and b"second\n" not in stored


def test_the_page_on_public_reads(make_gateway):
    assert tomllib.loads(code_blocks("web.md", "toml")[0]) == PUBLIC
    gateway = make_gateway(**PUBLIC)
    (gateway.folder / "logo.png").write_text("logo")
    script = code_blocks("web.md", "sh")[0].replace("http://127.0.0.1:9000", gateway.endpoint)
    assert 'anyone may get "images/*"' in shell(gateway.folder, script)
    for key in ("images/a", "b"):
        gateway.client().put_object(Bucket="site", Key=key)
    targets = ["/site/logo.png", "/site/images/a", "/site/b"]
    assert anonymous_statuses(gateway, *targets) == [200, 200, 403]
