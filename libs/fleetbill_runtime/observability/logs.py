"""Logs go to standard error: readable in a terminal, JSON anywhere else, and never with a secret."""

import logging
import sys
import threading
from types import TracebackType

import structlog
from aiokafka.errors import KafkaError
from structlog.typing import EventDict

from fleetbill_runtime.redaction import redacted_value


def _redact(_logger: object, _level: str, line: EventDict) -> EventDict:
    return {
        name: value if name in ("level", "timestamp") else redacted_value(value, name)
        for name, value in line.items()
    }


def _log_uncaught(
    kind: type[BaseException], error: BaseException | None, trace: TracebackType | None
) -> None:
    logging.getLogger("fleetbill").critical("crashed", exc_info=(kind, error or kind(), trace))


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Leaves out what asyncio says of a Kafka client that was given up. Its loop has said what it waits for."""
    message = str(record.msg)
    if message.startswith("Unclosed AIOKafka"):  # FastStream drops a client that failed to connect.
        return False
    error = record.exc_info[1] if record.exc_info else None
    # The client shields its requests, so one that outlives its caller fails with nobody to tell.
    return not ("exception was never retrieved" in message and isinstance(error, KafkaError))


def configure_logs(level: int = logging.INFO) -> None:
    shared: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    renderer: structlog.typing.Processor = (
        structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback, repr_native_str=True)
        if sys.stderr.isatty()
        else structlog.processors.JSONRenderer()
    )
    formatter = structlog.stdlib.ProcessorFormatter(
        processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, _redact, renderer],
        foreign_pre_chain=shared,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("fleetbill").setLevel(level)
    # The client logs each retry; the loops that use it say once what they wait for.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").addFilter(_is_worth_logging)
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *shared,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    # What Python would write to standard error by itself goes through the log too.
    logging.captureWarnings(True)
    sys.excepthook = _log_uncaught
    sys.unraisablehook = lambda at: logging.getLogger("fleetbill").warning("ignored", exc_info=at.exc_value)
    threading.excepthook = lambda at: _log_uncaught(at.exc_type, at.exc_value, at.exc_traceback)
