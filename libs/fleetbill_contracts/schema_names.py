"""Schemas keep the names that the AsyncAPI and OpenAPI documents have released, since clients are generated from them."""

from typing import Any, Final

_RELEASED: Final = {"UsageLine": "Count", "LineContribution": "Part"}  # by the class's name


def with_released_names(value: Any) -> Any:
    """Takes a document, or any part of one."""
    if isinstance(value, list):
        return [with_released_names(item) for item in value]
    if not isinstance(value, dict):
        return value
    renamed = {_RELEASED.get(key, key): with_released_names(item) for key, item in value.items()}
    for key in ("$ref", "title"):
        if isinstance(text := renamed.get(key), str):
            folder, slash, name = text.rpartition("/")
            renamed[key] = folder + slash + _RELEASED.get(name, name)
    return renamed
