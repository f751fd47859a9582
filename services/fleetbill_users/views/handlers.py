"""Each view, and the function that answers it."""

from typing import Final

from fleetbill_contracts.views import events, lines, users
from fleetbill_runtime.views.answering import Handler
from fleetbill_runtime.views.operations import OF_METER
from fleetbill_runtime.views.precheck import precheck
from fleetbill_runtime.views.proposals import bulk_precheck, usage_change
from fleetbill_users.views.audit import audit_list
from fleetbill_users.views.parts import parts
from fleetbill_users.views.precheck import judge, judge_all
from fleetbill_users.views.quotes import change_of
from fleetbill_users.views.subjects import one_user, user_events, user_list
from fleetbill_users.views.totals import order_list, seat_list

HANDLERS: Final = [
    *OF_METER,
    Handler(users.USERS, user_list),
    Handler(users.USER, one_user),
    Handler(users.AUDIT, audit_list),
    Handler(users.SEATS, seat_list),
    Handler(users.ORDERS, order_list),
    Handler(events.EVENTS, user_events),
    precheck(judge),
    bulk_precheck(judge_all),
    usage_change(change_of),
    Handler(lines.PARTS, parts),
]
