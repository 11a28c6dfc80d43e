"""`python -m simopt`."""

import sys

from simopt.cli import main

if __name__ == "__main__":
    sys.exit(main())
