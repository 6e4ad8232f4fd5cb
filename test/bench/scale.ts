/** The operator, compiled as in the image, on a real API server with many Disks and no kubelets. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { compiledMain } from '../../bin/compile.js';
import { AGENT_AWAY, AGENT_LEASE_PREFIX, AGENT_LEASE_SECONDS } from '../../crds/agent-lease.ts';
import { formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import { Informer } from '../../lib/kube/informer.ts';
import { microTime } from '../../lib/kube/lease.ts';
import { quantile } from '../../node-agent/profiler/histogram.ts';
import { findFreePort } from '../cluster/control-plane.ts';
import {
  Claim,
  Disk,
  DiskVolume,
  Lease,
  Node,
  PersistentVolume,
  QoSClass,
  Reservation,
} from '../control-plane/support/kinds.ts';
import * as manifests from '../control-plane/support/manifests.ts';
import { startChild } from '../control-plane/support/processes.ts';
import { World, log } from '../control-plane/support/world.ts';
import { Lab } from '../support/lab.ts';
import { metric } from '../support/metrics.ts';
import { eventually } from '../support/wait.ts';
import { markdownTable } from './publish.ts';

const DISKS = Number(process.env.STEADIO_TEST_DISKS ?? 1000);
const PER_DISK = 10;
const NAMESPACES = 100;
/** Reservations that are timed, and how many of them are applied in a second. */
const [TIMED, PER_SECOND] = [500, 10];
const PATIENCE_MS = 20 * 60_000;
const CLASSES = {
  firm: { type: 'Guaranteed', period: '1s', requestSize: '256Ki' },
  video: { type: 'Statistical', quality: '99.9%', period: '500ms', requestSize: '64Ki' },
  backup: { type: 'Statistical', quality: '95%', period: '2s', requestSize: '256Ki' },
};

async function inParallel(count: number, work: (index: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  const worker = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: 8 }, worker));
}

const namespaceOf = (index: number) => `team-${index % NAMESPACES}`;

/** A claim that is bound already, as the controller manager would leave it. */
async function bind({ client }: World, index: number, disks: number): Promise<void> {
  const [name, volumeName] = [`r${index}`, `pv-${index}`];
  const claim = await client.create(Claim, manifests.claim(name, { volumeName }, namespaceOf(index)));
  const { metadata, spec } = manifests.diskVolume(volumeName, `d${index % disks}`, `n${index % disks}`);
  await client.create(DiskVolume, { metadata, spec: { ...spec, claim: { namespace: namespaceOf(index), name } } });
  await client.create(PersistentVolume, manifests.persistentVolume(volumeName, claim));
}

function reserve({ client }: World, index: number): Promise<unknown> {
  const className = Object.keys(CLASSES)[index % 3];
  return client.create(
    Reservation,
    manifests.reservation(`r${index}`, `${1000 + (index % 997) * 4}Ki`, { className }, namespaceOf(index)),
  );
}

async function populate(world: World, disks: number): Promise<void> {
  const { profile } = await Lab.of('cloud');
  await world.plane.apply(
    Array.from({ length: NAMESPACES }, (_, index) => ({
      apiVersion: 'v1',
      kind: 'Namespace',
      metadata: { name: namespaceOf(index) },
    })),
  );
  for (const [name, spec] of Object.entries(CLASSES)) await world.client.create(QoSClass, { metadata: { name }, spec });
  await inParallel(disks, async (index) => {
    const { metadata, spec } = manifests.disk(`d${index}`, `n${index}`);
    await world.client.create(Node, { metadata: { name: spec.nodeName } });
    await world.client.create(Disk, { metadata, spec: { ...spec, profile } });
    await world.agent.serveDisk(metadata.name);
  });
  await inParallel(disks * PER_DISK, (index) => bind(world, index, disks));
}

async function startOperator(world: World) {
  const port = await findFreePort();
  const flags = ['--namespace=default', `--metrics-port=${port}`, `--kubeconfig=${world.plane.kubeconfig}`];
  const child = startChild([process.execPath, compiledMain(), 'operator', ...flags]);
  world.defer(child.kill);
  const get = async (path: string) => (await fetch(`http://127.0.0.1:${port}${path}`)).text();
  const cpuSeconds = () => {
    const fields = readFileSync(`/proc/${child.pid}/stat`, 'utf8').split(' ');
    return (Number(fields[13]) + Number(fields[14])) / 100;
  };
  await eventually(() => assert.match(child.output(), /"leading"/), PATIENCE_MS);
  return {
    ...child,
    get,
    cpuSeconds,
    peakBytes: () => 1024 * Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))![1]),
    async settle() {
      for (let before = -1; cpuSeconds() - before > 0.15; await delay(3000)) before = cpuSeconds();
    },
  };
}

/** From the call that creates each, to the watch event that shows it Admitted. In microseconds. */
async function timeAdmissions(world: World, from: number, to: number): Promise<number[]> {
  const [applied, waits] = [new Map<string, number>(), [] as number[]];
  const informer = new Informer(world.client, Reservation, { log });
  informer.onChange((_key, current) => {
    const since = applied.get(current?.metadata.name);
    if (since === undefined || !isTrue(current, 'Admitted')) return;
    applied.delete(current.metadata.name);
    waits.push((performance.now() - since) * 1000);
  });
  informer.start();
  await informer.synced;
  const calls: Promise<unknown>[] = [];
  for (let index = from; index < to; index++) {
    applied.set(`r${index}`, performance.now());
    calls.push(reserve(world, index));
    await delay(1000 / PER_SECOND);
  }
  await Promise.all(calls);
  await eventually(() => assert.equal(waits.length, to - from), PATIENCE_MS).finally(() => informer.stop());
  return waits;
}

