"""Prometheus metrics, read from the database at each scrape.

So every worker and replica gives the same numbers, and a plant's series vanish with it.
"""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from faultlens.diagnosis.alarms.alarm import Kind
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service.store import alarms, plants, samples, set_aside
from faultlens_service.store.alarms import AlarmRecord
from faultlens_service.store.block import Block
from faultlens_service.store.columns import searchable
from faultlens_service.store.database import Database
from faultlens_service.store.plants import Counters, Plant

KINDS: tuple[str, ...] = get_args(Kind)
LATENCY_BOUNDS = ("0.001", "0.0025", "0.005", "0.01", "0.025", "0.1", "0.5", "2.5", "10.0", "+Inf")
ESTIMATED = ("state", "fault", "disturbance")


def count_latency(counters: Counters, seconds: float) -> None:
    bound = LATENCY_BOUNDS[bisect.bisect_left(LATENCY_BOUNDS, seconds, key=float)]
    counters.latencies[bound] = counters.latencies.get(bound, 0) + 1
    counters.latency_sum += seconds


def exposition(database: Database, only: frozenset[str] | None = None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StoredState(database, only))
    return generate_latest(registry)


class _StoredState(Collector):
    def __init__(self, database: Database, only: frozenset[str] | None) -> None:
        self._database = database
        self._only = only

    def collect(self) -> Iterator[Metric]:
        with self._database.read() as connection:
            fleet = plants.page(connection, only=self._only)
            latest = samples.latest(connection)
            active = alarms.active(connection)
            refused = set_aside.totals(connection)
        yield from _estimates(fleet, latest)
        yield from _watching(fleet, latest)
        yield from _alarms(fleet, active)
        yield from _totals(fleet)
        yield _latency(fleet)
        yield _set_aside(fleet, refused, strays=self._only is None)


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"faultlens_{name}", text, labels=["plant", *labels])


def _counter(name: str, text: str, *labels: str) -> CounterMetricFamily:
    return CounterMetricFamily(f"faultlens_{name}", text, labels=["plant", *labels])


def _estimates(fleet: list[Plant], latest: dict[int, Block]) -> Iterator[Metric]:
    values = {
        group: _gauge(f"{group}_estimate", f"The latest estimate of each {group}.", group)
        for group in ESTIMATED
    }
    values["residual"] = _gauge("residual", "The latest residual, in sigmas.", "output")
    sigmas = {
        group: _gauge(f"{group}_sigma", f"The standard deviation of each {group} estimate.", group)
        for group in ESTIMATED
    }
    for plant in fleet:
        if plant.key not in latest:
            continue
        block = latest[plant.key]
        estimate = None
        for field, value in zip(block.names, block.values[0].tolist(), strict=True):
            group, _, name = field.partition(".")
            # A sigma is known by following its estimate, as a user's name may end in ".sigma".
            if group in sigmas and field == f"{estimate}.sigma":
                family, name, estimate = sigmas[group], name.removesuffix(".sigma"), None
            elif group in values:
                family, estimate = values[group], field
            else:
                continue
            if not math.isnan(value):
                family.add_metric([plant.id, searchable(name)], value)
    yield from values.values()
    yield from sigmas.values()


def _watching(fleet: list[Plant], latest: dict[int, Block]) -> Iterator[Metric]:
    watched = _gauge("watched", "1 if the latest sample was judged, and 0 if not.")
    evidence = _gauge("evidence", "The largest test statistic, as a share of its limit.")
    for plant in fleet:
        if plant.key in latest:
            block = latest[plant.key]
            result = dict(zip(block.names, block.values[0].tolist(), strict=True))
            watched.add_metric([plant.id], result.get("watched", 1))
            if not math.isnan(share := result.get("evidence", math.nan)):
                evidence.add_metric([plant.id], share)
    yield from (watched, evidence)


def _alarms(fleet: list[Plant], active: dict[str, list[AlarmRecord]]) -> Iterator[Metric]:
    now = _gauge("active_alarms", "Alarms that are active.", "kind")
    raised = _counter("alarms", "Alarms raised.", "kind")
    for plant in fleet:
        counts = Counter(record["kind"] for record in active.get(plant.id, ()))
        for kind in KINDS:
            now.add_metric([plant.id, kind], counts[kind])
            raised.add_metric([plant.id, kind], plant.counters.alarms.get(kind, 0))
    yield from (now, raised)


def _totals(fleet: list[Plant]) -> Iterator[Metric]:
    accepted = _counter("samples", "Samples filtered.")
    duplicates = _counter("duplicate_samples", "Repeats of stored samples.")
    late = _counter("late_samples", "Samples stored but too late to filter.")
    rejected = _counter("rejected_values", "Output values dropped as aberrant.")
    stored = _gauge("stored_samples", "Samples in the database, late ones included.")
    version = _gauge("model_version", "The version of the plant's model.")
    last_sample = _gauge("last_sample_timestamp_seconds", "The newest sample's own time.")
    last_ingest = _gauge("last_ingest_timestamp_seconds", "When the newest sample arrived.")
    for plant in fleet:
        labels = [plant.id]
        accepted.add_metric(labels, plant.counters.accepted)
        duplicates.add_metric(labels, plant.counters.duplicates)
        late.add_metric(labels, plant.counters.late)
        rejected.add_metric(labels, plant.counters.rejected)
        stored.add_metric(labels, plant.counters.stored)
        version.add_metric(labels, plant.version)
        for family, instant in ((last_sample, plant.last_time), (last_ingest, plant.last_ingest)):
            if instant is not None:
                family.add_metric(labels, instant / MICROSECONDS)
    yield from (accepted, duplicates, late, rejected, stored, version, last_sample, last_ingest)


def _set_aside(fleet: list[Plant], totals: dict[int, int], *, strays: bool) -> Metric:
    family = _counter("set_aside_messages", "Messages from a broker that could not be taken.")
    for plant in fleet:
        family.add_metric([plant.id], totals.get(plant.key, 0))
    if strays:  # for no plant that exists
        family.add_metric([""], totals.get(set_aside.NO_PLANT, 0))
    return family


def _latency(fleet: list[Plant]) -> Metric:
    family = HistogramMetricFamily(
        "faultlens_ingest_duration_seconds",
        "Time to parse, filter and write a batch, up to its commit.",
        labels=["plant"],
    )
    for plant in fleet:
        counts = (plant.counters.latencies.get(bound, 0) for bound in LATENCY_BOUNDS)
        buckets = list(zip(LATENCY_BOUNDS, itertools.accumulate(counts), strict=True))
        family.add_metric([plant.id], buckets, plant.counters.latency_sum)
    return family
