"""`python -m riskmech` is the `riskmech` command."""

import sys

from riskmech.cli import main

if __name__ == "__main__":
    sys.exit(main())
