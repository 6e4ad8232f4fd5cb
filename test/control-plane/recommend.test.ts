/** `steadio recommend` on a real API server. There is no kubelet, so a relay answers for the agent's pod. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { test } from 'node:test';
import { run } from '../cluster/commands.ts';
import { steadio } from '../support/command.ts';
import { Pod, QoSClass, Reservation } from './support/kinds.ts';
import { CLASSES } from './support/manifests.ts';
import { World } from './support/world.ts';

const world = World.withDisk();

/** Of a claim that reads 16Ki ten times a second. */
function metrics(): string {
  const reads = performance.now() / 100;
  const counters = { transfers: reads, delivered_bytes: reads * 16384, wait_seconds: reads / 1000 };
  const series = (direction: string, scale: number) =>
    Object.entries(counters).map(
      ([name, value]) =>
        `steadio_volume_${name}_total{namespace="default",claim="a",direction="${direction}"} ${value * scale}`,
    );
  return [...series('read', 1), ...series('write', 0)].join('\n');
}

/** Resolves to a kubeconfig. */
async function startRelay(): Promise<string> {
  const [key, cert] = [`${world.plane.kubeconfig}.key`, `${world.plane.kubeconfig}.crt`];
  await run([
    'openssl',
    ...'req -x509 -newkey ed25519 -nodes -subj /CN=relay'.split(' '),
    '-keyout',
    key,
    '-out',
    cert,
  ]);
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, ({ url }, response) => {
    (url!.includes('/pods/agent:9470/proxy/metrics') ? Promise.resolve(metrics()) : world.client.getText(url!)).then(
      (text) => response.end(text),
      (error) => response.writeHead(error.statusCode ?? 500).end('{}'),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  world.defer(() => server.close().closeAllConnections());
  const cluster = {
    server: `https://127.0.0.1:${(server.address() as AddressInfo).port}`,
    'insecure-skip-tls-verify': true,
  };
  const config = {
    clusters: [{ name: 'relay', cluster }],
    users: [{ name: 'relay', user: {} }],
    contexts: [{ name: 'relay', context: { cluster: 'relay', user: 'relay' } }],
    'current-context': 'relay',
  };
  const path = `${world.plane.kubeconfig}.relay`;
  writeFileSync(path, JSON.stringify(config));
  return path;
}

test('what it prints passes plan and kubectl apply, over a reservation that kubectl did not make', async () => {
  await world.startOperator();
  await world.reserve('a', '1Mi');
  const classes = {
    closed: { ...CLASSES.loose, requestSize: '16Ki', namespaces: ['other'] },
    elsewhere: { ...CLASSES.loose, requestSize: '16Ki', diskSelector: { matchLabels: { tier: 'other' } } },
    small: { ...CLASSES.firm, requestSize: '32Ki' },
  };
  for (const [name, spec] of Object.entries(classes)) await world.client.create(QoSClass, { metadata: { name }, spec });
  const labels = { 'app.kubernetes.io/name': 'steadio', 'app.kubernetes.io/component': 'agent' };
  const spec = { nodeName: 'node-a', containers: [{ name: 'agent', image: 'none' }] };
  await world.client.create(Pod, { metadata: { name: 'agent', namespace: 'default', labels }, spec });
  const env = { KUBECONFIG: await startRelay() };

  const unknown = await steadio(['recommend', 'b'], { env });
  assert.deepEqual(
    [unknown.code, unknown.stderr],
    [2, 'steadio: namespace default: there is no claim b in this namespace\n'],
  );
  const { code, stdout, stderr } = await steadio(['recommend', 'a', '--seconds=2'], { env });
  assert.equal(code, 0, stderr);
  const planned = await steadio(['plan', '--cluster', '-f', '-'], { env, input: stdout });
  assert.equal(planned.code, 0, planned.stdout + planned.stderr);

  const file = `${world.plane.kubeconfig}.recommended`;
  writeFileSync(file, stdout);
  await world.plane.kubectl(['apply', '-f', file]);
  const applied = await world.expect('a', { Admitted: 'Admitted' });
  assert.deepEqual([applied.spec.className, Object.keys(applied.spec.read)], ['small', ['iops']]);
  assert.equal((await world.list(Reservation)).length, 1);
});
