"""Why a month's invoice differs from the month before."""

from typing import Annotated, Final

from fastapi import Query, Response

from fleetbill_documents.csv_rows import csv_text
from fleetbill_portal.api.accounts import KnownAccount
from fleetbill_portal.api.lists import CSV, attachment
from fleetbill_portal.comparison.causes import Comparison, LineChange
from fleetbill_portal.comparison.reading import ComparedMonth, comparison
from fleetbill_portal.guard import guarded_router
from fleetbill_portal.visits import Visiting

_COLUMNS: Final = list(LineChange.model_fields)

router = guarded_router("/v1/accounts/{account}", "accounts")


@router.get("/comparison", summary="A month's invoice against the month before, by line and by cause")
async def compared(
    visit: Visiting, known: KnownAccount, question: Annotated[ComparedMonth, Query()]
) -> Comparison:
    return await comparison(visit, known, question)


@router.get("/comparison.csv", summary="The lines of a comparison and its tax, as CSV", **CSV)
async def compared_as_csv(
    visit: Visiting, known: KnownAccount, question: Annotated[ComparedMonth, Query()]
) -> Response:
    result = await comparison(visit, known, question)
    rows = [dict(line) | {"causes": "; ".join(cause.title for cause in line.causes)} for line in result.lines]
    rows.append({"description": "Tax", "difference": result.tax, "other": result.tax})
    text = "".join(csv_text(_COLUMNS, ([row.get(name) for name in _COLUMNS] for row in rows)))
    return Response(text, media_type="text/csv", headers=attachment("comparison.csv"))
