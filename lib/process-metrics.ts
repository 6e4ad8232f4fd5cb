import { collectDefaultMetrics } from 'prom-client';
import type { Registry } from 'prom-client';

export function addProcessMetrics(registry: Registry): void {
  // Sampling the event loop every 10 ms would be most of what an idle process does. The lag at each scrape stays.
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 3_600_000 });
  for (const name of ['min', 'max', 'mean', 'stddev', 'p50', 'p90', 'p99']) {
    registry.removeSingleMetric(`nodejs_eventloop_lag_${name}_seconds`);
  }
  // Prometheus' linter refuses these: they are gauges with a counter's name.
  for (const name of ['handles', 'requests', 'resources']) registry.removeSingleMetric(`nodejs_active_${name}_total`);
}
