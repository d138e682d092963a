"""The command line, as `python -m ctmc_aqc`."""

import sys

from ctmc_aqc.cli import main

sys.exit(main())
