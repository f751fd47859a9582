"""One action for ticked rows, or for a pasted or uploaded list. It always shows what it would do, and asks."""

import asyncio
import json
from collections.abc import Mapping
from hashlib import sha256
from typing import Any, Final
from urllib.parse import parse_qs, parse_qsl

from fastapi import Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError
from starlette.datastructures import UploadFile

from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.views import devices, sims, users
from fleetbill_contracts.views.accounts import Account
from fleetbill_contracts.views.asking import View
from fleetbill_contracts.views.proposals import MAX_SUBJECTS
from fleetbill_core.errors import RefusedError
from fleetbill_portal.actions.bulk import BULK_ACTIONS, Bulk, MisfitsError, perform_all, read_bulk
from fleetbill_portal.actions.table import Action
from fleetbill_portal.addresses import address
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.api.lists import every_page
from fleetbill_portal.guard import form_of, guarded_router
from fleetbill_portal.pages.confirming import UnconfirmedError, confirmation
from fleetbill_portal.pages.fields import Field, body_of, fields_of
from fleetbill_portal.pages.forms import form_context, until_shown
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.problems import ProblemError, invalid, problem_of
from fleetbill_portal.subject_lists import SubjectList, read_list
from fleetbill_portal.visits import Visit, Visiting

# By meter, its list and the field that holds a row's id.
_LISTS: Final[dict[str, tuple[View[Any, Any], str]]] = {
    "sims": (sims.SIMS, "sim"),
    "users": (users.USERS, "user"),
    "devices": (devices.DEVICES, "device"),
}
_OF_ONE_SUBJECT: Final = ("email", "module")

router = guarded_router("/accounts/{account}/do/bulk", described=False)


def _choice(
    visit: Visit, account: Account, values: Mapping[str, str], problem: ProblemError | None = None
) -> Response:
    meter = values.get("of", "")
    shown = {"account": account, "meter": meter if meter in _LISTS else "sims", "values": values}
    return render(visit.request, "bulk_choice", problem.status if problem else 200, problem=problem, **shown)


@router.get("")
async def choose(visit: Visiting, account: KnownAccount) -> Response:
    return _choice(visit, account, visit.request.query_params)


async def _matching(visit: Visit, meter: str, query: str) -> list[str]:
    """All the rows that a list's page was filtered to."""
    view, id_field = _LISTS[meter]
    try:
        question = view.question.model_validate(dict(parse_qsl(query)) | {"after": ""})
    except ValidationError as error:
        raise invalid(mistakes(error)) from None
    ids: list[str] = []
    async for rows in every_page(visit, lambda asking, asked: asking.ask(view, asked), question):
        ids += [getattr(row, id_field) for row in rows]
        if len(ids) > MAX_SUBJECTS:
            raise RefusedError(
                f"The list has more than {MAX_SUBJECTS:,} rows. Narrow it with a search first."
            )
    return ids


async def _chosen(visit: Visit, meter: str, form: Mapping[str, str]) -> SubjectList:
    request = visit.request
    if "chosen" in form:  # Earlier steps pass the ids on as JSON, since an id may hold any character.
        try:
            return SubjectList(json.loads(form["fitting" if "leave_out" in form else "chosen"]), "")
        except (ValueError, KeyError, RecursionError):
            raise RefusedError("The form is incomplete. Choose the list again.") from None
    if "every" in form:
        return SubjectList(await _matching(visit, meter, form.get("filter", "")), "")
    is_multipart = request.headers.get("content-type", "").lower().startswith("multipart/")
    upload = (await request.form()).get("file") if is_multipart else None
    if isinstance(upload, UploadFile) and upload.filename:
        if form.get("pasted", "").strip():
            raise RefusedError("There is both a file and a pasted list. Give one of them.")
        return await asyncio.to_thread(read_list, await upload.read(), upload.filename[:100], meter)
    if form.get("pasted", "").strip():
        content = form["pasted"].encode(errors="replace")
        return await asyncio.to_thread(read_list, content, "The pasted list", meter)
    posted = {} if is_multipart else parse_qs((await request.body()).decode(errors="replace"))
    return SubjectList(posted.get("tick", []), "")


def _fields(action: Action, account: Account) -> list[Field]:
    return [
        field for field in fields_of(action, account) if field.name not in (action.subject, *_OF_ONE_SUBJECT)
    ]


@router.post("")
async def act(visit: Visiting, account: KnownAccount) -> Response:
    form = await form_of(visit.request)
    try:
        if (action := BULK_ACTIONS.get(form.get("action", ""))) is None:
            raise RefusedError("Choose an action.")
        ids, note = await _chosen(visit, action.section, form)
        if not ids:
            raise RefusedError("Nothing was chosen. Tick some rows, or give a list here.")
        bulk = read_bulk({"action": action.route, "subjects": ids})
    except RefusedError as error:
        return _choice(visit, account, form, ProblemError(422, str(error)))
    fields = _fields(action, account)
    try:
        bulk = bulk._replace(fields=body_of(action, fields, form))
        # A form that is sent twice is done once; one that is changed and sent again is another request.
        key = sha256(json.dumps(form).encode()).hexdigest() if "once" in form else None
        events = await perform_all(visit, bulk, key, confirmation(visit, action, form, bulk.distinct))
    except (ProblemError, RefusedError) as error:
        return _review(visit, account, bulk, form, note, error)
    await until_shown(visit, action, events[0])
    return RedirectResponse(address("accounts", visit.account, action.section, done=action.name), 303)


def _review(
    visit: Visit, account: Account, bulk: Bulk, form: Mapping[str, str], note: str, error: Exception
) -> Response:
    subjects, misfits = bulk.distinct, error.flaws if isinstance(error, MisfitsError) else []
    problem = problem_of(error)
    if isinstance(error, MisfitsError):
        problem = ProblemError(409, error.summary)
    elif isinstance(error, UnconfirmedError) or (problem and problem.flaws and "chosen" not in form):
        problem = None  # The action's fields are only now being asked for.
    shown = form_context(visit, bulk.action, account, _fields(bulk.action, account), form, problem, error)
    left_out = {flaw.id for flaw in misfits}
    fitting = [subject for subject in subjects if subject not in left_out]
    shown["hidden"] |= {"action": bulk.action.route, "chosen": json.dumps(subjects, ensure_ascii=False)}
    if misfits and fitting:
        shown["hidden"]["fitting"] = json.dumps(fitting, ensure_ascii=False)
    status = problem.status if problem else 200
    return render(visit.request, "bulk", status, subjects=subjects, misfits=misfits, note=note, **shown)
