"""The version of the billing rules."""

from typing import Final

# Raise this in any release that changes what stored events give, or the shape of a fold, a tally or a work
# payload. Each service then derives its state again, once. The first release was version 1.
RULES_VERSION: Final = 2
