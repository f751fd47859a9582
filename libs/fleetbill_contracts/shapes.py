"""The CloudEvents attributes around an upstream event's data. Typed dicts, because they validate fastest."""

from typing import Annotated, Generic, Literal, NotRequired, TypeVar

from pydantic import Field, StringConstraints
from typing_extensions import TypedDict

from fleetbill_contracts.fields import MAX_NAME, Name, Text


class OfAccount(TypedDict):
    account: Name


_Data = TypeVar("_Data")


class _Attributes(TypedDict, Generic[_Data]):
    specversion: Literal["1.0"]
    id: Name
    source: Name
    type: Name
    time: Annotated[Text, Field(json_schema_extra={"format": "date-time"})]
    sequence: NotRequired[Annotated[str, StringConstraints(strict=True, max_length=MAX_NAME)]]
    data: _Data


class WithSubject(_Attributes[_Data], Generic[_Data]):
    subject: Name


class WithoutSubject(_Attributes[_Data], Generic[_Data]):
    subject: NotRequired[Name]
