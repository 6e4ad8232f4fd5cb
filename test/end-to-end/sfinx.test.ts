/** The SfinX example, with real ffmpeg. Each test goes on from the one before. */
import assert from 'node:assert/strict';
import { MiB } from '../../crds/units.ts';
import { buildSfinx } from '../cluster/install.ts';
import { repository } from '../support/command.ts';
import { claim } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { storageCluster } from './storage-cluster.ts';

const { cluster, user, setUp, install, scenario } = await storageCluster();
const [CONSOLE, ARCHIVE] = ['sfinx-console', 'deployment/sfinx-archive'];
const CAMERAS = ['camera-0', 'camera-1', 'camera-2'];
const FRAMES_PER_SECOND = 25;

const listing = async (pod = CONSOLE, directory = '/footage') =>
  JSON.parse(await user.exec(pod, 'steadio', 'stream', 'ls', directory, '-o', 'json'));
const recording = async (name: string) => (await listing()).recordings.find((each) => each.name === name);
const secondsOf = ({ from, to }) => (Date.parse(to) - Date.parse(from)) / 1000;
const after = (time: string, seconds: number) => new Date(Date.parse(time) + seconds * 1000).toISOString();

/** The times of the frames that ffmpeg decodes from what the script writes. */
async function framesOf(script: string, pod = CONSOLE): Promise<number[]> {
  const probe = 'ffprobe -loglevel fatal -f mpegts -show_entries frame=best_effort_timestamp_time -of csv=p=0 -';
  const lines = await user.exec(pod, 'bash', '-o', 'pipefail', '-ec', `${script} | ${probe}`);
  return lines.match(/^[\d.]+/gm)!.map(Number);
}

function assertUnbroken(times: number[], leastSeconds: number): void {
  const longest = Math.max(...times.slice(1).map((time, index) => time - times[index]!));
  assert.ok(
    times.length >= leastSeconds * FRAMES_PER_SECOND && longest < 0.05,
    `${times.length} frames, ${longest} s apart`,
  );
}

let event: { from: string; to: string };

scenario('cameras record as an ordinary user, within their floor', async () => {
  await setUp();
  await buildSfinx(cluster);
  await cluster.kubectl(['apply', '-f', `${repository}examples/sfinx/sfinx.yaml`]);
  await user.waitUntilReady(`pod/${CONSOLE}`, 'streamreservation/footage');
  await eventually(async () => {
    const { recordings } = await listing();
    assert.deepEqual(
      recordings.filter((each) => each.to && secondsOf(each) > 12).map(({ name }) => name),
      CAMERAS,
    );
  }, 120_000);
  const { to } = await recording('camera-1');
  event = { from: after(to, -8), to: after(to, -4) };
  await user.exec(CONSOLE, 'sfinx', 'event', 'camera-1', event.from, event.to);

  await assert.rejects(
    user.exec(CONSOLE, 'steadio', 'stream', 'record', '/footage', 'more', '--rate', '1Mi'),
    /At most --rate 256Ki/,
  );
  assert.equal(await user.agentMetric('steadio_volume_streams', { claim: 'footage', direction: 'write' }), 3);
  await user.expect('streamreservation', 'footage', 'Met', 'OnTime');
});

scenario('someone rewinds, and plays at several speeds', async () => {
  for (const speed of [0.5, 1, 4]) {
    const { to } = await recording('camera-0');
    const startMs = performance.now();
    const times = await framesOf(`sfinx replay camera-0 ${after(to, -6)} ${after(to, -2)} ${speed}`);
    const shown = (times.at(-1)! - times[0]!) * speed;
    assert.ok(shown > 3 && shown < 6 && times.length > 3 * FRAMES_PER_SECOND, `${shown} s in ${times.length} frames`);
    if (speed < 1) ok(performance.now() - startMs > 3000);
  }
});

scenario('an event outlives retention, and the archive has what has expired', async () => {
  await eventually(
    async () => ok(Date.parse((await recording('camera-0')).from) > Date.parse(after(event.to, 3))),
    90_000,
  );
  ok(secondsOf(await recording('camera-0')) < 35);
  assertUnbroken(await framesOf(`steadio stream play /footage camera-1 --from ${event.from} --to ${event.to}`), 3.5);
  assertUnbroken(await framesOf('cat "$(ls /archive/camera-0-*.ts | head -1)"', ARCHIVE), 0.2);
  await assert.rejects(user.exec(ARCHIVE, 'steadio', 'stream', 'rm', '/footage', 'camera-0'), /mounted read-only/);
  await user.expect('streamreservation', 'footage', 'RequestsAsDeclared', 'AsDeclared');
});

scenario('no frame is lost to an upgrade, a killed agent, growth or a snapshot', async () => {
  const from = (await recording('camera-2')).to;
  await user.exec(CONSOLE, 'sfinx', 'event', 'camera-2', from, after(from, 3600));
  const agent = (await user.systemPodReady('agent')).metadata.uid;
  await install({ logLevel: 'debug' });
  await eventually(async () => assert.notEqual((await user.systemPodReady('agent')).metadata.uid, agent), 120_000);
  await user.signal('agent', 'KILL');

  await cluster.kubectl(['patch', 'pvc', 'footage', '-p', '{"spec":{"resources":{"requests":{"storage":"512Mi"}}}}']);
  await eventually(async () => assert.equal((await listing()).totalBytes, 512 * MiB), 120_000);
  const { length } = await recording('camera-2');
  const spec = { volumeSnapshotClassName: 'steadio', source: { persistentVolumeClaimName: 'footage' } };
  await cluster.apply({
    apiVersion: 'snapshot.storage.k8s.io/v1',
    kind: 'VolumeSnapshot',
    metadata: { name: 'footage' },
    spec,
  });
  const dataSource = { apiGroup: 'snapshot.storage.k8s.io', kind: 'VolumeSnapshot', name: 'footage' };
  const container = { image: 'sfinx:0.1.0' };
  await cluster.apply([
    claim('copy', '512Mi', { storageClassName: 'steadio-streams', dataSource }),
    user.pod('copy', ['copy'], { container }),
  ]);
  await user.waitUntilReady('pod/copy');
  ok((await listing('copy', '/copy')).recordings.find(({ name }) => name === 'camera-2').length >= length);
  assertUnbroken(await framesOf(`steadio stream play /copy camera-2 --from ${from}`, 'copy'), 3);

  const seconds = (Date.parse((await recording('camera-2')).to) - Date.parse(from)) / 1000;
  assertUnbroken(await framesOf(`steadio stream play /footage camera-2 --from ${from} --no-follow`), seconds - 2);
  const pods = JSON.parse(await cluster.kubectl(['get', 'pods', '-lapp=sfinx-camera', '-o', 'json'])).items;
  assert.deepEqual(
    pods.map(({ status }) => status.containerStatuses[0].restartCount),
    [0, 0, 0],
  );
});

scenario('it all goes away', async () => {
  await user.delete('volumesnapshot/footage', 'statefulset/camera', ARCHIVE);
  await user.deleteEverything();
  assert.doesNotMatch(await cluster.onNode('cat', ['/proc/1/mountinfo']), /\/streams\//);
});
