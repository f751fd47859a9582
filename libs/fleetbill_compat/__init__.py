"""Keeps released Python names importable. Every package imports this first, which installs the import hook."""

import sys

from fleetbill_compat.hook import ReleasedNameFinder

sys.meta_path.insert(0, ReleasedNameFinder())
