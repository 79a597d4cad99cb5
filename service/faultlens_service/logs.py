"""The log: a JSON object a line, or plain lines on a terminal, with secrets taken out."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from faultlens_service.access import TOKEN_PREFIX

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

# Nothing logs these on purpose, but an exception's text may quote them.
_SECRETS = (
    (re.compile(TOKEN_PREFIX + "[0-9a-f]{16,}"), "[token]"),
    # Of a URL only the host stays: a webhook's path is its secret.
    (re.compile(r"""://(?:[^\s/]*@)?([^\s/?'"]*)[^\s'"]*"""), r"://\1"),
    (re.compile(r"(password=)\S+"), r"\1[hidden]"),
    (re.compile(r"(Failing row contains ).*"), r"\1[hidden]"),  # PostgreSQL's words
)
_NOT_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`, in each process."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"lines": {"()": PlainLines if sys.stderr.isatty() else JsonLines}},
        "handlers": {
            "stderr": {
                "class": "logging.StreamHandler",
                "formatter": "lines",
                "filters": [_is_news],
            }
        },
        # Below these levels httpx logs webhooks' URLs, and uvicorn a WebSocket's headers.
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {
            "uvicorn": {"level": "WARNING" if level == "warning" else "INFO"},
            "faultlens_service": {"level": level.upper()},
        },
    }


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record))

    def fields(self, record: logging.LogRecord) -> dict[str, Any]:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {
            "time": moment.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "message": record.getMessage().strip(),
            "logger": record.name.removesuffix(".error"),  # uvicorn's name for all its news
            "process": record.process,
            "request_id": request_id.get(),
            **{name: value for name, value in vars(record).items() if name not in _NOT_FIELDS},
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return {
            name: value if isinstance(value, int | float) else _redacted(str(value))
            for name, value in fields.items()
            if value is not None
        }


class PlainLines(JsonLines):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        exception = fields.pop("exception", "")
        words = [fields.pop("time"), f"{fields.pop('level'):7}", fields.pop("message")]
        for name in ("logger", "process", "method", "path", "status"):  # noise, or in the message
            fields.pop(name, None)
        words += [f"{name}={value}" for name, value in fields.items()]
        return "\n".join(map(_printable, [" ".join(words), *exception.splitlines()]))


def _is_news(record: logging.LogRecord) -> bool:
    """uvicorn's lines about each WebSocket repeat ours."""
    repeats = ('%s - "WebSocket', "connection open", "connection closed", "connection rejected")
    return not (record.name.startswith("uvicorn") and str(record.msg).startswith(repeats))


def _redacted(text: str) -> str:
    for pattern, replacement in _SECRETS:
        text = pattern.sub(replacement, text)
    return text


def _printable(text: str) -> str:
    """A plant's name must not forge a line, or command the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
