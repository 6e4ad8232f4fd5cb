/** fio in two pods on the local cluster: a reserved reader beside a flood, on Steadio's volumes and on the bare disk. */
import { formatTable } from '../../cli/table.ts';
import { MiB, formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import { flood, layOut, read } from '../end-to-end/jobs.ts';
import type { User } from '../end-to-end/user.ts';
import { claim, qosClass, reservation } from '../support/manifests.ts';
import { spread, withStolenShare } from './figures.ts';

const RATE = 50 * MiB;
const ROUNDS = 5;
const SECONDS = 10;

export async function readerAndFlood(user: User): Promise<string> {
  const { cluster } = user;
  const pods = ['reader', 'flood'].map((name) => {
    const pod = user.pod(name, [name]);
    pod.spec.volumes.push({
      name: 'bare',
      hostPath: { path: `${cluster.diskDirectory}/bare`, type: 'DirectoryOrCreate' },
    });
    pod.spec.containers[0].volumeMounts.push({ name: 'bare', mountPath: '/bare' });
    return pod;
  });
  const reserved = [qosClass('steady', { quality: '99.9%' }), reservation('reader', { read: { bandwidth: RATE } })];
  await cluster.apply([...reserved, claim('reader', '512Mi'), claim('flood', '512Mi'), ...pods]);
  await user.waitUntilReady('pod/reader', 'pod/flood');

  const sides = { 'bare disk': (pod: string) => `/bare/${pod}`, Steadio: (pod: string) => `/${pod}/file` };
  const results: Record<string, any[]> = { 'bare disk': [], Steadio: [] };
  for (const fileOf of Object.values(sides))
    for (const pod of ['reader', 'flood']) await layOut(user, pod, fileOf(pod));
  for (let round = 1; round <= ROUNDS; round++) {
    for (const [side, fileOf] of Object.entries(sides)) {
      console.error(`Round ${round} of ${ROUNDS}: ${side}`);
      // The other side is foreign IO to Steadio, which may have suspended the grant for it.
      if (side === 'Steadio') await user.expect('streamreservation', 'reader', 'Enforced', 'Applied');
      const result = await withStolenShare(async () => {
        const jobs = [
          read(user, 'reader', fileOf('reader'), RATE, SECONDS),
          flood(user, 'flood', fileOf('flood'), SECONDS),
        ];
        const [reads, writes] = await Promise.all(jobs);
        const p99 = reads.clat_ns.percentile['99.000000'] / 1000;
        return { share: reads.bw_bytes / RATE, p99, flood: writes.bw_bytes };
      });
      console.error(`  reader ${formatPercent(result.share)}, stolen ${formatPercent(result.stolen)}`);
      results[side]!.push(result);
    }
  }
  await user.deleteEverything();

  const row = (label: string, key: string, format: (value: number) => string) => [
    label,
    ...Object.values(results).map((rounds) =>
      spread(
        rounds.map((each) => each[key]),
        format,
      ),
    ),
  ];
  const { queueDepth, chunkSize } = (await cluster.get('disk', 'local')).status.profile;
  const title =
    `A reader of 64Ki blocks, one at a time at ${formatBytes(RATE)}/s, beside 1Mi writes at depth 64. Real disk ` +
    `(queue depth ${queueDepth}, chunks of ${chunkSize}); median (range) of ${ROUNDS} interleaved rounds of ${SECONDS} s.`;
  return `${title}\n${formatTable([
    ['', ...Object.keys(results)],
    row("Reader's share of its rate", 'share', formatPercent),
    row("Reader's p99 latency", 'p99', formatDuration),
    row('Flood, per second', 'flood', formatBytes),
    row('Processor time stolen by the host', 'stolen', formatPercent),
  ])}`;
}
