"""The portal's routes, put together."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from fleetbill_portal.api import routers as api
from fleetbill_portal.api.description import describe
from fleetbill_portal.gate import Gate
from fleetbill_portal.pages import routers as pages
from fleetbill_portal.pages.sign_in import failure_page
from fleetbill_portal.problems import ProblemError, problem_of
from fleetbill_runtime.replica import Replica
from fleetbill_runtime.views.problems import problem


async def _failed(request: Request, error: Exception) -> Response:
    failure = problem_of(error)
    if failure is None:
        request.scope["replica"].log.error("fault", method=request.method, exc_info=error)
        failure = ProblemError(500, "The portal failed; its log says why.")
    if "text/html" in request.headers.get("accept", "") and not request.scope["path"].startswith("/v1/"):
        return failure_page(request, failure)
    return problem(failure.status, failure.detail, failure.headers, **failure.members())


def routes() -> FastAPI:
    app = FastAPI(openapi_url="/openapi.json", docs_url=None, redoc_url=None, redirect_slashes=False)
    for router in (*api.ROUTERS, *pages.ROUTERS):
        app.include_router(router)
    for kind in (RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _failed)
    app.openapi = lambda: describe(app)  # type: ignore[method-assign]
    return app


def application(replica: Replica) -> ASGIApp:
    app = routes()
    app.add_middleware(Gate, replica, _failed)
    return app
