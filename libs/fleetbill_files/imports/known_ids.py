"""Under which of its ids a listed subject is already known."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Final

from fleetbill_files.imports.known import Known
from fleetbill_files.imports.lifecycle import SubjectRow
from fleetbill_files.imports.summary import Summary
from fleetbill_files.spool import Spool, scratch_database

_TABLES: Final = "CREATE TABLE ids (account, id, subject, PRIMARY KEY (account, id, subject)) WITHOUT ROWID"


def under_known_ids(rows: Iterable[SubjectRow], known: Known, summary: Summary) -> Iterator[SubjectRow]:
    """A subject that was imported by another id column keeps that id, or it would be billed as a second one."""
    with closing(scratch_database(_TABLES)) as ids, Spool[SubjectRow]() as spool:
        for row in rows:
            spool.append(row)
            claims = [(row.account, other, row.subject) for other in (row.subject, *row.other_ids)]
            ids.executemany("INSERT OR IGNORE INTO ids VALUES (?, ?, ?)", claims)

        def is_unshared(account: str, other: str) -> bool:
            query = "SELECT count(*) FROM (SELECT 1 FROM ids WHERE account = ? AND id = ? LIMIT 2)"
            return bool(ids.execute(query, (account, other)).fetchone()[0] == 1)

        for row in spool:
            others = () if known.has(row.account, row.subject) else row.other_ids
            earlier = next(
                (
                    other
                    for other in others
                    if known.has(row.account, other) and is_unshared(row.account, other)
                ),
                None,
            )
            if earlier:
                summary.warn(
                    "it was imported before under another of its ids, and keeps that one.", row.number
                )
            yield row._replace(subject=earlier) if earlier else row
