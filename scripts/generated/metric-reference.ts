import type { Registry } from 'prom-client';
import type { Agent } from '../../node-agent/agent.ts';
import { agentMetrics } from '../../node-agent/metrics.ts';
import type { ClusterCache } from '../../operator/cluster/cache.ts';
import { createMetrics } from '../../operator/metrics.ts';
import { markdownTable } from './markdown.ts';

function tableOf(registry: Registry): string {
  const rows = registry
    .getMetricsAsArray()
    .filter(({ name }) => name.startsWith('steadio_'))
    .map((metric) => {
      const { labelNames } = metric as unknown as { labelNames: string[] };
      return [`\`${metric.name}\``, String(metric.type), labelNames.join(', '), metric.help];
    });
  return markdownTable(['Name', 'Type', 'Labels', 'Meaning'], rows);
}

/** Nothing is collected, so neither registry looks at its source. */
export function metricReference(): string {
  return [
    '# Metrics\n',
    'Generated from the code by `npm run generate`. [Operations](../operations.md) says how to scrape them.\n',
    '## The agent, and `steadio run`\n',
    'A volume has series while it is mounted.\n',
    tableOf(agentMetrics({} as Agent)),
    '## The operator\n',
    'Only the leader reports on disks and reservations, so a sum over replicas counts nothing twice.\n',
    tableOf(createMetrics({} as ClusterCache, () => false).registry),
  ].join('\n');
}
