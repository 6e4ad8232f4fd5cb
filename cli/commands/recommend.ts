import type { QoSClass } from '../../crds/qos-class.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { InputError, printable } from '../input-error.ts';
import { withProgress } from '../progress.ts';
import { advise } from '../recommend/advice.ts';
import { asManifest } from '../recommend/manifest.ts';
import { WAYS } from '../recommend/sizing.ts';
import type { Usages } from '../recommend/sizing.ts';
import { findInCluster, findLocally } from '../recommend/subject.ts';
import { usageOf } from '../recommend/usage.ts';
import { watch } from '../recommend/watch.ts';
import { terminationSignal } from '../termination.ts';

interface Options extends UserOptions {
  metricsPort?: number;
  filename?: string[];
  class?: string;
  seconds: number;
}

/** Checked before the watch, so that nobody waits a minute for the error. */
function candidates(classes: QoSClass[], wanted: string | undefined): QoSClass[] {
  const withFloor = classes.filter(({ spec }) => spec.type !== 'BestEffort');
  if (withFloor.length === 0) throw new InputError('no QoSClass that the claim may use promises a floor; add one');
  const chosen = withFloor.filter(({ metadata }) => (wanted ?? metadata.name) === metadata.name);
  if (chosen.length > 0) return chosen;
  const names = withFloor.map(({ metadata }) => metadata.name).join(', ');
  throw new InputError(`--class: ${wanted} is not among those that give the claim a floor: ${names}`);
}

export async function recommend(claim: string, options: Options): Promise<number> {
  const { metricsPort, filename, seconds, namespace = 'default' } = options;
  if (filename && metricsPort === undefined)
    throw new InputError('-f names the manifests of a steadio run, so give its --metrics-port too');
  const { subject, source, notes } = await (metricsPort === undefined
    ? findInCluster(claim, options)
    : findLocally({ namespace, claim }, metricsPort, filename));
  const classes = candidates(subject.classes, options.class);
  const name = `${subject.namespace}/${claim}`;

  const signal = terminationSignal();
  const samples = await withProgress(`Watching ${name} for ${seconds} s.`, (onProgress) =>
    watch(source, subject, seconds, { signal, onProgress }),
  );
  const watched = Math.round(samples.write.reduce((sum, sample) => sum + sample.seconds, 0));
  if (watched === 0) throw new Error(signal.aborted ? 'stopped before it saw anything' : `${source.name} lost ${name}`);
  const usages: Usages = {};
  for (const way of WAYS) {
    const usage = usageOf(samples[way], way);
    if (usage) usages[way] = usage;
  }
  if (!usages.read && !usages.write) {
    const hint = 'Watch it while its program is busy, or for longer: the page cache can hold writes back for 35 s';
    throw new Error(`${name} was idle for ${watched} s. ${hint}`);
  }

  const { reservations, reasons } = advise({ ...subject, classes }, usages);
  if (watched < seconds) notes.push(`Warning: it saw only ${watched} s of the ${seconds}.`);
  console.error(printable([...reasons, ...notes].join('\n')));
  const live = metricsPort === undefined ? subject.reservations : [];
  const manifests = reservations.map((each) =>
    asManifest(
      each,
      live.find(({ metadata }) => metadata.name === each.metadata.name),
    ),
  );
  process.stdout.write(manifests.join('---\n'));
  return 0;
}
