"""`python -m mitve_core` is the mitve command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
