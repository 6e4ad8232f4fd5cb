/** A new user's way through the product, on a real cluster and a real disk. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { installSteadio, startCluster } from '../cluster/local-cluster.ts';
import { fioVerifyArgs } from '../mounts/support/workloads.ts';
import { repository } from '../support/command.ts';
import { claim, modestProfile, plainClass, qosClass, reservation } from '../support/manifests.ts';
import { metric } from '../support/metrics.ts';
import { ok } from '../support/ok.ts';
import { within } from '../support/ranges.ts';
import { eventually } from '../support/wait.ts';
import { flood, layOut, read } from './jobs.ts';
import { User } from './user.ts';

const RATE = 4 << 20;

const cluster = await startCluster();
after(() => cluster.stop());
const user = new User(cluster);

test('helm install gives a Disk that measures itself and turns Ready', async () => {
  await installSteadio(cluster, { operator: { replicas: 1 } });
  await user.waitUntilReady('disk/local');
  const { status } = await cluster.get('disk', 'local');
  ok(status.profile.serviceTimes.length >= 6 && status.freeBytes > 0);
  assert.match(await cluster.kubectl(['get', 'disks']), /^local +\S+ +True +Serving/m);
  for (const component of ['agent', 'operator'] as const) {
    for (const path of ['/healthz', '/readyz']) assert.equal(await user.get(component, path), 'ok\n');
  }
});

test('the example runs as it is, as a user that fsGroup lets in', async () => {
  await cluster.kubectl(['apply', '-f', `${repository}examples/recorder.yaml`]);
  await user.waitUntilReady('pod/recorder', 'streamreservation/recorder');
  await eventually(async () => assert.match(await cluster.kubectl(['logs', 'recorder']), /wrote segment-1/));
  assert.equal(await user.exec('recorder', 'stat', '-c', '%u:%g %s', '/recordings/segment-0'), '1000:1000 2097152\n');
  await cluster.kubectl(['delete', '-f', `${repository}examples/recorder.yaml`]);
});

/** One run of the reader beside the flood: what the program got, and what the agent counted meanwhile. */
async function readBesideFlood() {
  const before = await user.get('agent', '/metrics');
  const [reads, writes] = await Promise.all([
    read(user, 'reader', '/reader/file', RATE, 8),
    flood(user, 'flood', '/flood/file', 10),
  ]);
  const after = await user.get('agent', '/metrics');
  const counted = (name: string, labels: object = {}) => {
    const series = { namespace: 'default', claim: 'reader', direction: 'read', ...labels };
    return metric(after, `steadio_volume_${name}`, series) - metric(before, `steadio_volume_${name}`, series);
  };
  ok(counted('delivered_bytes_total') >= reads.io_bytes);
  ok(counted('requests_total', { claim: 'flood', direction: 'write', outcome: 'best_effort' }) >= writes.total_ios);
  return {
    delivered: reads.bw_bytes / RATE,
    waited: (reads.total_ios * reads.lat_ns.mean) / (reads.runtime * 1e6),
    late: counted('requests_total', { outcome: 'late' }) / reads.total_ios,
    metPeriods: counted('periods_total', { outcome: 'met' }),
    missedPeriods: counted('periods_total', { outcome: 'missed' }),
  };
}

test('a reservation turns Ready, its pod gets its rate beside a flood, and Met says what it got', async (t) => {
  await cluster.apply([
    ...[qosClass(), reservation('reader', { read: { bandwidth: RATE } })],
    ...['reader', 'flood'].flatMap((name) => [claim(name, '512Mi'), user.pod(name, [name])]),
  ]);
  await user.waitUntilReady('pod/reader', 'pod/flood', 'streamreservation/reader');
  await Promise.all([layOut(user, 'reader', '/reader/file'), layOut(user, 'flood', '/flood/file')]);
  assert.equal(await user.agentMetric('steadio_volume_reserved_bytes_per_second', { claim: 'reader' }), RATE);
  ok((await user.agentMetric('steadio_disk_reserved_ratio')) > 0);

  // A loaded machine can spoil a run, but only if the status owns up to it, and not every time.
  for (let attempt = 1; ; attempt++) {
    const run = await readBesideFlood();
    t.diagnostic(JSON.stringify(run));
    if (run.delivered >= 0.99 && run.late <= 0.01 && run.missedPeriods === 0 && run.metPeriods >= 14) break;
    if (run.delivered < 0.9 && run.waited > 0.9) {
      ok(run.missedPeriods > 0);
      await cluster.kubectl(['wait', '--for=condition=Met=False', '--timeout=60s', 'streamreservation/reader']);
    }
    assert.ok(attempt < 5, `no run was delivered in full and on time; the last: ${JSON.stringify(run)}`);
  }
  // A spoilt run counts against it for a minute.
  await user.expect('streamreservation', 'reader', 'Met', 'OnTime', 120_000);
});

