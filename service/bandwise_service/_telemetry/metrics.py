"""What a worker counts. With several workers, prometheus-client sums these through files."""

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics

disable_created_metrics()  # type: ignore[no-untyped-call]

REGISTRY = CollectorRegistry()
_BUCKETS = (
    0.0001, 0.00025, 0.0005, 0.00075, 0.001, 0.0015, 0.002, 0.003, 0.004, 0.005, 0.0075,
    0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30,
)  # fmt: skip

REQUEST_SECONDS = Histogram(
    "bandwise_request_duration_seconds",
    "Time from a request's head to its answer.",
    ["route"],
    buckets=_BUCKETS,
    registry=REGISTRY,
)
_STAGE_SECONDS = Histogram(
    "bandwise_stage_duration_seconds",
    "Time spent deciding and encoding (solve), and in one round trip to Redis (store).",
    ["stage"],
    buckets=_BUCKETS,
    registry=REGISTRY,
)
SOLVE_SECONDS, STORE_SECONDS = _STAGE_SECONDS.labels("solve"), _STAGE_SECONDS.labels("store")
ERRORS = Counter(
    "bandwise_errors_total", "Calls that were refused or failed.", ["code"], registry=REGISTRY
)
REPLAYS = Counter("bandwise_replays_total", "Retries given the stored answer.", registry=REGISTRY)
UNSETTLED = Counter(
    "bandwise_unsettled_slots_total", "Slots closed without an outcome.", registry=REGISTRY
)
STALE_CACHE = Counter(
    "bandwise_stale_cache_total",
    "Calls redone because another worker had changed the state.",
    registry=REGISTRY,
)
