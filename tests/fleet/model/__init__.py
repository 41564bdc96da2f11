"""A model of the fleet, written from what the docs promise, and not from the calls' code or their table.

It looks at all that Redis holds before and after each thing that happens. `calls` says what a call must
answer and do, `promises` what holds whatever happened, `ledger` what the events must tell, and `stored` how
the indexes and the mirrors follow from the records. `play` makes things happen.
"""

import pytest

pytest.register_assert_rewrite(
    *(f"{__name__}.{each}" for each in ("calls", "ledger", "play", "promises", "stored"))
)
