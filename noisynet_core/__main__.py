"""``python -m noisynet_core`` is the ``noisynet`` command."""

import sys

from noisynet_core._cli import main

sys.exit(main())
