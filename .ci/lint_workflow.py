"""Snakemake's linter, less its demand for a conda environment or a container on every rule.

Jobs run in the interpreter that runs Snakemake, which must import cutfeec to plan them.
"""

import re
import subprocess
import sys

done = subprocess.run([sys.executable, "-m", "snakemake", "--lint"], capture_output=True, text=True)
lints = re.findall(r"^    \* (.*)", done.stderr, re.MULTILINE)
others = [lint for lint in lints if "conda environment or container" not in lint]
sys.exit(done.stderr if others or (done.returncode and not lints) else 0)
