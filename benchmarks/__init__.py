"""Each module here is one benchmark, which scripts/benchmark finds by itself.

Its docstring states the method, and `def run(folder: Path) -> Iterable[Figure]` measures, with
`folder` as empty scratch space. Shared code goes in lib/, and tests/harness can be imported.
"""
