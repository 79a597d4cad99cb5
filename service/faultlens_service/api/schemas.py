"""The shapes that OpenAPI publishes. Replies are written from arrays, not through these."""

from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from faultlens.diagnosis.alarms.alarm import Ending, Failure, Kind
from faultlens_service.plants.overview import Verdict

Item = TypeVar("Item")


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    field: str | None = Field(None, description="The model's key, or the parameter, at fault.")
    row: int | None = Field(None, description="The sample at fault, from 1.")
    column: str | None = None
    problems: list[str] | None = Field(None, description="Why the model failed its check.")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The `cursor` of the next page, or null on the last.")


class Sample(BaseModel):
    """The time, and each of the model's signals. Null is missing."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | None]

    time: float


class Result(Sample):
    """`state.NAME`, `fault.NAME` and `disturbance.NAME`, each with `.sigma`, and `residual.OUTPUT`.

    Null means that the data cannot tell.
    """

    rejected: int = Field(description="Outputs dropped as aberrant.")
    alarm: int = Field(description="Active alarms, outliers aside.")


class Forecast(Sample):
    """`state.NAME` and `output.NAME`, each with `.sigma`. Null means that the data cannot tell."""


class Acknowledged(BaseModel):
    by: str | None
    note: str | None
    at: float = Field(description="Unix seconds, by the service's clock.")


class Shelved(Acknowledged):
    until: float


class Alarm(BaseModel):
    id: int
    plant: str
    kind: Kind
    source: str | None
    suspects: list[str]
    start: float
    raised: float
    cleared: float | None
    size: float | None
    sigma: float | None
    message: str
    failure: Failure | None
    acknowledged: Acknowledged | None = Field(None, description="Absent until it is.")
    shelved: Shelved | None = Field(
        None, description="Absent unless it is on a shelf, or was when it cleared."
    )
    ended_by: Ending | None = Field(
        description="Only `recovery` says that the trouble is over. Null while the alarm is "
        "active, and where an earlier release did not record it."
    )


class OutputHealth(BaseModel):
    """Of an output's recent residuals. A right model gives 0, 1 and 0."""

    mean: float | None
    size: float | None
    correlation: float | None


class Health(BaseModel):
    outputs: dict[str, OutputHealth] = Field(description="Those with enough residuals to judge.")
    advice: list[str]


_SEEN_WITHIN = "The smallest step that is seen within 1, 10 and 100 samples."


class FaultReport(BaseModel):
    lag: int | None
    sigma: float | None
    detectable_size: float | None
    seen_within: dict[str, float | None] = Field(description=_SEEN_WITHIN)


class PartReport(BaseModel):
    seen_within: dict[str, float | None] = Field(description=_SEEN_WITHIN)
    looks_like: list[str]


class CheckReport(BaseModel):
    ok: bool
    estimator: str | None
    problems: list[str]
    warnings: list[str]
    faults: dict[str, FaultReport]
    unchecked_sensors: list[str]
    parts: dict[str, PartReport]


class Registration(BaseModel):
    id: str
    version: int
    check: CheckReport


class Status(Registration):
    model: dict[str, Any]
    samples: int = Field(description="Samples in the database, late ones included.")
    duplicates: int
    late: int
    retention: float | None = Field(description="Seconds of history to keep, or null for all.")
    dated: bool = Field(description="Whether its times are Unix seconds.")
    latest: Result | None
    health: Health
    active_alarms: list[Alarm]


class Brief(BaseModel):
    id: str
    name: str | None
    version: int
    samples: int
    last_time: float | None
    dated: bool = Field(description="Whether its times are Unix seconds.")
    verdict: Verdict
    active_alarms: list[Alarm]


class Receipt(BaseModel):
    accepted: int
    duplicates: int
    late: int
    ignored: list[str] = Field(description="Columns that the model does not name.")
    missing: dict[str, dict[str, int]] = Field(
        description="By signal, how often each word stood for a missing value."
    )
    sheet: str | None = Field(description="The one that was read, of a workbook.")
    latest: Result | None
    alarms: list[Alarm] = Field(description="Those raised or cleared by this batch.")


class Retention(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    seconds: float | None = Field(
        ge=1, le=1e10, description="How far back from the newest sample to keep. Null keeps all."
    )


def _body(content: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


_MODEL = {
    "schema": {"type": "object", "required": ["sample_period", "states", "outputs"]},
    "example": {
        "sample_period": 1,
        "states": ["level"],
        "outputs": ["gauge_1", "gauge_2"],
        "A": 1,
        "C": [1, 1],
        "Q": 0.01,
        "R": 0.04,
    },
}
MODEL_BODY = _body({"application/json": _MODEL, "application/yaml": _MODEL})

_SAMPLE = {"type": "object", "description": "One sample, or a list of values for each column."}
SAMPLES_BODY = _body(
    {
        "application/json": {
            "schema": {"anyOf": [_SAMPLE, {"type": "array", "items": {"type": "object"}}]},
            "example": {"time": 0, "gauge_1": 2.1, "gauge_2": 1.9},
        },
        "application/x-ndjson": {"schema": {"type": "string"}},
        "text/csv": {"schema": {"type": "string"}, "example": "time,gauge_1,gauge_2\n0,2.1,1.9\n"},
        "application/octet-stream": {
            "schema": {"type": "string", "format": "binary", "description": "Excel or Parquet."}
        },
    }
)
