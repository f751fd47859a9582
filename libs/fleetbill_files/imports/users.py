"""A directory's list of users: a row for each, with a status and the last sign-in."""

from typing import Final

from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.fields import Field, Layout
from fleetbill_files.imports.header_names import Holds, key_of
from fleetbill_files.imports.lifecycle import (
    STATUS_CHANGED,
    Step,
    SubjectRow,
    all_ids,
    date_and_tick,
    first_id,
    is_date_or_yes,
    status_of,
    status_time,
    statuses,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.times import DAY_S, EARLIEST, Moment
from fleetbill_files.imports.vendors import vendor_statuses

_STATUSES: Final = vendor_statuses("users") | statuses(
    invited="invited, pending, pending acceptance, invitation sent, pending approval, unconfirmed",
    active="active, enabled, true, yes, 1, aktiv",
    deactivated="deactivated, suspended, disabled, inactive, deprovisioned, archived, deleted, blocked, "
    "banned, ldap blocked, false, no, 0",
)
_DIRECTORY_ROLES: Final = ("Member", "Guest")

LAYOUT: Final = Layout(
    fields=(
        Field("user", Holds.ID, "user id, id, object id, uid, user, user name, login", several=True),
        Field(
            "email",
            Holds.ID,
            "email, email address, primary email, user email, work email, mail, email adresse, "
            "user principal name, upn",
            several=True,
        ),
        Field("type", Holds.NAME, "type, user type, licence type, license type, seat type, licence, license"),
        Field("invited", Holds.TIME, "invited, invitation, invite, created, creation, when created, added"),
        Field("first_login", Holds.TIME, "first login, first sign in, first logon, active since"),
        Field(
            "last_login",
            Holds.TIME,
            "last login, last sign in, last signed in, last logged in, last logon, last active, "
            "last activity, last seen, last access, logged in, login date, login time, letzte anmeldung",
        ),
        Field("activated", Holds.TIME, "activated"),
        Field(
            "deactivated",
            Holds.TIME,
            "deactivated, deactivation, disabled, suspended, suspension, deleted, deletion, removed, "
            "terminated, termination, is suspended, is disabled, block credential, is deleted, is deactivated, "
            "is removed, archived, is archived, blocked, is blocked",
            several=True,
            fits=is_date_or_yes,
        ),
        Field("reactivated", Holds.TIME, "reactivated, reactivation"),
        Field(
            "status",
            Holds.NAME,
            "status, user status, account status, user state, account state, state, account enabled, enabled, "
            "active, is active, is enabled",
            several=True,
            fits=lambda cell: key_of(cell) in _STATUSES,
            doubtful="state",  # It may be part of an address.
        ),
        STATUS_CHANGED,
    ),
    needed=(("email", "user"),),
    list_keys=("users", "members", "people"),
)


def user_row(row: Reader, as_of: Moment | None) -> SubjectRow:
    status, email = _status(row), _email(row)
    has_ids = "user" in row.headers and not (email and "user" in row.empty)
    user = required(first_id(row, "user"), "user") if has_ids else required(email, "email")
    user = user.casefold() if "@" in user else user
    ids = [
        other.casefold() if "@" in other else other
        for other in (*all_ids(row, "user"), *all_ids(row, "email"))
    ]
    email = email or next((other for other in ids if "@" in other), "")
    details = {key: value for key, value in (("email", email), ("type", _type(row))) if value}

    logins = _logins(row, status, as_of)
    # With no date at all, the earliest that an event may have: the same in every export, and never billed.
    invited = row.time("invited") or (None if logins else Moment(EARLIEST))
    deactivated = _deactivation(row, status, logins, invited, as_of)

    steps = []
    if invited:
        # An invitation bills nothing, so it may come again with other details. A sign-in may not.
        steps.append(Step("user.invited", invited, details, distinction=(email, details.get("type", ""))))
    if logins and (not deactivated or logins[-1].at <= deactivated.at or status == "active"):
        # A sign-in does not fit a user whom an earlier export deactivated, unless an invitation precedes it.
        steps.append(Step("user.invited", logins[-1]))
    steps += [Step("user.logged_in", login, details) for login in logins]
    for kind, moment in (("user.deactivated", deactivated), ("user.reactivated", row.time("reactivated"))):
        if moment:
            steps.append(Step(kind, moment))
    catch_up = [Step("user.updated", as_of, details)] if as_of and details else []
    return SubjectRow(
        row.account(), user, row.number, steps, details, catch_up, ids, row.time("status_changed")
    )


def _status(row: Reader) -> str:
    status = status_of(row, _STATUSES)
    for column in row.columns_of["status"][1:] if status in ("active", "") else ():
        if _STATUSES.get(key_of(row.name(column))) == "deactivated":
            row.note_use(column)
            return "deactivated"
    return status


def _email(row: Reader) -> str:
    """The first address in the row: a directory may have a mail address for some users, and a UPN for all."""
    columns = row.columns_of["email"][: 1 if "email" in row.options.columns else None]
    for column in columns:
        if "@" in row.cells.get(column, ""):
            row.note_use(column)
            return row.id(column).casefold()
    if written := row.id("email"):
        raise BadValueError(f"{shown(written)} is not an email address.", "email")
    return ""


def _type(row: Reader) -> str:
    """Entra's userType tells members from guests. It is no licence, unless the options or the catalog say so."""
    written = row.cells.get("type", "")
    if written in _DIRECTORY_ROLES and "userprincipalname" in map(key_of, row.table.header):
        meant = [*row.options.renames, *(row.catalog.listed(row.account(), "type") or ())]
        if "type" not in row.options.columns and key_of(written) not in map(key_of, meant):
            row.warn("Member and Guest are no user types, so the default type is billed. See --rename.")
            return ""
    return row.name("type")


def _has_sign_ins(row: Reader) -> bool:
    return "first_login" in row.headers or "last_login" in row.headers


def _logins(row: Reader, status: str, as_of: Moment | None) -> list[Moment]:
    if not _has_sign_ins(row):
        if status != "invited" and (activated := row.time("activated")):
            row.summary.warn("The file has no sign-ins, so a user is Active from the account's activation.")
            return [activated]
        if "activated" in row.headers and "activated" not in row.empty:
            return []
        if status == "active":
            return [status_time(row, as_of, "the user is active", "first_login")]
        if (
            not status
            and as_of
            and "invited" not in row.headers
            and not any(date_and_tick(row, "deactivated"))
        ):
            row.summary.warn("The list has no dates and no status, so a new user is Active from --as-of.")
            return [as_of]
        if not status:
            row.warn(
                "with no sign-in and no status, the user is Invited and not billed. See --map first_login."
            )
        return []
    first, last = row.time("first_login"), row.time("last_login")
    if last and not first:
        row.summary.warn("A user is Active from the last sign-in, where the file shows no earlier one.")
    return sorted({login for login in (first, last) if login})


def _deactivation(
    row: Reader, status: str, logins: list[Moment], invited: Moment | None, as_of: Moment | None
) -> Moment | None:
    moment, ticked = date_and_tick(row, "deactivated")
    if moment is None and (ticked or status == "deactivated"):
        # The date changes no bill for someone who never signed in.
        never_active = not logins and _has_sign_ins(row)
        fallback = as_of or (invited if never_active else None)
        if fallback and not as_of and "status_changed" not in row.cells:
            row.warn("deactivated, with no sign-in and no date. If the user was ever billed, pass --as-of.")
        moment = status_time(row, fallback, "the user is deactivated", "deactivated")
    if moment is None:
        return None
    latest = max(filter(None, (*logins, invited)))
    if moment.whole_day and 0 < latest.at - moment.at < DAY_S:
        return latest._replace(assumed=moment.assumed)
    if latest.at > moment.at and status != "active" and "reactivated" not in row.cells:
        row.warn("the user signed in or was invited after being deactivated. Such a sign-in is not billed.")
    if latest.at <= moment.at and status == "active" and not ticked and "reactivated" not in row.cells:
        row.warn("the status is active, but the user has a date of deactivation. The date is taken.")
    return moment
