"""The peak memory and the time of each command that reads a study of ten million fits.

It needs Linux and 2 GB of disk.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import simstudy

from .inflation import inflate
from .report import RESULTS

COMMANDS = ("status", "summarize", "report")


# The child reports its own peak. What the parent can ask for would include the parent's memory at the fork.
CHILD = """
import atexit, simstudy._cli
atexit.register(lambda: print(open("/proc/self/status").read()))
simstudy._cli.main()
"""


def measure(*arguments):
    began = time.perf_counter()
    output = subprocess.run(
        [sys.executable, "-c", CHILD, *map(str, arguments)], check=True, capture_output=True, text=True
    )
    kilobytes = int(re.search(r"VmHWM:\s*(\d+)", output.stdout)[1])
    return f"{1.024 * kilobytes / 1000:,.0f} MB, {time.perf_counter() - began:.0f} s"


def main():
    lines = [
        "# Memory",
        "",
        "`make memory` repeats the demo study's fits, which have seven parameters each, under new replication numbers.",
        "These are each command's peak resident memory and its time. `run` finds nothing left to fit.",
        "",
        f"| Fits | {' | '.join(f'`{name}`' for name in (*COMMANDS, 'run'))} |",
        "|--:" * (len(COMMANDS) + 2) + "|",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        small = simstudy.run("demo", Path(scratch, "small"), replications=500).folder
        for copies in (250, 2500):
            large = inflate(small, Path(scratch, str(copies)), copies, 1)
            cells = [measure(name, large) for name in COMMANDS]
            cells.append(measure("run", "demo", "--out", large, "--replications", 500 * copies))
            lines.append(f"| {4000 * copies:,} | {' | '.join(cells)} |")
            print(lines[-1], flush=True)
    (RESULTS / "memory.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
