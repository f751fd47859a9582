"""The routes /healthz, /readyz and /metrics. They need no token, so they name no account and no address."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from typing import Final

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from fleetbill_runtime.observability.health import Condition, Health
from fleetbill_runtime.observability.metrics import Gauges, exposition
from fleetbill_runtime.replica import Replica

_NOT_KEPT: Final = {"cache-control": "no-store"}


def monitoring_routes(replicas: Sequence[Replica]) -> list[Route]:
    """A process with several services is ready or healthy only if all of them are."""
    healths = [Health(replica) for replica in replicas]
    gauges = [Gauges(health) for health in healths]

    async def verdict(trouble_of: Callable[[Condition], str | None], _: Request) -> Response:
        hosted = [health for health in healths if not health.replica.left_out]
        troubles = list(map(trouble_of, await asyncio.gather(*(health.condition() for health in hosted))))
        services = {
            health.replica.name: trouble or "ok" for health, trouble in zip(hosted, troubles, strict=True)
        }
        return JSONResponse(
            {"ok": not any(troubles), "services": services}, 503 if any(troubles) else 200, _NOT_KEPT
        )

    async def metrics(_: Request) -> Response:
        hosted = [its_gauges for its_gauges in gauges if not its_gauges.replica.left_out]
        return Response(await exposition(hosted), headers=_NOT_KEPT, media_type="text/plain; version=0.0.4")

    return [
        Route("/healthz", partial(verdict, lambda condition: condition.unhealthy)),
        Route("/readyz", partial(verdict, lambda condition: condition.unready)),
        Route("/metrics", metrics),
    ]
