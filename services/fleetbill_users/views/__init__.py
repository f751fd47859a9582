"""What the users meter shows the portal."""

from typing import Final

from fleetbill_runtime.postgres.queries import Queries

SQL: Final = Queries("fleetbill_users", "views/views.sql")
