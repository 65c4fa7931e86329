"""Run the sections, print each as Markdown, and on request write it into the manual."""

import argparse
import importlib
import signal
import sys
import time
import traceback
from pathlib import Path

from benchmarks.bench import Bench, open_bench
from benchmarks.page import PAGE, SECTIONS, with_section


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER", help="docs/benchmarks.md lists its files")
    parser.add_argument("--only", metavar="A,B", default=",".join(SECTIONS), help="from %(default)s")
    parser.add_argument("--postgres", metavar="URL", help="a server where databases may be created")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="0.1.0, installed in FOLDER/.venv")
    purpose = parser.add_mutually_exclusive_group()
    purpose.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it runs")
    purpose.add_argument("--write", action="store_true", help="replace the figures in docs/benchmarks.md")
    arguments = parser.parse_args()
    arguments.only = arguments.only.split(",")
    if unknown := [name for name in arguments.only if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    if (
        not arguments.postgres
        and arguments.write
        and {"service", "removals", "reloads", "latency", "workers", "attached", "attached_growth"}
        & {*arguments.only}
    ):
        parser.error("--write would erase the figures for PostgreSQL; give --postgres too")
    if sys.platform != "linux":
        parser.error("memory and CPU time are read from /proc, so this needs Linux")
    return arguments


def _section(name: str, bench: Bench) -> str:
    module = importlib.import_module(f"benchmarks.{name}")
    text: str = module.run(bench)
    return text.strip()


def main() -> int:
    arguments, failed = _arguments(), False
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch databases are dropped
    with open_bench(
        arguments.data.absolute(), arguments.quick, arguments.postgres, arguments.release
    ) as bench:
        for name in arguments.only:
            started = time.monotonic()
            try:
                text = _section(name, bench)
            except Exception:  # the other sections are still worth their time
                traceback.print_exc()
                print(f"{name}: FAILED", file=sys.stderr)
                failed = True
                continue
            print(f"## {name}\n\n{text}\n", flush=True)
            print(f"{name}: {time.monotonic() - started:.0f} s", file=sys.stderr)
            if arguments.write:
                PAGE.write_text(with_section(PAGE.read_text("utf-8"), name, text), "utf-8")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
