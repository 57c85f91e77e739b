"""The Debian package, and the demo as someone who has only that package runs it."""

import contextlib
import re
import signal
import socket

import pytest

from harness.gateway import http_get
from harness.process import BINARY, ROOT, Daemon, farcache, run

BUILD = BINARY.parent


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder, cwd=folder)
    [path] = folder.glob("*.deb")
    return path


@pytest.fixture(scope="module")
def usr(package):
    run("dpkg-deb", "--extract", package, package.parent / "root")
    return package.parent / "root" / "usr"


@pytest.fixture
def default_port_taken():
    with socket.socket() as holder:
        with contextlib.suppress(OSError):  # Something else holds it, which does as well.
            holder.bind(("127.0.0.1", 9000))
            holder.listen()
        yield


def command_names():
    return re.findall(r"^  ([a-z][a-z-]+) ", farcache("--help").stdout, re.MULTILINE)


def test_the_package_names_its_libraries_and_runs_unprivileged(package, usr):
    depends = run("dpkg-deb", "--field", package, "Depends").stdout
    assert all(name in depends for name in ("libisal2", "libsqlite3", "libcurl4", "adduser"))
    assert "\nUser=farcache\n" in (usr / "lib/systemd/system/farcache.service").read_text()


@pytest.mark.usefixtures("default_port_taken")
def test_the_packaged_demo_runs_in_any_folder_and_leaves_nothing(usr, tmp_path):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    demo = Daemon([usr / "bin/farcache", "demo"], tmp_path / "demo.log", cwd=elsewhere)
    demo.env["TMPDIR"] = str(elsewhere)
    demo.launch()
    try:
        demo.wait_for(lambda: "status --config" in demo.log(), "the invitation", timeout_s=280)
        output = demo.log()
        assert "emulated" in output
        paper, ours = (re.search(rf"^{row}.*?  (\d+) .* (\d+)%", output, re.MULTILINE)
                       for row in ("The paper's", "farcache:"))
        # Delays can only add to the paper's figure, so this holds on a loaded machine too.
        assert int(paper[1]) > 600 and int(paper[2]) == 0 and int(ours[2]) > 15

        pasted = [line for line in output.splitlines() if line.startswith("  ")]
        upload, status = (run("sh", "-c", line).stdout for line in pasted)
        assert "s3://demo/os-release" in upload and "demo/sample/" in status
        dashboard = int(re.search(r"Dashboard: \S+:(\d+)/", output)[1])
        assert "Chart.js" in http_get(dashboard, "/chart.js")[1]
        demo.send_signal(signal.SIGINT)
        demo.wait()
    finally:
        demo.kill()
    assert not list(elsewhere.iterdir())


def test_the_manual_is_sound_and_covers_every_command_and_flag(usr):
    page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", usr / "share/man/man1/farcache.1")
    assert page.stderr == ""
    assert "serve" in command_names()
    for name in command_names():
        flags = set(re.findall(r"^  (?:-\w,)?(--[\w-]+)", farcache(name, "--help").stdout, re.M))
        section = re.search(rf"^   {name}\n(.*?)^ {{0,3}}\S", page.stdout, re.M | re.S)[1]
        assert flags - {"--help"} <= set(re.findall(r"--[\w-]+", section))


@pytest.mark.parametrize(
    "typed, offered",
    [
        ("se", ["serve"]),
        ("doctor --j", ["--json"]),
        ("serve --config fa", ["farcache.toml"]),
        ("generate z", ["zsh"]),
        ("bench --objects f", []),
    ],
)
def test_bash_completes(usr, tmp_path, typed, offered):
    (tmp_path / "farcache.toml").touch()
    script = f"""source {usr}/share/bash-completion/completions/farcache
        COMP_WORDS=(farcache {typed}); COMP_CWORD={len(typed.split())}
        _farcache; echo "${{COMPREPLY[@]}}" """
    assert run("bash", "-c", script, cwd=tmp_path).stdout.split() == offered


def test_the_example_builds_against_the_installed_library(tmp_path):
    prefix, build = tmp_path / "prefix", tmp_path / "build"
    run("cmake", "--install", BUILD, "--prefix", prefix)
    sanitizers = re.search(r"FARCACHE_SANITIZE:\w+=(.*)", (BUILD / "CMakeCache.txt").read_text())[1]
    flags = [f"-DCMAKE_CXX_FLAGS=-fsanitize={sanitizers}"] if sanitizers else []
    example = ROOT / "examples" / "plan"
    run("cmake", "-S", example, "-B", build, "-GNinja", f"-DCMAKE_PREFIX_PATH={prefix}", *flags)
    run("cmake", "--build", build)
    assert run(build / "plan_example").stdout.endswith("saved 2540\n")
