/** The objects that Steadio acts on, with the claims and reservations that a cluster would make from the others. */
import type { z } from 'zod';
import { disks, profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { API_VERSION, DRIVER_NAME, GROUP, VERSION } from '../../crds/fields.ts';
import { qosClasses } from '../../crds/qos-class.ts';
import type { ClassSpec, QoSClass } from '../../crds/qos-class.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { InputError } from '../input-error.ts';
import { WORKLOAD_GROUP, workloadSchema } from '../simulator/workload.ts';
import type { Workload } from '../simulator/workload.ts';
import { classNameOf, isWellFormed, resolveClaim } from './claims.ts';
import type { Claim } from './claims.ts';
import { isMapping, parseObjects } from './documents.ts';
import type { RawObject } from './documents.ts';
import { readSources } from './sources.ts';
import { VolumeClasses } from './storage-classes.ts';
import { faultIn, validated } from './validation.ts';
import { ClaimSources } from './workloads.ts';
import type { PodClaims } from './workloads.ts';

export type { Claim };

type Written = Disk | QoSClass | StreamReservation | Workload;

/** A cluster that the manifests are to be applied to. */
interface Live {
  namespace: string;
  disks: Disk[];
  classes: QoSClass[];
  volumeClasses: RawObject[];
}

interface Wanted {
  /** Whether a claim of an unknown StorageClass is Steadio's. Otherwise it is only if a reservation names it. */
  claims: boolean;
  workloads?: boolean;
  live?: Live;
}

/** The chart's, which has no rates. */
const USUAL_CLASS = 'steadio';

export function qualifiedName({
  metadata: { namespace = 'default', name },
}: StreamReservation | Claim | Workload): string {
  return `${namespace}/${name}`;
}

function claimKeyOf({ metadata: { namespace = 'default' }, spec }: StreamReservation): string {
  return `${namespace}/${spec.claimName}`;
}

export class Manifests {
  readonly disks: Disk[] = [];
  readonly classes: QoSClass[] = [];
  /** With those that classes give, each at the place of its claim. */
  readonly reservations: StreamReservation[] = [];
  readonly claims: Claim[] = [];
  readonly workloads: Workload[] = [];
  pods: PodClaims[] = [];
  /** What was passed over or assumed. */
  readonly notes: string[] = [];
  readonly #origins = new Map<string, RawObject>();
  readonly #claims = new Map<string, Claim>();
  readonly #classSpecs = new Map<string, ClassSpec>();
  readonly #fromClasses = new Set<StreamReservation>();
  #where = 'among the manifests';

  /** Other kinds are passed over. */
  static async read(paths: string[], wanted: Wanted): Promise<Manifests> {
    const { live } = wanted;
    const manifests = new Manifests();
    const objects = (await readSources(paths)).flatMap(parseObjects);
    const volumeClasses = new VolumeClasses();
    for (const raw of live?.volumeClasses ?? []) volumeClasses.add(raw, { isLive: true });
    for (const raw of objects) {
      const [group] = raw.apiVersion.split('/');
      if (group === GROUP) manifests.#addOwn(raw, live?.namespace);
      else if (wanted.workloads && group === WORKLOAD_GROUP) manifests.#add(manifests.workloads, raw, workloadSchema);
      else volumeClasses.add(raw);
    }
    if (live) manifests.#applyTo(live);
    if (manifests.disks.length === 0) {
      throw new InputError(`${paths.join(', ')}: no Disk (${API_VERSION}) is ${manifests.#where}`);
    }
    for (const { metadata, spec } of manifests.classes) manifests.#classSpecs.set(metadata.name, spec);
    manifests.#addClaims(objects, volumeClasses, wanted);
    manifests.#addClassReservations(objects);
    for (const reservation of manifests.reservations) manifests.classOf(reservation);
    return manifests;
  }

  classOf(reservation: StreamReservation): ClassSpec {
    const { className } = reservation.spec;
    const found = this.#classSpecs.get(className);
    if (found) return found;
    const problem = `no QoSClass ${className} is ${this.#where}`;
    if (this.isFromClass(reservation)) throw faultIn(this.claimOf(reservation)!.rates!.from, `parameters: ${problem}`);
    throw this.fault(reservation, 'spec.className', problem);
  }

  claimOf(reservation: StreamReservation): Claim | undefined {
    return this.#claims.get(claimKeyOf(reservation));
  }

  isFromClass(reservation: StreamReservation): boolean {
    return this.#fromClasses.has(reservation);
  }

  fileOf(object: Written): string {
    return this.#origins.get(Manifests.#identify(object))?.file ?? '';
  }

  fault(object: Written | Claim, field: string, problem: string): InputError {
    if (object.kind !== 'PersistentVolumeClaim')
      return new InputError(`${this.fileOf(object)}: ${object.kind} ${object.metadata.name}: ${field}: ${problem}`);
    const { raw, at, name } = object.source;
    return faultIn(raw, `${at && `claim ${name}: `}${at}${field}: ${problem}`);
  }

  static #identify(object: Written): string {
    const isClusterWide = object.kind === 'Disk' || object.kind === 'QoSClass';
    return `${object.kind} ${isClusterWide ? object.metadata.name : qualifiedName(object)}`;
  }

  /** The manifests' specs replace the cluster's. A Disk that has no profile yet can promise nothing. */
  #applyTo(live: Live): void {
    this.#where = 'among the manifests, or ready in the cluster';
    this.classes.push(...live.classes.filter((each) => !this.fileOf(each)));
    for (const disk of live.disks) {
      const given = this.fileOf(disk)
        ? this.disks.find(({ metadata }) => metadata.name === disk.metadata.name)
        : undefined;
      if (given) given.status = disk.status;
      else if (profileOf(disk)) this.disks.push(disk);
    }
  }

  #addClaims(objects: RawObject[], volumeClasses: VolumeClasses, { claims: takesAll, live }: Wanted): void {
    const nodeNames = [...new Set(this.disks.map(({ spec }) => spec.nodeName))];
    const sources = new ClaimSources(
      objects,
      live?.namespace ?? 'default',
      takesAll ? nodeNames.slice(0, 1) : nodeNames,
    );
    const reserved = new Set(this.reservations.map(claimKeyOf));
    const unknown = new Set<string | undefined>();
    for (const [key, source] of sources.claims) {
      const className = classNameOf(source, volumeClasses);
      const driver = volumeClasses.get('StorageClass', className)?.driver;
      const mayMatter = takesAll || reserved.has(key);
      if (!driver && (!mayMatter || (className && className !== USUAL_CLASS))) unknown.add(className || undefined);
      if (driver !== DRIVER_NAME && !(mayMatter && (!driver || isWellFormed(source)))) continue;
      const claim = resolveClaim(source, className, volumeClasses);
      this.#claims.set(key, claim);
      this.claims.push(claim);
    }
    this.pods = sources.pods;
    const outcome = takesAll ? 'are served with no rates from it' : 'count only if a reservation names them';
    for (const name of unknown) {
      const subject = name
        ? `StorageClass ${name} is not ${this.#where}, so its claims`
        : 'Claims with no StorageClass';
      this.notes.push(`${subject} ${outcome}.`);
    }
  }

  /** A claim that has a reservation of its own gets none from its class. */
  #addClassReservations(objects: RawObject[]): void {
    const positions = new Map(objects.map((raw, index) => [raw, index]));
    const placed = this.reservations.map((reservation) => ({
      reservation,
      position: positions.get(this.#origins.get(Manifests.#identify(reservation))!)!,
    }));
    const reserved = new Set(this.reservations.map(claimKeyOf));
    for (const { metadata, rates, source } of this.claims) {
      if (!rates || reserved.has(`${metadata.namespace}/${metadata.name}`)) continue;
      const reservation: StreamReservation = {
        apiVersion: API_VERSION,
        kind: 'StreamReservation',
        metadata: { ...metadata },
        spec: { ...rates.terms, claimName: metadata.name },
      };
      while (this.fileOf(reservation)) reservation.metadata.name += '-class';
      this.#origins.set(Manifests.#identify(reservation), source.raw);
      this.#fromClasses.add(reservation);
      placed.push({ reservation, position: positions.get(source.raw)! });
    }
    placed.sort((a, b) => a.position - b.position);
    for (const [index, { reservation }] of placed.entries()) this.reservations[index] = reservation;
  }

  #addOwn(raw: RawObject, namespace?: string): void {
    const { metadata } = raw.value;
    if (namespace && raw.kind === streamReservations.kind && isMapping(metadata)) metadata.namespace ??= namespace;
    if (raw.kind === disks.kind) this.#add(this.disks, raw, disks.schema);
    else if (raw.kind === qosClasses.kind) this.#add(this.classes, raw, qosClasses.schema);
    else if (raw.kind === streamReservations.kind) this.#add(this.reservations, raw, streamReservations.schema);
    else if (raw.kind === 'Workload')
      throw new InputError(`${raw.file}: apiVersion: a Workload's is ${WORKLOAD_GROUP}/${VERSION}`);
    else if (raw.kind !== 'DiskVolume' && raw.kind !== 'DiskSet') {
      throw new InputError(
        `${raw.file}: kind: ${raw.kind} is not Disk, DiskSet, QoSClass, StreamReservation or DiskVolume`,
      );
    }
  }

  #add<T extends Written>(list: T[], raw: RawObject, schema: z.ZodType<T>): void {
    const object = validated(raw, schema);
    const earlier = this.fileOf(object);
    this.#origins.set(Manifests.#identify(object), raw);
    if (earlier) throw this.fault(object, 'metadata.name', `it is given twice; the first is in ${earlier}`);
    list.push(object);
  }
}
