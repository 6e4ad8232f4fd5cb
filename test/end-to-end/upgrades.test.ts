/** Upgrades, good and bad, and a shutdown, under PostgreSQL. With STEADIO_TEST_FROM_RELEASE it begins at the last release. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, test } from 'node:test';
import type { TestContext } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { installSteadio, startCluster } from '../cluster/local-cluster.ts';
import { repository } from '../support/command.ts';
import { claim, modestProfile } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { releasedTree } from '../support/released.ts';
import { eventually } from '../support/wait.ts';
import { Postgres } from './postgres.ts';
import { SYSTEM, User } from './user.ts';

const cluster = await startCluster();
after(() => cluster.stop());
const user = new User(cluster);
const postgres = new Postgres(user);
const scenario = (name: string, run: (t: TestContext) => Promise<void>) =>
  test(name, { skip: !cluster.local && "needs the local cluster's node" }, run);

const IMAGE = 'docker.io/library/steadio';
const values = {
  disks: [{ name: 'local', nodeName: cluster.nodeName, directory: cluster.diskDirectory, profile: modestProfile }],
  operator: { replicas: 1 },
};
const upgrade = (more: object, ...flags: string[]) =>
  cluster.helm(['upgrade', 'steadio', join(repository, 'charts/steadio'), '-n', SYSTEM, '-f', '-', ...flags], {
    input: JSON.stringify({ ...values, ...more }),
  });
const uidOf = async (component: string) => (await user.systemPodReady(component)).metadata.uid;
const podWithImage = async (tag: string) =>
  (await user.systemPods('agent')).find(({ spec }) => spec.containers[0].image.endsWith(`:${tag}`));

/** No transaction may fail. The pause is for the record: docs/performance.md has the figures. */
function underLoad(name: string, work: () => Promise<unknown>) {
  scenario(name, async (t) => {
    const mounts = await user.nodeMounts();
    t.diagnostic(`longest pause: ${(await postgres.longestPauseDuring(work)).toFixed(2)} s`);
    assert.deepEqual(await user.nodeMounts(), mounts);
    await postgres.assertBalanced();
  });
}

scenario('PostgreSQL runs on a volume', async () => {
  await installSteadio(cluster, values, process.env.STEADIO_TEST_FROM_RELEASE ? await releasedTree() : repository);
  await cluster.buildImage(`${IMAGE}:next`, repository);
  const spoil = "RUN sed -i 's/attachFuse/noSuchCall/' /opt/steadio/dist/node-agent/volumes/fuse-export.js";
  await user.buildImage(`${IMAGE}:spoilt`, [`FROM ${IMAGE}:next`, spoil]);
  await cluster.apply(claim('data', '1Gi'));
  await postgres.start();
});

underLoad('an upgrade replaces the agent and leaves the keeper', async () => {
  const [agent, keeper] = [await uidOf('agent'), await uidOf('keeper')];
  await upgrade({ image: { tag: 'next' } }, '--wait', '--timeout=3m');
  assert.notEqual(await uidOf('agent'), agent);
  assert.equal(await uidOf('keeper'), keeper);
});

underLoad('an image that cannot be pulled stops the rollout, and the old agent serves on', async () => {
  const agent = await uidOf('agent');
  await upgrade({ image: { tag: 'nosuch' } });
  await eventually(
    async () => assert.match(JSON.stringify((await podWithImage('nosuch')).status), /ErrImage|PullBackOff/),
    90_000,
  );
  await postgres.untilProgress();
  await cluster.helm(['rollback', 'steadio', '-n', SYSTEM, '--wait', '--timeout=3m']);
  assert.equal(await uidOf('agent'), agent);
});

underLoad('a release that cannot serve the volumes hands them back, and stops the rollout', async () => {
  const agent = await uidOf('agent');
  await upgrade({ image: { tag: 'spoilt' } });
  await eventually(async () => {
    const { metadata, status } = await podWithImage('spoilt');
    ok(status.containerStatuses[0].restartCount > 1 && !status.containerStatuses[0].ready);
    assert.match(await cluster.kubectl(['-n', SYSTEM, 'logs', metadata.name]), /handing the volumes back.*pvc-/);
  }, 120_000);
  await cluster.helm(['rollback', 'steadio', '-n', SYSTEM, '--wait', '--timeout=3m']);
  assert.equal(await uidOf('agent'), agent);
  await cluster.apply([claim('later'), user.pod('later', ['later'])]);
  await user.waitUntilReady('pod/later');
  await user.delete('pod/later', 'pvc/later');
  await eventually(async () => assert.equal((await user.images()).length, 1), 60_000);
});

