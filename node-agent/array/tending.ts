/** One round of care for a volume that is an array, or must become one to move. */
import type { ArrayStatus, MemberStatus, Move, ScrubOrder, ScrubStatus } from '../../crds/array-status.ts';
import { columnAt, describeLayout, isSameLayout, membersOf } from '../../crds/layout.ts';
import { timestamp } from '../../lib/kube/conditions.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { ColumnStatus } from '../engine/array-types.ts';
import type { Backing, VolumeIdentity } from '../volumes/backing.ts';
import { finishGrowth } from '../volumes/growth.ts';
import { Leases } from '../volumes/leases.ts';
import { currentOf } from './array-images.ts';
import type { ArrayVolume } from './array-volume.ts';
import type { Member, Search } from './members.ts';
import { bytesIn } from './mirror-record.ts';
import { ProgressMeter } from './progress.ts';
import { totalOf } from './totals.ts';
import { ArrayUpkeep, hasDiverged } from './upkeep.ts';
import type { WantedCopy } from './upkeep.ts';

const KEPT_APART =
  'it is no longer wanted, but may have writes that the others lack; "steadio scrub CLAIM --keep DISK" with a current copy erases it';

export interface Orders {
  /** Given only once the target has the volume's grants. */
  move?: Move;
  /** Given only until its result has been kept. */
  scrub?: ScrubOrder;
}

export interface ArrayReport extends ArrayStatus {
  members: MemberStatus[];
  differingBytes: number;
  unreadableBytes: number;
  /** Whether it should be tended again soon. */
  isBusy: boolean;
}

/** What tending needs of a volume's device. */
export interface Holder {
  /** Runs work while the device's requests wait, and then serves it from what that returns. */
  rebase(work: (leases: Leases) => Promise<Backing>): Promise<void>;
}

function wantedCopies({ disks, layout }: VolumeIdentity, move: Move | undefined): WantedCopy[] {
  const wanted = disks.map((disk, index) => ({ disk, column: columnAt(index, layout) }));
  const leaving = wanted.find(({ disk }) => disk === move?.from);
  return leaving && !disks.includes(move!.to) ? [...wanted, { disk: move!.to, column: leaving.column }] : wanted;
}

export class Tending {
  /** Those of the latest round. */
  identity?: VolumeIdentity;
  report?: ArrayReport;
  readonly #upkeep: ArrayUpkeep;
  readonly #meter = new ProgressMeter();

  constructor(readonly array: ArrayVolume) {
    this.#upkeep = new ArrayUpkeep(array);
  }

  /** `holder` is given if the volume has a device. Fails if the volume cannot be served. */
  async tend(identity: VolumeIdentity, { move, scrub }: Orders, holder: Holder | undefined): Promise<ArrayReport> {
    const { array } = this;
    this.identity = identity;
    if (scrub?.keep && scrub.id !== this.scrubbed?.id) await this.#keep(scrub, holder);
    const order = scrub?.id === this.#upkeep.scrubbed?.id ? undefined : scrub;
    const wanted = wantedCopies(identity, move);
    let search = await array.images.search();
    const { layout } = array.session?.shape ?? (await array.images.requireWhole()).shape;
    if (!isSameLayout(layout, identity.layout)) {
      const problem = `the images of ${array.name} have ${describeLayout(layout)}, not ${describeLayout(identity.layout)}`;
      throw new DiskProblem('Diverged', problem);
    }
    if (!array.session) {
      const report = await this.#lookAtImages(wanted, search);
      if (holder || !(report.isBusy || order)) return (this.report = report);
      await finishGrowth(array);
      await array.attachIdle();
    }
    await this.#upkeep.step(wanted, search, order);
    search = await array.images.search();
    this.report = this.#lookAtEngine(await array.freshStatus(), wanted, search, move);
    this.report.isBusy ||= order !== undefined && order.id !== this.#upkeep.scrubbed?.id;
    if (!this.report.isBusy) await array.rest();
    return this.report;
  }

  /** Whether a copy has failed since the latest round. */
  get hasNews(): boolean {
    const { session, disks } = this.array;
    return session !== undefined && session.disks.size !== disks.length;
  }

  /** Whether the latest round has wanted a copy there. */
  wants(diskName: string): boolean {
    return this.report?.members.some(({ disk, state }) => disk === diskName && state !== 'Leaving') ?? false;
  }

  /** Whether its one image is all that is left of it, on any disk. */
  async isLone(identity: VolumeIdentity): Promise<boolean> {
    if (membersOf(identity.layout) > 1 || this.report?.isBusy !== false || this.report.members.length > 1) return false;
    const { members, silent } = await this.array.images.search();
    return silent.size === 0 && members.length === 1 && members[0]!.disk.name === identity.disks[0];
  }

