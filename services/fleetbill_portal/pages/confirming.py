"""In the pages, whatever costs money shows its amount and asks first."""

import json
from collections.abc import Mapping, Sequence
from hashlib import sha256

from fleetbill_contracts.events import Event
from fleetbill_core.errors import RefusedError
from fleetbill_portal.actions.performing import Approval
from fleetbill_portal.actions.quotes import Quote, quote
from fleetbill_portal.actions.table import Action
from fleetbill_portal.visits import Visit


class UnconfirmedError(RefusedError):
    """Nothing was sent. The form is shown again with the quote, and with `digest` as its field `agreed`."""

    def __init__(self, offer: Quote, digest: str, *, again: bool) -> None:
        super().__init__("The action has not been confirmed.")
        self.offer, self.digest, self.again = offer, digest, again


def confirmation(
    visit: Visit, action: Action, form: Mapping[str, str], subjects: Sequence[str] = ()
) -> Approval:
    """A bulk action always asks. What was agreed to holds only while the fields and the amounts are the same."""

    async def approve(event: Event) -> None:
        offer = await quote(visit, action, event, subjects)
        about = subjects or form.get(action.subject, "")
        amounts = [[month.period, month.amount] for month in offer.months]
        digest = sha256(
            json.dumps([event.type, about, event.data, amounts, offer.credits]).encode()
        ).hexdigest()
        if (offer.costs or subjects) and form.get("agreed") != digest:
            raise UnconfirmedError(offer, digest, again="agreed" in form)

    return approve
