"""A directory's list of users: a row for each, with a status and the last sign-in."""

from typing import Final

from fleetbill_files.imports.columns import Field, Holds, Layout
from fleetbill_files.imports.errors import BadValueError, shown
from fleetbill_files.imports.identity import cloud_event
from fleetbill_files.imports.lifecycle import (
    STATUS_CHANGED,
    Stay,
    is_ticked,
    status_of,
    status_time,
    statuses,
)
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.times import DAY_S, EARLIEST, Moment

LAYOUT: Final = Layout(
    fields=(
        Field("user", Holds.ID, "user id, id, object id, uid, user, user name, login"),
        Field(
            "email",
            Holds.ID,
            "email, email address, primary email, user email, work email, mail, email adresse, "
            "user principal name, upn",
        ),
        Field("type", Holds.NAME, "type, user type, licence type, license type, seat type, licence, license"),
        Field("invited", Holds.TIME, "invited, invitation, invite, created, creation, when created, added"),
        Field("first_login", Holds.TIME, "first login, first sign in, first logon, activated, active since"),
        Field(
            "last_login",
            Holds.TIME,
            "last login, last sign in, last signed in, last logged in, last logon, last active, "
            "last activity, last seen, last access, logged in, login date, login time, letzte anmeldung",
        ),
        Field(
            "deactivated",
            Holds.TIME,
            "deactivated, deactivation, disabled, suspended, suspension, deleted, deletion, removed, "
            "terminated, termination, is suspended, is disabled, block credential",
        ),
        Field("reactivated", Holds.TIME, "reactivated, reactivation"),
        Field(
            "status",
            Holds.NAME,
            "status, user status, account status, account enabled, enabled, active, is active",
        ),
        STATUS_CHANGED,
    ),
    needed=(("email", "user"),),
)

_STATUSES: Final = statuses(
    invited="invited, pending, staged, provisioned, pending acceptance, invitation sent",
    active="active, enabled, true, yes, 1, aktiv, locked out, password expired, recovery",
    deactivated="deactivated, suspended, disabled, inactive, deprovisioned, archived, deleted, blocked, "
    "false, no, 0",
)


def user_stay(row: Reader, as_of: Moment | None) -> Stay:
    account, email, status = row.account(), row.id("email").casefold(), status_of(row, _STATUSES)
    if email and "@" not in email:
        raise BadValueError(f"{shown(email)} is not an email address.", "email")
    user = required(row.id("user"), "user") if "user" in row.headers else required(email, "email")
    user = user.casefold() if "@" in user else user
    details = {"email": email or (user if "@" in user else ""), "type": row.name("type")}
    data = {"account": account} | {key: value for key, value in details.items() if value}

    logins = _logins(row, status, as_of)
    # With no date at all, the earliest that an event may have: the same in every export, and never billed.
    invited = row.time("invited") or (None if logins else Moment(EARLIEST))
    deactivated = _deactivation(row, status, logins, invited, as_of)
    reactivated = row.time("reactivated")

    events = []
    if invited:
        # An invitation bills nothing, so it may come again with other details. A sign-in may not.
        events.append(cloud_event("user.invited", user, invited.at, data, *details.values()))
    if logins and (not deactivated or logins[-1].at <= deactivated.at or status == "active"):
        # A sign-in does not fit a user whom an earlier export deactivated, unless an invitation precedes it.
        events.append(cloud_event("user.invited", user, logins[-1].at, {"account": account}))
    events += [cloud_event("user.logged_in", user, login.at, data) for login in logins]
    if as_of and len(data) > 1:
        events.append(cloud_event("user.updated", user, as_of.at, data))
    for kind, moment in (("user.deactivated", deactivated), ("user.reactivated", reactivated)):
        if moment:
            events.append(cloud_event(kind, user, moment.at, {"account": account}))
    return Stay(account, user, row.number, events)


def _logins(row: Reader, status: str, as_of: Moment | None) -> list[Moment]:
    if not {"first_login", "last_login"} & row.headers.keys():
        if status == "active":
            return [status_time(row, as_of, "the user is active", "first_login")]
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
    ticked = is_ticked(row, "deactivated")
    moment = None if ticked else row.time("deactivated")
    if moment is None and (ticked or status == "deactivated"):
        # The date changes no bill for someone who never signed in.
        never_active = not logins and {"first_login", "last_login"} & row.headers.keys()
        fallback = as_of or (invited if never_active else None)
        if fallback and not as_of and "status_changed" not in row.cells:
            row.warn("deactivated, with no sign-in and no date. If the user was ever billed, pass --as-of.")
        moment = status_time(row, fallback, "the user is deactivated", "deactivated")
    if moment is None:
        return None
    latest = max(filter(None, (*logins, invited)))
    if moment.whole_day and 0 < latest.at - moment.at < DAY_S:
        return latest
    if latest.at > moment.at and status != "active" and "reactivated" not in row.cells:
        row.warn("the user signed in or was invited after being deactivated. Such a sign-in is not billed.")
    if latest.at <= moment.at and status == "active" and not ticked and "reactivated" not in row.cells:
        row.warn("the status is active, but the user has a date of deactivation. The date is taken.")
    return moment
