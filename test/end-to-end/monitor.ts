/** A real Prometheus in the node's network, with the chart's alert rules. It ends with the cluster. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ALERTS, ensurePrometheus } from '../monitoring/prometheus.ts';
import type { User } from './user.ts';

export async function startMonitor(user: User) {
  const { cluster } = user;
  const { prometheus, promtool } = await ensurePrometheus();
  const pods = (await Promise.all(['agent', 'operator'].map((name) => user.systemPods(name)))).flat();
  const targets = pods.map(({ spec, status }) => `${status.podIP}:${spec.containers[0].ports[0].containerPort}`);
  const config = join(cluster.logDirectory, 'prometheus.json');
  await writeFile(
    config,
    JSON.stringify({
      global: { scrape_interval: '2s', evaluation_interval: '2s' },
      rule_files: [ALERTS],
      // As the Prometheus Operator sets a PodMonitor up.
      scrape_configs: [
        {
          job_name: 'steadio',
          honor_labels: true,
          static_configs: [{ targets, labels: { namespace: 'steadio-system' } }],
        },
      ],
    }),
  );
  const storage = `--storage.tsdb.path=${join(cluster.logDirectory, 'prometheus')}`;
  const ended = cluster.onNode(prometheus, [`--config.file=${config}`, storage, '--web.listen-address=127.0.0.1:9090']);
  ended.catch(() => {});
  return {
    targets,
    async query(expression: string): Promise<{ metric: Record<string, string>; value: [number, string] }[]> {
      return JSON.parse(
        await cluster.onNode(promtool, ['query', 'instant', '-o', 'json', 'http://127.0.0.1:9090', expression]),
      );
    },
    async lint(target: string): Promise<string> {
      const scrape = `fetch('http://${target}/metrics').then((response) => response.text()).then(console.log)`;
      const input = await cluster.onNode(process.execPath, ['-e', scrape]);
      await cluster.onNode(promtool, ['check', 'metrics'], { input });
      return input;
    },
  };
}
