"""`python -m semichart`."""

import sys

from semichart.cli import main

sys.exit(main())
