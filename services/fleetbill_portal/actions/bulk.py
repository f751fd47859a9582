"""One action for many subjects. It is checked for each as the single action is, and sent for all or for none."""

import json
from collections.abc import Mapping, Sequence
from typing import Annotated, Final, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from fleetbill_contracts.events import Event
from fleetbill_contracts.fields import Name, mistakes, suggestion
from fleetbill_contracts.views.proposals import FITS_ALL, MAX_SUBJECTS, Proposals
from fleetbill_core.errors import RefusedError
from fleetbill_portal.actions.bodies import Body
from fleetbill_portal.actions.leases import turn_for
from fleetbill_portal.actions.performing import Approval, checked_account, dated_now, decided, prepared
from fleetbill_portal.actions.table import ACTIONS, Action
from fleetbill_portal.idempotency import Key
from fleetbill_portal.problems import Flaw, ProblemError, invalid
from fleetbill_portal.visits import Visit
from fleetbill_runtime.kafka.sending import message_of
from fleetbill_runtime.slicing import in_slices

BY_ROUTE: Final = {action.route: action for action in ACTIONS.values()}
BULK_ACTIONS: Final = {
    route: action for route, action in BY_ROUTE.items() if action.section in ("users", "sims", "devices")
}
_NAMED: Final = 5


def _without_nul(name: str) -> str:
    if "\0" in name:
        raise ValueError("must not hold a NUL character")
    return name


class Selection(BaseModel):
    """The action's own fields stand beside these."""

    model_config = ConfigDict(extra="allow")

    action: str = Field(strict=True, max_length=100)
    subjects: list[Annotated[Name, AfterValidator(_without_nul)]] = Field(default_factory=list)


class Bulk(NamedTuple):
    action: Action
    subjects: Sequence[str]  # as they were given, so that a misfit can be named by its index
    fields: Mapping[str, object]

    @property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.subjects))


class MisfitsError(ProblemError, RefusedError):
    def __init__(self, flaws: Sequence[Flaw], subjects: int, *, needs_credit: bool) -> None:
        verb = "does" if len(flaws) == 1 else "do"
        self.summary = f"Nothing was done, because {len(flaws):,} of {subjects:,} {verb} not fit."
        named = " ".join(f"{flaw.id!r}: {flaw.detail}." for flaw in flaws[:_NAMED])
        more = " The others are under `errors`." if len(flaws) > _NAMED else ""
        super().__init__(409, f"{self.summary} {named}{more}", flaws)
        self.needs_credit = needs_credit


def read_bulk(given: object, actions: Mapping[str, Action] = BULK_ACTIONS) -> Bulk:
    subjects = given.get("subjects") if isinstance(given, dict) else None
    if isinstance(subjects, list) and len(subjects) > MAX_SUBJECTS:
        raise invalid([(("subjects",), f"has {len(subjects):,} ids, and the limit is {MAX_SUBJECTS:,}")])
    try:
        selection = Selection.model_validate(given)
    except ValidationError as error:
        raise invalid(mistakes(error)) from None
    if selection.action not in actions:
        hint = suggestion(selection.action, actions) or f"; take one of {', '.join(actions)}"
        raise invalid([(("action",), f"{selection.action!r} cannot be done here{hint}")])
    return Bulk(actions[selection.action], selection.subjects, selection.model_extra or {})


async def first_event(visit: Visit, bulk: Bulk) -> tuple[Body, Event]:
    """The others differ from it only in their subject and id."""
    action, fields = bulk.action, dict(bulk.fields)
    if not bulk.subjects:
        raise invalid([(("subjects",), "must name at least one id")])
    if fields.get("email") is not None and len(bulk.distinct) > 1:
        raise invalid([(("email",), "cannot be given to several users, who would be billed as one person")])
    if action.subject:
        if action.subject in fields:
            raise invalid([((action.subject,), "belongs in `subjects`")])
        fields[action.subject] = bulk.subjects[0]
    return await prepared(visit, action, fields, bulk.subjects[0])


async def check_all(visit: Visit, bulk: Bulk, event: Event) -> None:
    await checked_account(visit, bulk.action, event)
    subjects = bulk.distinct
    proposals = Proposals(event=event.as_cloudevent(), subjects=subjects)
    answer = await visit.ask(FITS_ALL.of(bulk.action.judge), proposals, fresh=True)
    index_of = {subject: index for index, subject in reversed(list(enumerate(bulk.subjects)))}
    flaws = []
    for subject, verdict in zip(subjects, answer.verdicts, strict=True):
        if verdict.misfit or (verdict.loophole and not visit.token.operator):
            reason = verdict.misfit or f"only your provider can do that: {verdict.loophole}"
            flaws.append(Flaw(field="subjects", detail=reason, index=index_of[subject], id=subject))
    if flaws:
        needs_credit = any(verdict.needs_credit for verdict in answer.verdicts)
        raise MisfitsError(flaws, len(subjects), needs_credit=needs_credit)


async def perform_all(
    visit: Visit, bulk: Bulk, key_text: str | None, approve: Approval | None = None
) -> list[Event]:
    """Returns once Kafka has every event. Only the first is remembered with the key; the others follow from it."""
    body, first = await first_event(visit, bulk)
    subjects = bulk.distinct
    request = json.dumps([bulk.action.route, subjects, body.model_dump_json(exclude_unset=True)])
    key = Key.of(visit, key_text, request.encode())

    async def check() -> Event:
        event = dated_now(visit, body, first)
        await check_all(visit, bulk, event)
        if approve:
            await approve(event)
        return event

    async with turn_for(visit, first, subjects):
        model = await decided(key, check)
        events = [model._replace(subject=name, id=f"{model.id}-{n:04}") for n, name in enumerate(subjects)]
        await visit.links.send([message_of(event) async for some in in_slices(events) for event in some])
    return events
