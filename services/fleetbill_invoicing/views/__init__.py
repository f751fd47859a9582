"""What invoicing shows the portal."""

from typing import Final

from fleetbill_runtime.queries import Queries

SQL: Final = Queries("fleetbill_invoicing", "sql/views.sql")
