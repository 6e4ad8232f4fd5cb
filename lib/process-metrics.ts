import { collectDefaultMetrics } from 'prom-client';
import type { Registry } from 'prom-client';

export function addProcessMetrics(registry: Registry): void {
  collectDefaultMetrics({ register: registry });
  // Prometheus' linter refuses these: they are gauges with a counter's name.
  for (const name of ['handles', 'requests', 'resources']) registry.removeSingleMetric(`nodejs_active_${name}_total`);
}