test(
  'while its agent is frozen the pod gets nothing, and Disk and reservation say so',
  { skip: !cluster.local },
  async () => {
    await user.signal('agent', 'STOP');
    let hasEnded = false;
    const reading = read(user, 'reader', '/reader/file', RATE, 1).finally(() => (hasEnded = true));
    try {
      await user.expect('disk', 'local', 'Ready', 'AgentAway');
      for (const type of ['Ready', 'Met']) await user.expect('streamreservation', 'reader', type, 'AgentAway');
      assert.equal(hasEnded, false);
    } finally {
      await user.signal('agent', 'CONT');
      await reading;
    }
    await user.expect('disk', 'local', 'Ready', 'Serving');
    await user.waitUntilReady('streamreservation/reader');
  },
);

// From here on verdicts are checked. On a measured profile they would follow the machine's other load.
test('a pinned profile takes the place of the measured one, and the grant is worked out again', async () => {
  const patch = JSON.stringify({ spec: { profile: modestProfile } });
  await cluster.kubectl(['patch', 'disk', 'local', '--type=merge', '-p', patch]);
  await eventually(async () => {
    const { schedule, appliedGeneration } = (await cluster.get('disk', 'local')).status;
    assert.deepEqual(
      [schedule.blockingMicroseconds, schedule.grants[0].streams[0].worstCaseMicroseconds, appliedGeneration],
      [32_000, 4000, schedule.generation],
    );
  }, 60_000);
});

test('a reservation that is too large is refused, and kubectl describe says why and what would fit', async () => {
  await cluster.apply(reservation('flood', { write: { bandwidth: '500Gi' } }));
  await user.expect('streamreservation', 'flood', 'Admitted', 'InsufficientBandwidth');
  await eventually(async () => {
    const described = await cluster.kubectl(['describe', 'streamreservation', 'flood']);
    assert.match(described, /Warning +InsufficientBandwidth .* write 500Gi\/s does not fit on disk local .* would fit/);
  });
  const refusals = { reason: 'InsufficientBandwidth' };
  ok(metric(await user.get('operator', '/metrics'), 'steadio_operator_admission_verdicts_total', refusals) > 0);
});

test('a pod that passes no gate is not given the volume of that refused reservation, and says why', async (t) => {
  await cluster.apply(user.pod('ungated', ['flood'], { nodeName: cluster.nodeName }));
  t.after(() => user.delete('pod/ungated'));
  await eventually(async () => {
    const described = await cluster.kubectl(['describe', 'pod', 'ungated']);
    assert.match(described, /FailedMount .* the pod waits for reservation flood: write 500Gi\/s does not fit/);
  }, 60_000);
});

test('a changed bandwidth reaches the engine, and one that does not fit leaves the grant standing', async () => {
  const floor = () => user.agentMetric('steadio_volume_reserved_bytes_per_second', { claim: 'reader' });
  await cluster.apply(reservation('reader', { read: { bandwidth: 2 * RATE } }));
  await eventually(async () => assert.equal(await floor(), 2 * RATE));
  await cluster.apply(reservation('reader', { read: { bandwidth: '500Gi' } }));
  await user.expect('streamreservation', 'reader', 'Admitted', 'InsufficientBandwidth');
  await user.expect('streamreservation', 'reader', 'Enforced', 'Applied');
  assert.equal(await floor(), 2 * RATE);
});

test('an Interactive reservation is refused a target that the disk cannot meet, and serves fdatasync within one that it can', async (t) => {
  // Left refused, it would keep the claim's later pods waiting.
  t.after(() => user.delete('streamreservation/commits'));
  const interactive = (name: string, latencyTarget: string) =>
    plainClass(name, { type: 'Interactive', latencyTarget, burst: 2 });
  const commits = (className: string) => reservation('commits', { className, claimName: 'reader', write: { iops: 2 } });
  await cluster.apply([interactive('instant', '100us'), interactive('prompt', '5s'), commits('instant')]);
  const { message } = await user.expect('streamreservation', 'commits', 'Admitted', 'LatencyTargetTooShort');
  assert.match(message, /choose a class with a latencyTarget of \d+ms or more/);
  await cluster.apply(commits('prompt'));
  await user.expect('streamreservation', 'commits', 'Enforced', 'Applied');
  await user.shell(
    'reader',
    'for each in 1 2 3; do dd if=/dev/zero of=/reader/wal bs=2k count=1 conv=fdatasync; sleep 1; done',
  );
  const count = (outcome: string) =>
    user.agentMetric('steadio_volume_requests_total', { claim: 'reader', direction: 'write', outcome });
  ok((await count('on_time')) >= 6);
  assert.equal(await count('late'), 0);
});

