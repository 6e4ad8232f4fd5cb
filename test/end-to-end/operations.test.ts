/** An administrator's day: the examples, the plugin, Prometheus and an upgrade. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../cluster/commands.ts';
import { toolPath } from '../cluster/tools.ts';
import { STEADIO, repository } from '../support/command.ts';
import { claim, guaranteedClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { startMonitor } from './monitor.ts';
import { storageCluster } from './storage-cluster.ts';
import { SYSTEM } from './user.ts';

const { cluster, user, install, setUp, scenario } = await storageCluster();

/** In order. The other two name a Disk of their own, and are for the commands. */
const EXAMPLES = ['recorder', 'database', 'busy-database', 'backup', 'snapshot'];
const applyExample = (name: string) => cluster.kubectl(['apply', '-f', `${repository}examples/${name}.yaml`]);
const logged = (pod: string, pattern: RegExp) =>
  eventually(async () => assert.match(await cluster.kubectl(['logs', pod]), pattern), 180_000);
const floorOf = (name: string) =>
  user.agentMetric('steadio_volume_reserved_bytes_per_second', { claim: name, direction: 'write' });

const plugins = join(cluster.logDirectory, 'plugins');
const plugin = (...args: string[]) =>
  run([toolPath('kubectl'), 'steadio', ...args, `--kubeconfig=${cluster.kubeconfig}`], {
    env: { PATH: `${plugins}:${process.env.PATH}` },
  });

scenario('every example runs as it is', async () => {
  await setUp();
  const files = [...EXAMPLES, 'arrays', 'simulation', 'standalone'].map((name) => `${name}.yaml`);
  assert.deepEqual(readdirSync(`${repository}examples`).sort(), [...files, 'sfinx'].sort());
  for (const name of EXAMPLES) {
    if (name === 'snapshot') await logged('recorder', /wrote segment-1/);
    await applyExample(name);
  }
  await logged('viewer', /2097152 .* segment-1/);
  await logged('job/backup', /128\+0 records out/);
  for (const replica of ['ledger-0', 'ledger-1']) {
    await logged(replica, /committed/);
    await eventually(async () => assert.equal(await floorOf(`data-${replica}`), 6 << 14));
  }
});

scenario('another VolumeAttributesClass changes a floor in mid-write, unless it does not fit', async () => {
  const choose = (name: string) =>
    cluster.kubectl([
      'patch',
      'pvc',
      'data-ledger-0',
      '-p',
      JSON.stringify({ spec: { volumeAttributesClassName: name } }),
    ]);
  await cluster.apply({
    apiVersion: 'storage.k8s.io/v1',
    kind: 'VolumeAttributesClass',
    metadata: { name: 'greedy' },
    driverName: 'csi.steadio.dev',
    parameters: { className: 'database', writeBandwidth: '100Gi' },
  });
  await choose('greedy');
  await eventually(async () =>
    assert.match(
      await cluster.kubectl(['describe', 'pvc', 'data-ledger-0']),
      /does not fit on disk local.*earlier grant stands/,
    ),
  );
  assert.equal(await floorOf('data-ledger-0'), 6 << 14);

  await choose('busy-database');
  await eventually(async () => {
    assert.equal((await cluster.get('pvc', 'data-ledger-0')).status.currentVolumeAttributesClassName, 'busy-database');
    assert.deepEqual([await floorOf('data-ledger-0'), await floorOf('data-ledger-1')], [16 << 14, 6 << 14]);
  }, 90_000);
  assert.equal((await cluster.get('pod', 'ledger-0')).status.containerStatuses[0].restartCount, 0);
});

scenario('kubectl get, status, top and doctor answer at a glance', async () => {
  mkdirSync(plugins);
  symlinkSync(STEADIO, join(plugins, 'kubectl-steadio'));
  await cluster.apply([claim('large'), reservation('large', { read: { bandwidth: '500Gi' } })]);
  await user.expect('streamreservation', 'large', 'Admitted', 'InsufficientBandwidth');
  await eventually(async () => {
    const all = await cluster.kubectl(['get', 'steadio']);
    assert.match(all, /\/recorder +video +recordings +4Mi +local +True +True +True +Enforced/);
    assert.match(all, /\/local +\S+ +True +Serving +[\d.]+% +[\d.]+% +[\d.]+Gi/);
    assert.match(all, /default +recordings +local +256Mi +True +True/);
  }, 90_000);

  const status = await plugin('status');
  assert.match(status, /^local +\S+ +\w+ +4 +[\d.]+% +[\d.]+% +\S+ of \S+$/m);
  assert.match(status, /default\/large: InsufficientBandwidth: .* would fit/);
  assert.match(await plugin('-n', SYSTEM, 'status'), /Reservations in steadio-system: 0/);
  const top = await plugin('top', '--seconds=3');
  assert.match(top, /^default +recordings +local +write +4Mi\/s +[\d.]+[KM]i\/s +[\d.]+%/m);
  assert.match(await plugin('top', '--seconds=1', '-n', SYSTEM), /^No volume in steadio-system/);
  const doctor = await cluster.kubectl([
    '-n',
    SYSTEM,
    'exec',
    'daemonset/steadio-agent',
    '--',
    'steadio',
    'doctor',
    '--host-root=/host',
  ]);
  assert.match(doctor, /ok +FUSE[^]*ok +reflinks[^]*plain\n[^]*warn +reflinks/);
});

