/**
 * Moves volumes among the Disks of a node: when asked to, off a Disk that is drained, and off one that a mirror has
 * lost. It admits a move and writes spec.move. The agent then makes a copy on the target, and once that is current, the
 * target takes the source's place in spec.disks. The agent erases whatever the spec no longer names.
 */
import type { Move } from '../../crds/array-status.ts';
import { MOVE_ANNOTATION, diskVolumes, disksOf, stageOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { columnBytes } from '../../crds/layout.ts';
import type { Grant } from '../../crds/schedule.ts';
import { conditionOf, fails, holds, isTrue, setConditions } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import { grantsOn } from '../admission/grants.ts';
import { chooseTarget } from '../admission/move.ts';
import { obstacleTo } from '../admission/together.ts';
import { snapshotOf } from '../cluster/snapshots.ts';
import type { Context, Reconciler } from '../context.ts';
import { isLeaving } from '../volumes/provisioning.ts';
import { reportDrain } from './drain-status.ts';
import { formatRequest, parseRequest, sourceFor } from './move-request.ts';
import type { MoveRequest } from './move-request.ts';

/** A disk that is away for a reboot or a remount needs only what it has missed, and a spare needs everything. */
const SPARE_AFTER_MS = 300_000;
/** For so long, a Disk that could not take a volume is not chosen for it again. */
const SHUN_MS = 600_000;
const RECHECK_MS = 10_000;

export class MoveReconciler implements Reconciler {
  /** By the volume's UID and the Disk's name. */
  readonly #shunned = new Map<string, { untilMs: number; why: string }>();

  constructor(
    private readonly context: Context,
    private readonly spareAfterMs = SPARE_AFTER_MS,
  ) {}

  async reconcile(nodeName: string): Promise<number | undefined> {
    const { cache, placement } = this.context;
    for (const [key, { untilMs }] of this.#shunned) if (untilMs < performance.now()) this.#shunned.delete(key);
    const volumes = cache.volumesByNode
      .get(nodeName)
      .filter((volume) => !isLeaving(volume) && stageOf(volume) !== 'creating');
    // One at a time from each Disk, so that each ends soon and they take little of its best effort.
    const busy = new Set(volumes.flatMap(({ spec }) => spec.move?.from ?? []));
    const refusals = new Map<string, string>();
    let isWaiting = false;
    for (const volume of volumes) {
      const { metadata, spec, status } = volume;
      const asked = metadata.annotations?.[MOVE_ANNOTATION];
      const leaving = this.#diskToLeave(volume);
      isWaiting ||= leaving !== undefined || conditionOf(volume, 'Redundant')?.status === 'False';
      if (spec.scrub && spec.scrub.id === status?.scrub?.id) await this.#patch(volume, { scrub: null });
      else if (spec.move) await this.#advance(volume, spec.move);
      else if (asked !== undefined || (leaving !== undefined && !busy.has(leaving))) {
        const request = asked === undefined ? { from: leaving } : parseRequest(asked);
        const refusal = await placement.exclusively(() => this.#begin(volume, request));
        if (refusal) refusals.set(metadata.name, refusal);
        else if (leaving) busy.add(leaving);
      } else if (leaving !== undefined && conditionOf(volume, 'Moved')?.reason === 'Refused') {
        refusals.set(metadata.name, conditionOf(volume, 'Moved')!.message);
      }
    }
    for (const disk of cache.disksByNode.get(nodeName)) await reportDrain(this.context, disk, refusals);
    return isWaiting ? Math.min(RECHECK_MS, this.spareAfterMs) : undefined;
  }

  #diskToLeave(volume: DiskVolume): string | undefined {
    const { cache, clock } = this.context;
    const redundant = conditionOf(volume, 'Redundant');
    const isOverdue =
      redundant?.status === 'False' && clock() - Date.parse(redundant.lastTransitionTime) >= this.spareAfterMs;
    const isLost = (name: string): boolean =>
      (volume.status?.members ?? []).some(
        ({ disk, state }) => disk === name && ['Failed', 'Missing'].includes(state),
      ) &&
      (isOverdue || (redundant !== undefined && !cache.disks.exists(name)));
    return volume.spec.disks.find(isLost) ?? volume.spec.disks.find((name) => cache.disks.get(name)?.spec.drain);
  }

  #grantsOf({ metadata, spec }: DiskVolume): Grant[] {
    const all = spec.disks.flatMap((name) => grantsOn(this.context.cache.disks.get(name)));
    return [
      ...new Map(all.filter(({ volume }) => volume === metadata.name).map((grant) => [grant.uid, grant])).values(),
    ];
  }

  #snapshotsOf({ metadata }: DiskVolume, diskName: string): DiskVolume[] {
    const isOwn = ({ spec }: DiskVolume): boolean =>
      spec.snapshot !== undefined && spec.source === metadata.name && spec.disks.includes(diskName);
    return this.context.cache.volumesByDisk.get(diskName).filter((each) => isOwn(each) && !isLeaving(each));
  }

  /** Resolves to why it cannot. */
  async #begin(volume: DiskVolume, request: MoveRequest): Promise<string | undefined> {
    const outcome = await this.#admit(volume, request);
    const wasAsked = volume.metadata.annotations?.[MOVE_ANNOTATION] !== undefined;
    const answered = wasAsked ? { [MOVE_ANNOTATION]: null } : undefined;
    if (typeof outcome === 'string') {
      const told = await this.#tell(volume, fails('Moved', { reason: 'Refused', message: outcome }));
      if (told && wasAsked) await this.#patch(told, {}, answered);
      return outcome;
    }
    const message = `from disk ${outcome.from} to disk ${outcome.to}`;
    const told = await this.#tell(volume, fails('Moved', { reason: 'Moving', message }));
    if (told) await this.#patch(told, { move: outcome }, answered);
    return undefined;
  }

  async #admit(volume: DiskVolume, request: MoveRequest): Promise<Move | string> {
    const { cache, placement, admitter, clock } = this.context;
    const { metadata, spec } = volume;
    const source = sourceFor(request, spec.disks);
    if (source.from === undefined) return source.refusal;
    if (!isTrue(volume, 'Ready'))
      return `it is not ready: ${conditionOf(volume, 'Ready')?.message ?? 'its agent has not reported'}`;
    if (volume.status?.members?.some(({ state, disk }) => state === 'Leaving' && disk === request.to))
      return `its earlier image on disk ${request.to} has not been erased yet`;
    const shunning = (name: string): string | undefined => this.#shunned.get(`${metadata.uid}/${name}`)?.why;
    const others = cache.disksByNode
      .get(spec.nodeName)
      .filter(({ metadata: { name } }) => !disksOf(volume).includes(name));
    const open = others.filter(({ metadata: { name } }) =>
      request.to === undefined ? !shunning(name) : name === request.to,
    );
    if (request.to !== undefined && open.length === 0) return `node ${spec.nodeName} has no Disk ${request.to}`;
    if (open.length === 0 && others[0]) return shunning(others[0].metadata.name)!;

    const images = [volume, ...this.#snapshotsOf(volume, source.from)];
    const mover = {
      imageBytes: images.reduce((sum, each) => sum + columnBytes(each.spec.sizeBytes, each.spec.layout), 0),
      grants: this.#grantsOf(volume).map((grant) => ({ grant, spec: cache.classes.get(grant.className)?.spec })),
    };
    const capacities = await Promise.all(open.map((disk) => placement.capacity.of(disk, [], clock())));
    const target = await chooseTarget(admitter, capacities, mover);
    return target.capacity ? { from: source.from, to: target.capacity.disk.metadata.name } : target.refusal;
  }

  async #advance(volume: DiskVolume, { from, to }: Move): Promise<void> {
    const { cache, admitter, clock } = this.context;
    const target = cache.disks.get(to);
    const { state, message } = volume.status?.members?.find(({ disk }) => disk === to) ?? {};
    let obstacle =
      state === 'Refused' || state === 'Failed' || state === 'Diverged' ? `disk ${to}: ${message}` : undefined;
    if (!target || target.metadata.deletionTimestamp || target.spec.drain)
      obstacle = `disk ${to} is being drained or deleted`;
    const grants = this.#grantsOf(volume);
    for (const grant of target ? grants : []) {
      if (await obstacleTo(admitter, [snapshotOf(cache, target!, clock())], grant))
        obstacle = `disk ${to} no longer has room for reservation ${grant.name}`;
    }
    if (obstacle) {
      this.#shunned.set(`${volume.metadata.uid}/${to}`, { untilMs: performance.now() + SHUN_MS, why: obstacle });
      const told = await this.#tell(volume, fails('Moved', { reason: 'Refused', message: obstacle }));
      return void (told && (await this.#patch(told, { move: null })));
    }
    if (state !== 'Current' || !grants.every(({ uid }) => grantsOn(target).some((each) => each.uid === uid))) return;
    for (const snapshot of this.#snapshotsOf(volume, from).filter(({ spec }) => !spec.move))
      await this.#patch(snapshot, {}, { [MOVE_ANNOTATION]: formatRequest({ from, to }) });
    const told = await this.#tell(volume, holds('Moved', 'Finished', `from disk ${from} to disk ${to}`));
    if (told)
      await this.#patch(told, { move: null, disks: volume.spec.disks.map((name) => (name === from ? to : name)) });
  }

  /** Resolves to the volume as it is now, unless its spec has changed since the cache's. */
  async #tell(volume: DiskVolume, update: ConditionUpdate): Promise<DiskVolume | undefined> {
    const { client, events } = this.context;
    const { reason, message } = update;
    const earlier = conditionOf(volume, 'Moved');
    if (earlier?.reason === reason && earlier.message === message) return volume;
    const isSame = ({ metadata }: DiskVolume): boolean =>
      metadata.generation === volume.metadata.generation &&
      metadata.annotations?.[MOVE_ANNOTATION] === volume.metadata.annotations?.[MOVE_ANNOTATION];
    const told = await updateStatus(client, diskVolumes, volume.metadata, (current) =>
      isSame(current)
        ? { ...current.status, conditions: setConditions(current.status?.conditions, [update]) }
        : current.status,
    );
    if (!told || !isSame(told)) return undefined;
    const type = reason === 'Refused' ? 'Warning' : 'Normal';
    if (reason !== earlier?.reason)
      events.record(diskVolumes, volume, { type, reason: `Move${reason === 'Moving' ? 'Begun' : reason}`, message });
    return told;
  }

  #patch({ metadata }: DiskVolume, spec: object, annotations?: object): Promise<DiskVolume> {
    const { resourceVersion } = metadata;
    return this.context.client.patch(diskVolumes, metadata, { metadata: { resourceVersion, annotations }, spec });
  }
}
