"""What the users meter shows the portal."""

from typing import Final

from fleetbill_runtime.queries import Queries

SQL: Final = Queries("fleetbill_users", "sql/views.sql")