scenario('Prometheus scrapes it all, answers every dashboard query, and alerts on a broken guarantee', async () => {
  const monitor = await startMonitor(user);
  for (const target of monitor.targets) assert.match(await monitor.lint(target), /^steadio_/m);
  await cluster.apply([
    guaranteedClass(),
    ...[claim('hard'), reservation('hard', { className: 'hard', write: { iops: 4 } }), user.pod('hard', ['hard'])],
  ]);
  await user.waitUntilReady('pod/hard');
  await user.expect('streamreservation', 'hard', 'Met', 'OnTime');

  const { panels } = JSON.parse(readFileSync(`${repository}charts/steadio/files/dashboard.json`, 'utf8'));
  for (const { expr } of panels.flatMap(({ targets }) => targets)) {
    const filled = expr
      .replaceAll('$disk', 'local')
      .replaceAll('$namespace', 'default')
      .replaceAll('$__rate_interval', '1m');
    await eventually(async () => assert.ok((await monitor.query(filled)).length > 0, `no data for ${filled}`));
  }

  // A tenant's pod gets the metrics only by the URLs that Prometheus has worked out.
  const urls = await monitor.scrapeUrls();
  assert.equal(urls.length, monitor.targets.length);
  for (const url of urls) {
    const wget = (from: string) => user.exec('ledger-0', 'wget', '-qO-', from);
    assert.match(await wget(url), /^steadio_/m);
    await assert.rejects(wget(url.split('?')[0]!), /403 Forbidden/);
  }

  const firing = () =>
    monitor.query('ALERTS{alertname="SteadioGuaranteeBroken", alertstate="firing", namespace="default", claim="hard"}');
  await eventually(async () =>
    assert.equal((await monitor.query('steadio_volume_promised_ratio{claim="hard"} == 1')).length, 1),
  );
  assert.deepEqual(await firing(), []);
  await user.shell(
    'hard',
    '(while true; do dd if=/dev/zero of=/hard/file bs=64k count=1 oflag=direct conv=notrunc; sleep 0.5; done) >/dev/null 2>&1 &',
  );
  await cluster.onNode('sh', [
    '-c',
    'fsfreeze --freeze "$0"; sleep 3; fsfreeze --unfreeze "$0"',
    cluster.diskDirectory,
  ]);
  await eventually(async () => assert.equal((await firing()).length, 1));
  await user.expect('streamreservation', 'hard', 'Met', 'DiskStalled');

  await user.delete('pod/hard', 'pvc/hard', 'streamreservation/hard');
  await eventually(async () => assert.deepEqual(await monitor.query('{__name__=~"steadio_.*", claim="hard"}'), []));
});

scenario('the disruption budget keeps one operator, and the other takes over', async () => {
  const [first, second] = (await user.systemPods('operator')).map(({ metadata }) => metadata.name);
  const evict = (name: string) =>
    cluster.kubectl(['create', '--raw', `/api/v1/namespaces/${SYSTEM}/pods/${name}/eviction`, '-f', '-'], {
      input: JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } }),
    });
  const leader = async () => (await cluster.get('lease', 'steadio-operator', SYSTEM)).spec.holderIdentity;
  const [leading, standing] = (await leader()).startsWith(first) ? [first, second] : [second, first];
  await evict(leading);
  await assert.rejects(evict(standing), /disruption budget/);
  await eventually(async () => ok((await leader()) && !(await leader()).startsWith(leading)));
});

scenario("with a link for the kubelet's directory, as on MicroK8s, a pod waits and is told why", async () => {
  await user.delete('statefulset/ledger', 'job/backup', 'volumesnapshot/recordings');
  await user.deleteEverything();
  await cluster.onNode('ln', ['-s', '/var/lib/kubelet', '/var/lib/linked']);
  await install({ kubeletDirectory: '/var/lib/linked' });
  await cluster.apply([claim('misled'), user.pod('misled', ['misled'])]);
  await eventually(
    async () =>
      assert.match(await cluster.kubectl(['describe', 'pod', 'misled']), /kubeletDirectory is \/var\/lib\/linked/),
    90_000,
  );
  assert.equal((await cluster.get('pod', 'misled')).status.phase, 'Pending');
  await user.deleteEverything();
});

scenario('an upgrade brings an earlier CRD up to date, and an uninstall keeps it', async () => {
  const name = 'disks.steadio.dev';
  const { spec } = await cluster.get('crd', name);
  const earlier = [
    { op: 'remove', path: '/spec/versions/0/schema/openAPIV3Schema/properties/status/properties/reflinks' },
    { op: 'replace', path: '/metadata/annotations/steadio.dev~1digest', value: 'earlier' },
  ];
  await cluster.kubectl(['patch', 'crd', name, '--type=json', '-p', JSON.stringify(earlier)]);
  await install();
  assert.deepEqual((await cluster.get('crd', name)).spec, spec);
  assert.doesNotMatch(await cluster.kubectl(['get', 'clusterroles,jobs', '-A', '-o', 'name']), /crd-update/);

  await cluster.helm(['uninstall', 'steadio', '-n', SYSTEM, '--wait', '--timeout=2m']);
  assert.deepEqual((await cluster.get('crd', name)).spec, spec);
});
