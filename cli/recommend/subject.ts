/** Finds a claim's agent, the classes that it may use and the reservations that it has. */
import { readFile } from 'node:fs/promises';
import { parse } from 'yaml';
import { disks } from '../../crds/disk.ts';
import { API_VERSION } from '../../crds/fields.ts';
import { qosClasses } from '../../crds/qos-class.ts';
import type { QoSClass } from '../../crds/qos-class.ts';
import { selects } from '../../crds/selector.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { packageFile } from '../../lib/package.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { readBinding } from '../../operator/cluster/binding.ts';
import { connect, listAll } from '../cluster/user-client.ts';
import { InputError } from '../input-error.ts';
import { Manifests } from '../manifests/manifests.ts';
import { agentsOf, localSource, scrapeAll } from '../top/sources.ts';
import type { Source } from '../top/sources.ts';
import type { Subject } from './advice.ts';
import { readingOf } from './watch.ts';
import type { ClaimName, Reading } from './watch.ts';

export interface Found {
  subject: Subject;
  source: Source;
  notes: string[];
}

/** Those that the chart installs unless it is told otherwise. */
export async function defaultClasses(): Promise<QoSClass[]> {
  const values = parse(await readFile(packageFile('charts/steadio/values.yaml'), 'utf8')) as { qosClasses: object };
  return Object.entries(values.qosClasses).map(([name, spec]: [string, unknown]) =>
    qosClasses.schema.parse({ apiVersion: API_VERSION, kind: qosClasses.kind, metadata: { name }, spec }),
  );
}

function usable(classes: QoSClass[], namespace: string, diskLabels?: Record<string, string> | null): QoSClass[] {
  return classes.filter(
    ({ spec }) => (spec.namespaces?.includes(namespace) ?? true) && selects(spec.diskSelector ?? {}, diskLabels),
  );
}

function heldBy({ namespace, claim }: ClaimName, all: StreamReservation[]): StreamReservation[] {
  return all.filter(
    ({ metadata, spec }) =>
      spec.claimName === claim && (metadata.namespace ?? 'default') === namespace && !metadata.deletionTimestamp,
  );
}

/** During an upgrade a node has two agents, and one of them serves. */
async function servingAgent(sources: Source[], name: ClaimName): Promise<{ source: Source; reading: Reading }> {
  const problems: string[] = [];
  for (const source of sources) {
    const scraped = await scrapeAll([source]);
    problems.push(...scraped.problems);
    const reading = readingOf(scraped.streams, name);
    if (!reading) continue;
    if ('transfers_total' in reading.write.values) return { source, reading };
    throw new Error(`the agent on ${source.name} is too old to count requests and syncs; upgrade it`);
  }
  if (problems.length > 0) throw new Error(problems.join('\n'));
  throw new InputError(`${sources[0]!.name} has no mounted claim ${name.claim} in namespace ${name.namespace}`);
}

export async function findInCluster(claim: string, options: UserOptions): Promise<Found> {
  const { client, namespace = 'default' } = await connect(options);
  const name = { namespace, claim };
  const binding = await readBinding(client, { namespace, name: claim });
  if (!binding.volume) throw new InputError(`namespace ${namespace}: ${binding.message}`);
  const [agents, disk, classes, reservations] = await Promise.all([
    agentsOf(client, binding.volume.spec.nodeName),
    client.get(disks, { name: binding.volume.spec.disks[0]! }),
    listAll(client, qosClasses),
    listAll(client, streamReservations, namespace),
  ]);
  const { source } = await servingAgent(agents, name);
  const open = usable(classes, namespace, disk?.metadata.labels);
  return { subject: { ...name, classes: open, reservations: heldBy(name, reservations) }, source, notes: [] };
}

/** `steadio run` serves only metrics, so its classes and reservations are known only from its manifests. */
export async function findLocally(name: ClaimName, port: number, filenames?: string[]): Promise<Found> {
  const manifests = filenames && (await Manifests.read(filenames, { claims: true }));
  const { source, reading } = await servingAgent([localSource(port)], name);
  if (!manifests) {
    const notes = [
      "The classes are the chart's defaults. With -f, it takes classes and reservations from your manifests.",
    ];
    return { subject: { ...name, classes: await defaultClasses(), reservations: [] }, source, notes };
  }
  const disk = manifests.disks.find(({ metadata }) => metadata.name === reading.write.labels.disk);
  const classes = usable(manifests.classes, name.namespace, disk?.metadata.labels);
  return { subject: { ...name, classes, reservations: heldBy(name, manifests.reservations) }, source, notes: [] };
}
