import sys

from ctmc_aqc.cli import main

sys.exit(main())
