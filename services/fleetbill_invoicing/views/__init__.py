"""What invoicing shows the portal."""

from typing import Final

from fleetbill_runtime.postgres.queries import Queries

SQL: Final = Queries("fleetbill_invoicing", "views/views.sql")