scenario('a change that would take agent and keeper from a volume in use is refused', async () => {
  for (const [change, reason] of [
    [{ agent: { nodeSelector: { storage: 'yes' } } }, /nodeSelector does not match its label storage/],
    [{ stateDirectory: '/var/lib/elsewhere' }, /stateDirectory changes/],
  ] as const) {
    await assert.rejects(upgrade({ image: { tag: 'next' }, ...change }), ({ stderr }) => {
      return reason.test(stderr) && stderr.includes('default/postgres');
    });
  }
  await cluster.kubectl(['taint', 'node', cluster.nodeName, 'disks=many:NoSchedule']);
  const tolerating = (value: string) =>
    upgrade({ image: { tag: 'next' }, agent: { tolerations: [{ key: 'disks', value }] } }, '--dry-run=server');
  await assert.rejects(tolerating('few'), /do not cover its taint disks/);
  await tolerating('many');
  await cluster.kubectl(['taint', 'node', cluster.nodeName, 'disks-']);
});

underLoad('with no keeper, an upgrade waits for one', async () => {
  const agent = await uidOf('agent');
  const replaceKeeper = async (image: string) => {
    await upgrade({ image: { tag: 'next' }, keeper: { image }, logLevel: image === 'nosuch:1' ? 'info' : 'debug' });
    await user.delete('-n', SYSTEM, 'pod', '-lapp.kubernetes.io/component=keeper');
  };
  await replaceKeeper('nosuch:1');
  await user.expect('disk', 'local', 'Kept', 'NoKeeper');
  await upgrade({ image: { tag: 'next' }, logLevel: 'debug' });
  await eventually(async () => {
    const { metadata } = (await user.systemPods('agent')).find((pod) => pod.metadata.uid !== agent);
    assert.match(await cluster.kubectl(['-n', SYSTEM, 'logs', metadata.name]), /until a keeper is running/);
  }, 90_000);
  await delay(3000);
  ok((await user.systemPods('agent')).some(({ metadata }) => metadata.uid === agent && !metadata.deletionTimestamp));
  await replaceKeeper('steadio:next');
  await eventually(async () => assert.notEqual(await uidOf('agent'), agent), 120_000);
  await user.expect('disk', 'local', 'Kept', 'KeeperRunning');
});

scenario(
  'with SIGTERM to all, PostgreSQL shuts down cleanly, late writes are kept, and the shutdown ends',
  async () => {
    // It is silent for longer than the agent waits for a volume that no pod has.
    const script = "trap 'sleep 8; echo bye > /notes/unsynced; exit' TERM; while true; do sleep 1; done";
    await cluster.apply([
      claim('notes'),
      user.pod('slow', ['notes'], { container: { command: ['sh', '-c', script] } }),
    ]);
    await user.waitUntilReady('pod/slow');
    const transactions = await postgres.transactions();
    const pods = await Promise.all(['postgres', 'slow'].map((name) => cluster.get('pod', name)));
    const uids = [...pods.map(({ metadata }) => metadata.uid), await uidOf('agent'), await uidOf('keeper')];
    const members = `grep -lE '${uids.join('|')}' /proc/[0-9]*/cgroup 2>/dev/null | cut -d/ -f3`;

    await cluster.stopComponent('kubelet');
    await cluster.onNode('sh', ['-c', `kill -TERM $(${members}) || true`]);
    await eventually(async () => assert.equal(await cluster.onNode('sh', ['-c', members]), ''), 60_000);
    for (const path of await user.nodeMounts()) await cluster.onNode('umount', ['-lc', path]);
    await cluster.startComponent('kubelet');

    await eventually(async () => assert.equal(await postgres.transactions(), transactions), 180_000);
    const log = await cluster.kubectl(['logs', 'postgres']);
    assert.match(log, /database system was shut down at/);
    assert.doesNotMatch(log, /recovery/);
    assert.equal(await eventually(() => user.exec('slow', 'cat', '/notes/unsynced'), 60_000), 'bye\n');
  },
);
