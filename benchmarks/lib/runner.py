"""Runs benchmarks one at a time. Exits 1 if one fails or misses a target."""

import argparse
import dataclasses
import importlib
import json
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

from benchmarks.lib.figure import Figure
from harness.process import BINARY, ROOT

MICRO = "micro-"


def known_names() -> list[str]:
    folder = ROOT / "benchmarks"
    modules = [path.stem for path in folder.glob("[a-z]*.py")]
    programs = [path.stem.removesuffix("_bench") for path in folder.glob("micro/*_bench.cpp")]
    return sorted(modules) + sorted(MICRO + name for name in programs)


def summary_of(name: str) -> str:
    if name.startswith(MICRO):
        return f"Micro benchmarks of src/{name.removeprefix(MICRO)}."
    return (importlib.import_module(f"benchmarks.{name}").__doc__ or "").partition("\n")[0]


def measure(name: str, figures: list[Figure], build: bool) -> None:
    """Appends as it goes, so that a failure keeps the figures before it."""
    target = f"{name.removeprefix(MICRO)}_bench" if name.startswith(MICRO) else "farcache"
    if name == "decode":
        target = "coding_bench"
    if build:
        command = ["cmake", "--build", str(BINARY.parent), "--target", target]
        subprocess.run(command, stdout=sys.stderr, check=True)
    if name.startswith(MICRO):
        subprocess.run([BINARY.parent / "benchmarks" / target], cwd=ROOT, check=True)
        return
    with tempfile.TemporaryDirectory(prefix=f"farcache-{name}-") as folder:
        for figure in importlib.import_module(f"benchmarks.{name}").run(Path(folder)):
            print(f"  {figure}", flush=True)
            figures.append(figure)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument("--list", action="store_true", help="describe them instead")
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write the figures as JSON")
    parser.add_argument("--no-build", action="store_true", help="use the programs as they are")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known_names()):
        parser.error(f"no benchmark {min(unknown)}; there are {', '.join(known_names())}")

    results: dict[str, list[Figure]] = {}
    trouble = []
    for name in arguments.names or known_names():
        print(f"{name}: {summary_of(name)}", flush=True)
        if arguments.list:
            continue
        try:
            measure(name, results.setdefault(name, []), build=not arguments.no_build)
        except Exception:
            traceback.print_exc()
            trouble.append(f"{name} failed")
        trouble += [f"{name} missed: {figure.name}" for figure in results[name] if figure.missed]
    if arguments.out:
        arguments.out.write_text(json.dumps(results, default=dataclasses.asdict, indent=2))
    for line in trouble:
        print(line)
    return 1 if trouble else 0


if __name__ == "__main__":
    sys.exit(main())
