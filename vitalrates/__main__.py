"""``python -m vitalrates``."""

from vitalrates.cli import main

raise SystemExit(main())
