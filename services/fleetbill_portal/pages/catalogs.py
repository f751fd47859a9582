"""The catalogs' pages: versions as price lists, and a new version with its preview."""

import secrets
from collections.abc import Mapping
from typing import Annotated, Any, Final

from fastapi import Query, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from fleetbill_contracts.events import Event
from fleetbill_contracts.views import catalogs
from fleetbill_contracts.views.asking import OfMonth, Paging, Words
from fleetbill_core.calendar import month_text, parse_month
from fleetbill_core.money import amount_text, exact
from fleetbill_documents.price_lists import SECTION_TITLES
from fleetbill_portal.addresses import address
from fleetbill_portal.api.catalogs import month_in_path, preview_csv
from fleetbill_portal.catalogs.drafts import as_toml, read_draft, text_of
from fleetbill_portal.catalogs.previews import CatalogPreview, remark, starting_in
from fleetbill_portal.catalogs.price_lists import catalog_prices
from fleetbill_portal.catalogs.publishing import OvertakenError, preview_for, publish
from fleetbill_portal.guard import OPERATORS, form_of, guarded_router
from fleetbill_portal.links import UnavailableError
from fleetbill_portal.pages.formats import signed
from fleetbill_portal.pages.rendering import render
from fleetbill_portal.problems import ProblemError
from fleetbill_portal.visits import Visit, Visiting

_ACCOUNTS_SHOWN: Final = 100

router = guarded_router("/catalogs", OPERATORS, described=False)


def _render(visit: Visit, template: str, status: int = 200, **shown: Any) -> Response:
    return render(
        visit.request,
        template,
        status,
        running=month_text(visit.running_month),
        TITLES=SECTION_TITLES,
        **shown,
    )


@router.get("")
async def version_list(visit: Visiting, paging: Annotated[Paging, Query()]) -> Response:
    return _render(visit, "catalogs", page=await visit.ask(catalogs.VERSIONS, paging))


@router.get("/{catalog}/{period}")
async def version(visit: Visiting, done: Words = "") -> Response:
    shown = await catalog_prices(visit, visit.named("catalog"), month_in_path(visit), fresh=bool(done))
    return _render(visit, "catalog", version=shown, published=done == "published")


def _editor(visit: Visit, text: str, problem: ProblemError | None = None) -> Response:
    return _render(visit, "catalog_new", problem.status if problem else 200, text=text, problem=problem)


@router.get("/new")
async def new_version(visit: Visiting, month: Annotated[OfMonth, Query()]) -> Response:
    """It starts as a copy of the version that `catalog` has in `period`, from the next month that has none."""
    if not (catalog := visit.request.query_params.get("catalog", "")[:256].replace("\0", "")):
        return _editor(visit, "")
    copied = await catalog_prices(visit, catalog, month)
    start = max(visit.running_month, parse_month(copied.versions[-1].first)) + 1
    return _editor(visit, as_toml(catalog, copied.data | {"from": month_text(start)}))


async def _text(visit: Visit, form: Mapping[str, str]) -> str:
    """A file takes the place of what is in the box."""
    upload = (await visit.request.form()).get("file") if "upload" in form else None
    if isinstance(upload, UploadFile) and upload.filename:
        return text_of(await upload.read())
    return text_of(form.get("text", "").encode())


@router.post("/new")
async def preview_or_publish(visit: Visiting) -> Response:
    form = await form_of(visit.request)
    text, step = form.get("text", ""), form.get("step")
    try:
        text = await _text(visit, form)
        if step == "edit":
            return _editor(visit, text)
        draft = read_draft(text, visit.replica.clock())
        if step == "publish" and "basis" in form:
            return await _published(visit, draft, text, form)
        as_from = month_text(visit.running_month - 1) if step in ("past", "past-csv") else None
        shown = await preview_for(visit, starting_in(draft, as_from))
    except ProblemError as problem:
        return _editor(visit, text, problem)
    except UnavailableError as outage:
        return _editor(visit, text, ProblemError(503, str(outage)))
    if step in ("csv", "past-csv"):
        return preview_csv(shown)
    return _review(visit, shown, text, is_experiment=as_from is not None)


async def _published(visit: Visit, draft: Event, text: str, form: Mapping[str, str]) -> Response:
    try:
        await publish(visit, draft, form["basis"], form.get("once"))
    except OvertakenError as refusal:
        return _review(visit, await preview_for(visit, draft), text, refusal=str(refusal))
    return RedirectResponse(address("catalogs", draft.subject, draft.data["from"], done="published"), 303)


def _percent(change: str, before: str) -> str:
    """Empty where there is nothing to compare with."""
    if not exact(change) or exact(before) <= 0:
        return ""
    return f"{signed(amount_text(exact(change) * 100 / exact(before), 1))}%"


def _review(
    visit: Visit, shown: CatalogPreview, text: str, refusal: str = "", *, is_experiment: bool = False
) -> Response:
    # Those that it would hold come first, and then those that are left out.
    remarks = sorted(
        ((effect, said) for effect in shown.accounts if (said := remark(effect))),
        key=lambda pair: (not pair[0].is_newly_held, not pair[0].not_worked_out),
    )
    changed = [effect for effect in shown.accounts if any(invoice.changed for invoice in effect.invoices)]
    return _render(
        visit,
        "catalog_preview",
        409 if refusal else 200,
        preview=shown,
        text=text,
        refusal=refusal,
        is_experiment=is_experiment,
        remarks=remarks,
        changed=changed,
        new_prices=[] if shown.compared_with else shown.prices,
        percent=_percent,
        most=_ACCOUNTS_SHOWN,
        once=secrets.token_hex(16),
    )
