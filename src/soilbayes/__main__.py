"""`python -m soilbayes` is the `soilbayes` command."""

import sys

from soilbayes.cli import main

sys.exit(main())
