"""``python -m flcva_torch`` is the ``flcva`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
