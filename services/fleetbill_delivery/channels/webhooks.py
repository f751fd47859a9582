"""Posts one Standard Webhook."""

import asyncio
import re
import ssl
from datetime import UTC, datetime
from typing import Final

import httpx
from standardwebhooks import Webhook

from fleetbill_delivery.channels.problems import problem_text
from fleetbill_delivery.domain.attempts import Attempt
from fleetbill_runtime.config.destinations import read_webhook_keys

TIMEOUT_S = 15  # for the whole exchange, so that a receiver cannot keep it open by answering slowly

_MOST_READ_BYTES: Final = 64 * 1024


class Poster:
    def __init__(self, url: str, secret: str) -> None:
        self._url, self._signers = url, [Webhook(key) for key in read_webhook_keys(secret)]
        # Only the setting says where webhooks go: no redirect does, and no proxy variable.
        self._client = httpx.AsyncClient(
            follow_redirects=False, trust_env=False, verify=ssl.create_default_context(), timeout=None
        )

    async def close(self) -> None:
        await self._client.aclose()

    async def post(self, webhook_id: str, body: bytes) -> Attempt:
        now = datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "user-agent": "fleetbill",
            "webhook-id": webhook_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(key.sign(webhook_id, now, body.decode()) for key in self._signers),
        }
        attempt = None
        try:
            async with (
                asyncio.timeout(TIMEOUT_S),
                self._client.stream("POST", self._url, content=body, headers=headers) as response,
            ):
                attempt = _judge(response)
                # The body means nothing, but a connection can be used again only once it has been read.
                async for _ in response.aiter_raw():
                    if response.num_bytes_downloaded > _MOST_READ_BYTES:
                        break
                return attempt
        except TimeoutError:
            problem = f"The receiver did not answer within {TIMEOUT_S} s."
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            problem = f"The receiver could not be reached: {str(error) or type(error).__name__}"
        return attempt or Attempt(sent=False, problem=problem_text(problem))


def _judge(response: httpx.Response) -> Attempt:
    if response.is_success:
        return Attempt(sent=True)
    problem = f"The receiver answered with status {response.status_code}."
    if response.is_redirect:
        problem += " Redirects are not followed; set FLEETBILL_WEBHOOK_URL to the final address."
    asked = re.fullmatch(r"[0-9]{1,9}", response.headers.get("retry-after", ""))
    gone = response.status_code == httpx.codes.GONE
    return Attempt(sent=False, problem=problem, permanent=gone, retry_after_s=int(asked[0]) if asked else 0)
