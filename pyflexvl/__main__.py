"""``python -m pyflexvl``."""

import sys

from pyflexvl.cli import main

if __name__ == "__main__":
    sys.exit(main())
