"""Every comparison in the manual, one after another: python tests/benchmarks/everything.py

It runs each script in this folder, and says how long that took. If one fails, the rest still run.
"""

import subprocess
import sys
import time
from pathlib import Path

NOT_BENCHMARKS = {"everything", "peers", "timing"}

if __name__ == "__main__":
    failed = []
    for script in sorted(Path(__file__).parent.glob("*.py")):
        if script.stem in NOT_BENCHMARKS:
            continue
        print(f"\n## {script.stem}", flush=True)
        start = time.perf_counter()
        status = subprocess.run([sys.executable, script], check=False).returncode
        outcome = "took" if status == 0 else "FAILED after"
        print(f"\n{script.name} {outcome} {time.perf_counter() - start:.0f} s", flush=True)
        if status != 0:
            failed.append(script.name)
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}")
