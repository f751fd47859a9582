"""What a meter works out from a catalog version once, and not again for each account."""

from collections.abc import Callable
from functools import wraps
from hashlib import blake2b
from typing import TypeVar
from weakref import WeakKeyDictionary

from fleetbill_metering.catalogs import CatalogVersion

_Result = TypeVar("_Result")


def per_version(derive: Callable[[CatalogVersion], _Result]) -> Callable[[CatalogVersion], _Result]:
    """Keeps each result for as long as its version is in use."""
    results: WeakKeyDictionary[CatalogVersion, _Result] = WeakKeyDictionary()

    @wraps(derive)
    def cached(version: CatalogVersion) -> _Result:
        try:
            return results[version]
        except KeyError:
            return results.setdefault(version, derive(version))

    return cached


def digest(plain_values: object) -> str:
    """Stands for a part of a catalog in a fingerprint, which then has one size however long the catalog is."""
    return blake2b(repr(plain_values).encode(), digest_size=16).hexdigest()
