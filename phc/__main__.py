"""`python -m phc`."""

import sys

from phc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
