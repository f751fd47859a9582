"""A view is one question that a service answers from its own store."""

from dataclasses import dataclass, replace
from typing import Annotated, Final, Generic, Protocol, Self, TypeVar

from pydantic import BaseModel, Field, StringConstraints

from fleetbill_contracts.fields import MAX_NAME, Period
from fleetbill_contracts.usage import Published
from fleetbill_core.errors import RefusedError

MAX_ROWS: Final = 1000

Words = Annotated[str, StringConstraints(max_length=MAX_NAME, pattern=r"^[^\x00]*$")]


class NotFoundError(RefusedError):
    """The account, subject, invoice or line is not known."""


class BadQuestionError(RefusedError):
    """No state of the store could answer it."""


class Question(BaseModel):
    """Its fields are also the query parameters of the portal's routes."""


class Paging(Question):
    search: Words = Field(default="", description="Only rows whose id or name holds this text.")
    after: str = Field(default="", max_length=4096, description="From the previous page's `next` link.")
    limit: int = Field(default=50, ge=1, le=MAX_ROWS)


class OfMonth(Question):
    period: Period | None = Field(default=None, description="The running month, if left out.")


class MonthPaging(Paging, OfMonth):
    pass


Row = TypeVar("Row", bound=BaseModel)
Asked = TypeVar("Asked", bound=Question)
Answer = TypeVar("Answer", bound=BaseModel)


class Page(Published, Generic[Row]):
    """It may be short, even empty, and still have a next: a search gives what it found in its time."""

    items: list[Row]
    next: str | None = None


class About(Question):
    """Whom a question concerns."""

    account: str = ""
    subject: str = ""
    fresh: bool = Field(default=False, description="First wait, briefly, for the events published so far.")


@dataclass(frozen=True)
class View(Generic[Asked, Answer]):
    name: str
    question: type[Asked]
    answer: type[Answer]
    service: str = ""  # empty where several have the view

    def of(self, service: str) -> Self:
        return replace(self, service=service)


class Asker(Protocol):
    async def ask(self, view: View[Asked, Answer], question: Asked, about: About) -> Answer: ...
