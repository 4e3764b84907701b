"""`python -m reports` is the `mcverify` command."""

import sys

from reports.cli import main

sys.exit(main())
