"""Every comparison in the manual, one after another: python tests/benchmarks/everything.py"""

import subprocess
import sys
from pathlib import Path

for name in (
    "speed",
    "release",
    "reading",
    "hardware",
    "goals",
    "training",
    "size",
    "compilers",
    "waits",
):
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