test('a reservation says so when its volume sends smaller requests than its class declares', async () => {
  await user.shell('reader', 'dd if=/reader/file of=/dev/null bs=4k count=4000 iflag=direct');
  const { message } = await user.expect('streamreservation', 'reader', 'RequestsAsDeclared', 'SmallRequests');
  assert.match(message, /its class declares 64Ki/);
});

test('fio verifies its data, and a read-only pod can read it but not write', async () => {
  await user.exec('reader', 'fio', ...fioVerifyArgs('/reader/verify'));
  const viewer = user.pod('viewer', ['reader']);
  viewer.spec.volumes[0].persistentVolumeClaim.readOnly = true;
  await cluster.apply(viewer);
  await user.waitUntilReady('pod/viewer');
  assert.equal(
    await user.exec('viewer', 'md5sum', '/reader/verify'),
    await user.exec('reader', 'md5sum', '/reader/verify'),
  );
  await assert.rejects(user.exec('viewer', 'touch', '/reader/new'), /Read-only file system/);
  if (cluster.local) await cluster.onNode('grep', ['-q', '~csi/[^ ]*/mount ro,', '/proc/1/mountinfo']);
});

test('the kubelet has statistics of the volume', async () => {
  await eventually(async () => {
    const { pods } = JSON.parse(
      await cluster.kubectl(['get', '--raw', `/api/v1/nodes/${cluster.nodeName}/proxy/stats/summary`]),
    );
    const stats = pods.find(({ podRef }) => podRef.name === 'viewer').volume.find(({ name }) => name === 'reader');
    ok(stats.usedBytes > 256 << 20 && stats.capacityBytes <= 512 << 20 && stats.inodesUsed > 0);
  }, 150_000);
});

test('a claim that is larger than the disk stays pending, and says why', async () => {
  await cluster.apply([claim('huge', '60Ti'), user.pod('huge', ['huge'])]);
  await eventually(async () =>
    assert.match(await cluster.kubectl(['describe', 'pod', 'huge']), /did not have enough free storage/),
  );
});

test('a pod whose reservation is refused waits and says why, and runs once it fits', async () => {
  const asking = (bandwidth: string | number) => reservation('film', { read: { bandwidth } });
  await cluster.apply([asking('500Gi'), claim('film'), user.pod('film', ['film'])]);
  await eventually(async () =>
    assert.match(
      await cluster.kubectl(['describe', 'pod', 'film']),
      /WaitingForStorage .* read 500Gi\/s does not fit on disk local/,
    ),
  );
  await cluster.apply(asking(RATE));
  await user.waitUntilReady('pod/film', 'streamreservation/film');
});

test("the agent gives a volume its trace's requests, and only its limit once the reservation has expired", async () => {
  await user.shell('film', 'dd if=/dev/zero of=/film/file bs=1M count=64 oflag=direct');
  const served = (outcome: string) =>
    user.agentMetric('steadio_volume_requests_total', { claim: 'film', direction: 'read', outcome });
  const reserved = async () => (await served('on_time')) + (await served('late'));
  await user.delete('streamreservation/film');
  const steps = [40, 0, 8, 0, 0, 20];
  const trace = { interval: '1s', bytes: steps.map((requests) => requests << 16) };
  await cluster.apply(
    reservation('film', { read: { trace, limit: RATE }, startTime: new Date(Date.now() + 15_000).toISOString() }),
  );
  await user.expect('streamreservation', 'film', 'Enforced', 'WaitingForStart');
  const before = await reserved();
  const greedy = [
    '--name=greedy',
    '--filename=/film/file',
    '--rw=randread',
    '--bs=64k',
    '--direct=1',
    '--rate_iops=200',
  ];
  await user.exec('film', 'fio', ...greedy, '--time_based', '--runtime=25');
  await user.expect('streamreservation', 'film', 'Admitted', 'Expired');
  within((await reserved()) - before, 34, 68);
  await user.expect('streamreservation', 'film', 'Enforced', 'NoGrant');
  await eventually(async () => {
    const { schedule, appliedGeneration } = (await cluster.get('disk', 'local')).status;
    ok(schedule.limits && appliedGeneration === schedule.generation);
  });
  within((await read(user, 'film', '/film/file', 10 * RATE, 3)).bw_bytes, 0, 1.1 * RATE);
});

test('deleting it all returns the space and the bandwidth, and the series go', async () => {
  await user.deleteEverything();
  assert.doesNotMatch(await user.get('agent', '/metrics'), /^steadio_volume/m);
});
