/** Checks the objects that Steadio acts on, with the same schemas as the API server. */
import { z } from 'zod';
import { MAX_VOLUME_BYTES } from '../../crds/disk-volume.ts';
import { disks, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { API_VERSION, GROUP, VERSION, byteQuantity, metadata } from '../../crds/fields.ts';
import { qosClasses } from '../../crds/qos-class.ts';
import type { ClassSpec, QoSClass } from '../../crds/qos-class.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatBytes } from '../../crds/units.ts';
import { InputError } from '../input-error.ts';
import { WORKLOAD_GROUP, workloadSchema } from '../simulator/workload.ts';
import type { Workload } from '../simulator/workload.ts';
import { isMapping, parseObjects } from './documents.ts';
import type { RawObject } from './documents.ts';
import { readSources } from './sources.ts';
import { VolumeFormats } from './volume-formats.ts';

const MAX_PROBLEMS_SHOWN = 10;

const claimSchema = z.looseObject({
  kind: z.literal('PersistentVolumeClaim'),
  metadata,
  spec: z.looseObject({
    volumeMode: z.enum(['Filesystem', 'Block'], 'must be Filesystem or Block').optional(),
    resources: z.looseObject({
      requests: z.looseObject({ storage: byteQuantity('1', formatBytes(MAX_VOLUME_BYTES), '10Gi') }),
    }),
  }),
});
export type Claim = z.infer<typeof claimSchema>;

type Known = Disk | QoSClass | StreamReservation | Claim | Workload;

/** A cluster that the manifests are to be applied to. */
interface Live {
  namespace: string;
  disks: Disk[];
  classes: QoSClass[];
}

export function qualifiedName({
  metadata: { namespace = 'default', name },
}: StreamReservation | Claim | Workload): string {
  return `${namespace}/${name}`;
}

/** The schemas drop fields that they do not know, as a newer API server's objects need. Here that would hide a typo. */
function misspeltFields(schema: z.ZodType, value: unknown, path: string): string[] {
  let inner: unknown = schema;
  while (inner instanceof z.ZodOptional || inner instanceof z.ZodDefault) inner = inner.unwrap();
  if (inner instanceof z.ZodArray && Array.isArray(value)) {
    const element = inner.element as z.ZodType;
    return value.flatMap((item, index) => misspeltFields(element, item, `${path}[${index}]`));
  }
  if (!(inner instanceof z.ZodObject) || inner.def.catchall || !isMapping(value)) return [];
  const shape = inner.shape as Record<string, z.ZodType>;
  return Object.entries(value).flatMap(([key, field]) => {
    const at = path ? `${path}.${key}` : key;
    if (Object.hasOwn(shape, key)) return key === 'status' ? [] : misspeltFields(shape[key]!, field, at);
    return [`${at}: unknown field; the fields here are ${Object.keys(shape).join(', ')}`];
  });
}

/** To kubectl a null removes the field, and `steadio recommend` prints some. */
function dropNullRates({ spec }: RawObject['value']): void {
  for (const demand of isMapping(spec) ? [spec.read, spec.write].filter(isMapping) : []) {
    for (const field of Object.keys(demand)) if (demand[field] === null) delete demand[field];
  }
}

export function validated<T>({ file, kind, value }: RawObject, schema: z.ZodType<T>): T {
  const { data, error } = schema.safeParse(value, {
    error: (issue) => (issue.input === undefined ? 'is required' : undefined),
  });
  const problems = [
    ...misspeltFields(schema, value, ''),
    ...(error?.issues ?? []).map(({ path, message }) => `${z.core.toDotPath(path)}: ${message}`),
  ];
  if (data && problems.length === 0) return data;
  const name = isMapping(value.metadata) && typeof value.metadata.name === 'string' ? value.metadata.name : '(no name)';
  const lines = problems.slice(0, MAX_PROBLEMS_SHOWN).map((problem) => `${file}: ${kind} ${name}: ${problem}`);
  throw new InputError(lines.join('\n'));
}

export class Manifests {
  readonly disks: Disk[] = [];
  readonly classes: QoSClass[] = [];
  readonly reservations: StreamReservation[] = [];
  readonly claims: Claim[] = [];
  readonly workloads: Workload[] = [];
  readonly formats = new VolumeFormats();
  readonly #files = new Map<string, string>();
  #where = 'among the manifests';

  /** Other kinds are passed over, and so are claims and workloads unless they are wanted. */
  static async read(
    paths: string[],
    wanted: { claims: boolean; workloads?: boolean; live?: Live },
  ): Promise<Manifests> {
    const manifests = new Manifests();
    for (const raw of (await readSources(paths)).flatMap(parseObjects)) {
      manifests.formats.note(raw, wanted.live?.namespace);
      const [group] = raw.apiVersion.split('/');
      if (group === GROUP) manifests.#addOwn(raw, wanted.live?.namespace);
      else if (wanted.workloads && group === WORKLOAD_GROUP) manifests.#add(manifests.workloads, raw, workloadSchema);
      else if (wanted.claims && raw.kind === 'PersistentVolumeClaim')
        manifests.#add(manifests.claims, raw, claimSchema);
    }
    if (wanted.live) manifests.#applyTo(wanted.live);
    if (manifests.disks.length === 0) {
      throw new InputError(`${paths.join(', ')}: no Disk (${API_VERSION}) is ${manifests.#where}`);
    }
    for (const reservation of manifests.reservations) manifests.classOf(reservation);
    return manifests;
  }

  classOf(reservation: StreamReservation): ClassSpec {
    const { className } = reservation.spec;
    const found = this.classes.find((each) => each.metadata.name === className);
    if (!found) throw this.fault(reservation, 'spec.className', `no QoSClass ${className} is ${this.#where}`);
    return found.spec;
  }

  fileOf(object: Known): string {
    return this.#files.get(Manifests.#identify(object)) ?? '';
  }

  fault(object: Known, field: string, problem: string): InputError {
    return new InputError(`${this.fileOf(object)}: ${object.kind} ${object.metadata.name}: ${field}: ${problem}`);
  }

  static #identify(object: Known): string {
    const isClusterWide = object.kind === 'Disk' || object.kind === 'QoSClass';
    return `${object.kind} ${isClusterWide ? object.metadata.name : qualifiedName(object)}`;
  }

  /** The manifests' specs replace the cluster's. A Disk that has no profile yet can promise nothing. */
  #applyTo(live: Live): void {
    this.#where = 'among the manifests, or ready in the cluster';
    this.classes.push(...live.classes.filter((each) => !this.fileOf(each)));
    for (const disk of live.disks) {
      const given = this.disks.find(({ metadata }) => metadata.name === disk.metadata.name);
      if (given) given.status = disk.status;
      else if (profileOf(disk)) this.disks.push(disk);
    }
  }

  #addOwn(raw: RawObject, namespace?: string): void {
    const { metadata } = raw.value;
    if (namespace && raw.kind === streamReservations.kind && isMapping(metadata)) metadata.namespace ??= namespace;
    if (raw.kind === streamReservations.kind) dropNullRates(raw.value);
    if (raw.kind === disks.kind) this.#add(this.disks, raw, disks.schema);
    else if (raw.kind === qosClasses.kind) this.#add(this.classes, raw, qosClasses.schema);
    else if (raw.kind === streamReservations.kind) this.#add(this.reservations, raw, streamReservations.schema);
    else if (raw.kind === 'Workload')
      throw new InputError(`${raw.file}: apiVersion: a Workload's is ${WORKLOAD_GROUP}/${VERSION}`);
    else if (raw.kind !== 'DiskVolume' && raw.kind !== 'DiskSet') {
      throw new InputError(`${raw.file}: kind: ${raw.kind} is not Disk, QoSClass, StreamReservation or DiskVolume`);
    }
  }

  #add<T extends Known>(list: T[], raw: RawObject, schema: z.ZodType<T>): void {
    const object = validated(raw, schema);
    const identity = Manifests.#identify(object);
    const earlier = this.#files.get(identity);
    this.#files.set(identity, raw.file);
    if (earlier) throw this.fault(object, 'metadata.name', `it is given twice; the first is in ${earlier}`);
    list.push(object);
  }
}