  async #keep({ id, keep }: ScrubOrder, holder: Holder | undefined): Promise<void> {
    const { array } = this;
    const work = async (leases: Leases): Promise<Backing> => {
      const problem = await array.images.keep(keep!, leases).catch((error: unknown) => {
        if (!(error instanceof DiskProblem)) throw error;
        return error.message;
      });
      const nothing = { differingBytes: 0, repairedBytes: 0, unreadableBytes: 0 };
      this.#upkeep.scrubbed = { id, finishedAt: timestamp(), ...nothing, ...(problem && { problem }) };
      return array;
    };
    await array.rest();
    await (holder ? holder.rebase(work) : Leases.during(array.name, work));
    this.#upkeep.forgive();
  }

  get scrubbed(): ScrubStatus | undefined {
    return this.#upkeep.scrubbed;
  }

  #membersOf(
    wanted: WantedCopy[],
    search: Search,
    stateOn: (disk: string) => 'Current' | 'Rebuilding' | undefined,
  ): MemberStatus[] {
    const own = wanted.map(({ disk, column: stripe }): MemberStatus => {
      const state = stateOn(disk);
      return { disk, stripe, ...(state ? { state } : this.#upkeep.troubleWith(disk, search)) };
    });
    const others = search.members.filter(({ disk }) => !wanted.some((each) => each.disk === disk.name));
    const statusOf = (member: Member): MemberStatus => ({
      disk: member.disk.name,
      stripe: member.table.column,
      ...(hasDiverged(member, search) ? { state: 'Diverged', message: KEPT_APART } : { state: 'Leaving' }),
    });
    return [...own, ...others.map(statusOf)];
  }

  #hasWork(members: MemberStatus[], wanted: WantedCopy[], search: Search): boolean {
    return members.some(({ disk, state }) =>
      wanted.some((each) => each.disk === disk)
        ? state !== 'Current' && this.#upkeep.mayTry(disk, search)
        : state === 'Leaving',
    );
  }

  async #lookAtImages(wanted: WantedCopy[], search: Search): Promise<ArrayReport> {
    const assembly = await this.array.images.assemble(search.members);
    const current = currentOf(assembly).map(({ disk }) => disk.name);
    const members = this.#membersOf(wanted, search, (disk) => (current.includes(disk) ? 'Current' : undefined));
    const mirrored = assembly.columns
      .filter((column) => column.current.length > 1)
      .map((column) => column.current[0]!.record);
    const isBusy = this.#hasWork(members, wanted, search) || mirrored.some(({ dirty }) => dirty !== 0n);
    const differingBytes = mirrored.reduce((sum, record) => sum + bytesIn(record.differing, record), 0);
    return {
      members,
      scrub: this.scrubbed,
      differingBytes,
      unreadableBytes: this.scrubbed?.unreadableBytes ?? 0,
      isBusy,
    };
  }

  #lookAtEngine(columns: ColumnStatus[], wanted: WantedCopy[], search: Search, move: Move | undefined): ArrayReport {
    const { disks } = this.array.session!;
    const attached = columns.flatMap(({ copies, isRecorded }) =>
      copies
        .filter(({ isAttached }) => isAttached)
        .map((copy) => ({ ...copy, isRecorded, disk: disks.get(copy.id)?.name })),
    );
    const members = this.#membersOf(wanted, search, (disk) => {
      const copy = attached.find((each) => each.disk === disk);
      const wasCurrent = this.report?.members.some((each) => each.disk === disk && each.state === 'Current') ?? true;
      // The source of a move is let go on this word, so the logs must have it first.
      return (
        copy && (!copy.isBehind && (copy.isRecorded || (wasCurrent && disk !== move?.to)) ? 'Current' : 'Rebuilding')
      );
    });
    const behind = attached.filter(({ isBehind }) => isBehind);
    const left = {
      [behind.every(({ disk }) => disk === move?.to) && attached.some(({ disk }) => disk === move?.from)
        ? 'Moving'
        : 'Rebuilding']: behind.reduce((sum, { owedBytes }) => sum + owedBytes, 0),
      Comparing: totalOf(columns, 'unsureBytes'),
      Scrubbing: totalOf(columns, 'unscrubbedBytes'),
    };
    const progress = this.#meter.read(left);
    const isSettled = !progress && behind.length === 0 && columns.every(({ isRecorded }) => isRecorded);
    return {
      members,
      progress,
      scrub: this.scrubbed,
      differingBytes: totalOf(columns, 'differingBytes'),
      unreadableBytes: totalOf(columns, 'unreadableBytes'),
      isBusy: !isSettled || this.#hasWork(members, wanted, search),
    };
  }
}
