"""What operators watch."""

from fleetbill_contracts.views import operations
from fleetbill_contracts.views.asking import Paging, Question
from fleetbill_contracts.views.operations import (
    HeldAccount,
    IgnoredEvent,
    IgnoredSearch,
    RejectedRecord,
    ServiceState,
)
from fleetbill_portal import by_token, joined
from fleetbill_portal.api.lists import serve_list, serve_view
from fleetbill_portal.guard import OPERATORS, guarded_router

router = guarded_router("/v1/operations", OPERATORS)

serve_list(
    router, "/services", "Each service's lag and backlog", Question, ServiceState, joined.service_states
)
serve_list(router, "/held", "Accounts that cannot be invoiced", Paging, HeldAccount, joined.held_accounts)
serve_list(router, "/ignored", "Events that did not fit", IgnoredSearch, IgnoredEvent, joined.ignored_events)
serve_list(
    router, "/dead-letters", "Records that could not be read", Paging, RejectedRecord, joined.dead_letters
)
serve_list(
    router,
    "/warnings",
    "What is legal but probably a mistake",
    Paging,
    operations.WarningRow,
    by_token.warnings,
)
serve_view(router, "/closes", "Closes, newest first", operations.CLOSES)