/** As the API server counts them. The lease is left out. */
async function writes({ plane }: World): Promise<number> {
  const lines = (await plane.kubectl(['get', '--raw=/metrics'])).split('\n');
  const counted = /^apiserver_request_total{.*(group="steadio.dev"|resource="events").*verb="(POST|PUT|PATCH|DELETE)"/;
  return lines.filter((line) => counted.test(line)).reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

/** A reservation without a volume that no Disk can carry is tried on every one. */
async function duringSlowAdmission(world: World, operator: Awaited<ReturnType<typeof startOperator>>) {
  const leaseOf = async () => (await world.get(Lease, 'steadio-operator')).spec;
  const [before, started] = [await leaseOf(), performance.now()];
  await world.client.create(QoSClass, { metadata: { name: 'long' }, spec: { ...CLASSES.video, period: '60s' } });
  await world.client.create(Reservation, manifests.reservation('huge', '110Mi', { className: 'long' }));
  let slowestProbe = 0;
  while (conditionOf(await world.get(Reservation, 'huge'), 'Admitted')?.reason !== 'InsufficientBandwidth') {
    const asked = performance.now();
    assert.equal(await operator.get('/healthz'), 'ok\n');
    slowestProbe = Math.max(slowestProbe, performance.now() - asked);
    await delay(100);
  }
  const keptLease =
    (await leaseOf()).acquireTime === before.acquireTime && !/no longer leading/.test(operator.output());
  return `${formatDuration((performance.now() - started) * 1000)}; slowest probe ${formatDuration(slowestProbe * 1000)}; lease ${keptLease ? 'kept' : 'lost'}`;
}

/** The operator reads all Leases at each look, so its cost is the same whether or not they were renewed. */
async function watchingAgents(world: World, operator: Awaited<ReturnType<typeof startOperator>>, disks: number) {
  const ref = (index: number) => ({ namespace: 'default', name: `${AGENT_LEASE_PREFIX}n${index}` });
  await inParallel(disks, (index) =>
    world.client.create(Lease, { metadata: ref(index), spec: { leaseDurationSeconds: 3600 } }),
  );
  const [cpuBefore, seconds] = [operator.cpuSeconds(), 20];
  await delay(seconds * 1000);
  const share = (operator.cpuSeconds() - cpuBefore) / seconds;

  const lastRenewal = { spec: { leaseDurationSeconds: AGENT_LEASE_SECONDS, renewTime: microTime() } };
  await world.client.patch(Lease, ref(0), lastRenewal);
  const diedAt = performance.now();
  await eventually(async () => assert.equal(conditionOf(await world.get(Disk, 'd0'), 'Ready')?.reason, AGENT_AWAY));
  return {
    'CPU while idle, watching every agent': formatPercent(share),
    "An agent's last renewal to AgentAway": formatDuration((performance.now() - diedAt) * 1000),
  };
}

async function measure(world: World, disks: number): Promise<Record<string, string>> {
  const all = disks * PER_DISK;
  const untimed = all - Math.min(TIMED, all / 2);
  console.error(`Creating ${disks} Disks and ${all} volumes`);
  // They would take most of a small machine, and have nothing to do here.
  for (const name of ['kube-controller-manager', 'kube-scheduler'] as const) await world.plane.stopComponent(name);
  await populate(world, disks);
  await inParallel(untimed, (index) => reserve(world, index));

  console.error('Admitting');
  const first = await startOperator(world);
  await first.settle();
  assert.equal(metric(await first.get('/metrics'), 'steadio_operator_reservations', { state: 'not_ready' }), untimed);
  const bulkSeconds = first.cpuSeconds();
  const waits = await timeAdmissions(world, untimed, all);
  await first.settle();
  const [eachSeconds, firstPeak] = [(first.cpuSeconds() - bulkSeconds) / waits.length, first.peakBytes()];

  console.error('Restarting');
  await first.kill();
  const before = await writes(world);
  const second = await startOperator(world);
  await second.settle();
  return {
    'Apply to Admitted, median': formatDuration(quantile(waits, 0.5)),
    'Apply to Admitted, p99': formatDuration(quantile(waits, 0.99)),
    'CPU for each of those': formatDuration(eachSeconds * 1e6),
    'CPU to admit all the others from a cold start': formatDuration(bulkSeconds * 1e6),
    'CPU of a restart': formatDuration(second.cpuSeconds() * 1e6),
    'Writes of a restart': String((await writes(world)) - before),
    'Refusal by every Disk': await duringSlowAdmission(world, second),
    ...(await watchingAgents(world, second, disks)),
    'Peak resident memory': formatBytes(Math.max(firstPeak, second.peakBytes())),
  };
}

export async function scale(): Promise<string> {
  const sizes = [DISKS / 10, DISKS];
  const columns: Record<string, string>[] = [];
  for (const disks of sizes) {
    const world = new World();
    try {
      await world.start();
      columns.push(await measure(world, disks));
    } finally {
      await world.stop();
    }
  }
  const rows = Object.keys(columns[0]!).map((name) => [name, ...columns.map((column) => column[name]!)]);
  return markdownTable([['Disks, reservations', ...sizes.map((disks) => `${disks}, ${disks * PER_DISK}`)], ...rows]);
}
