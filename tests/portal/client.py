"""Reaches a running portal as its users do."""

import asyncio
import csv
import io
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx

from fleetbill_portal import tokens
from fleetbill_runtime.postgres.store import Store
from tests.support.installation import eventually


class Portal(ExitStack):
    def __init__(self, installation, url):
        super().__init__()
        self.installation, self.url, self._tokens = installation, url, {}

    def token(self, account=None, read_only=False):
        async def create():
            async with Store(self.installation.settings, "portal") as store:
                return (await tokens.create(store, "test", account, read_only=read_only))[1]

        if (account, read_only) not in self._tokens:
            self._tokens[account, read_only] = asyncio.run(create())
        return self._tokens[account, read_only]

    def catch_up(self):
        """Returns once receivables and invoicing have stored everything published so far."""

        def is_current():
            states = read(operator, "/v1/operations/services")
            return all(row["lag"] == 0 for row in states if row["service"] in ("receivables", "invoicing"))

        operator = self.client()
        eventually(is_current)

    def anonymous(self, under="", **options):
        # Nothing here speaks TLS, and loading the certificates takes longer than most tests.
        client = httpx.Client(base_url=self.url + under, timeout=60, trust_env=False, verify=False, **options)
        return self.enter_context(client)

    def client(self, account=None, *, read_only=False, under=""):
        return self.anonymous(under, headers={"Authorization": f"Bearer {self.token(account, read_only)}"})

    def session(self, token):
        """A client with a cookie, and the CSRF token of its forms as `csrf`."""
        client = self.anonymous(headers={"Accept": "text/html"})
        page = client.post("/sign-in", data={"token": token, "then": "/accounts"}, follow_redirects=True)
        client.csrf = re.search(r'name="csrf" value="(\w+)"', page.text)[1]
        return client


def ask_all(client, requests, **options):
    """The response to each method and path. Several are under way at once, since each mostly waits."""
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(lambda request: client.request(*request, **options), requests))


def read(client, path, **query):
    response = client.get(path, params=query or None)
    assert response.status_code == 200, response.text
    return response.json()


def every_row(client, path, **query):
    response, rows = client.get(path, params=query), []
    while True:
        assert response.status_code == 200, response.text
        rows += response.json()
        if "next" not in response.links:
            return rows
        response = client.get(response.url.join(response.links["next"]["url"]))


def csv_rows(client, path, **query):
    response = client.get(path, params=query or None)
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(io.StringIO(response.text)))


def refusal(response, status=409):
    """The detail of a problem."""
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json"), (
        response.text
    )
    assert response.json()["status"] == status
    return response.json()["detail"]
