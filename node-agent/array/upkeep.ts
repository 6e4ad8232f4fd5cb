/** Brings an array's copies to the disks where they are wanted: it adds, readmits and removes them, and orders scrubs. */
import { getSystemErrorName } from 'node:util';
import type { MemberStatus, ScrubOrder, ScrubStatus } from '../../crds/array-status.ts';
import { messageOf } from '../../lib/errors.ts';
import { timestamp } from '../../lib/kube/conditions.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { ColumnStatus } from '../engine/array-types.ts';
import { fileStem } from '../state/files.ts';
import { engineCopy } from './array-volume.ts';
import type { ArrayVolume, Session } from './array-volume.ts';
import { assemble } from './assembly.ts';
import { closeCopies, conform, inheritFrom, openCopy, withTable, writeEmptyLog } from './copy-files.ts';
import { isAsItLeft } from './election.ts';
import { isAbandoned, readStored } from './members.ts';
import type { Member, Search } from './members.ts';
import { newCopyId } from './mirror-record.ts';
import { imageBytesOf } from './table.ts';
import { totalOf } from './totals.ts';

/** A disk that keeps failing is tried ever less often, since each failure may hold the volume's writes up. */
const RETRY_MS = { first: 5000, most: 600_000 };

export interface WantedCopy {
  disk: string;
  column: number;
}

interface Setback {
  state: 'Failed' | 'Refused' | 'Diverged';
  message: string;
  retryAtMs: number;
  waitMs: number;
}

function describeFailure(errno: number): string {
  const name = getSystemErrorName(-errno);
  return name === 'ETIMEDOUT' ? 'the disk stopped answering' : `the disk failed a request with ${name}`;
}

/** Whether the copy may have taken writes that the others lack. */
export function hasDiverged(member: Member, { members }: Search): boolean {
  return assemble(members).columns[member.table.column]!.diverged.some(({ disk }) => disk === member.disk);
}

export class ArrayUpkeep {
  /** The latest that has ended. */
  scrubbed?: ScrubStatus;
  /** By disk. */
  readonly #setbacks = new Map<string, Setback>();
  #scrubbing?: { id: string; session: Session; before: ColumnStatus[] };

  constructor(private readonly array: ArrayVolume) {}

  /** Whether a copy could be added or readmitted on this disk now. */
  mayTry(diskName: string, { silent }: Search): boolean {
    const isDue = performance.now() >= (this.#setbacks.get(diskName)?.retryAtMs ?? 0);
    return isDue && !silent.has(diskName) && this.#diskNamed(diskName) !== undefined;
  }

  /** For a wanted copy that is neither current nor being rebuilt. */
  troubleWith(diskName: string, { silent }: Search): Pick<MemberStatus, 'state' | 'message'> {
    const absence = this.#diskNamed(diskName) ? silent.get(diskName) : 'it is not served on this node';
    const { state, message } = this.#setbacks.get(diskName) ?? {};
    if (absence && state !== 'Failed') return { state: 'Missing', message: absence };
    return state ? { state, message } : { state: 'Waiting' };
  }

  /** The array must have a session. */
  async step(wanted: WantedCopy[], search: Search, scrub: ScrubOrder | undefined): Promise<void> {
    const session = this.array.session!;
    await this.#noteFailures(session, await this.array.freshStatus());
    for (let column = 0; column < session.shape.layout.stripes; column++) {
      const own = wanted.filter((each) => each.column === column).map(({ disk }) => disk);
      for (const diskName of own) {
        const isAttached = [...session.disks.values()].some(({ name }) => name === diskName);
        if (isAttached || !this.mayTry(diskName, search)) continue;
        await this.#admit(session, column, this.#diskNamed(diskName)!, search).catch((error: unknown) => {
          const isDiverged = error instanceof DiskProblem && error.reason === 'Diverged';
          this.#setBack(
            diskName,
            isDiverged ? 'Diverged' : error instanceof DiskProblem ? 'Refused' : 'Failed',
            messageOf(error),
          );
        });
      }
      await this.#removeUnwanted(session, column, own, search);
    }
    await this.#followScrub(session, scrub);
  }

  forgive(): void {
    this.#setbacks.clear();
  }

  #diskNamed(name: string): ServedDisk | undefined {
    return this.array.images.around.disks().find((disk) => disk.name === name);
  }

  #setBack(diskName: string, state: Setback['state'], message: string): void {
    const earlier = this.#setbacks.get(diskName);
    const isAgain = earlier && performance.now() < earlier.retryAtMs + RETRY_MS.most;
    const waitMs = isAgain ? Math.min(2 * earlier.waitMs, RETRY_MS.most) : RETRY_MS.first;
    this.#setbacks.set(diskName, { state, message, waitMs, retryAtMs: performance.now() + waitMs });
  }

  async #noteFailures({ disks, leases }: Session, columns: ColumnStatus[]): Promise<void> {
    for (const { id, failure } of columns.flatMap(({ copies }) => copies)) {
      const disk = failure === 0 ? undefined : disks.get(id);
      if (!disk) continue;
      this.#setBack(disk.name, 'Failed', describeFailure(failure));
      disks.delete(id);
    }
    await leases.keepOnly((stem) => [...disks.values()].some(({ name }) => fileStem(name) === stem));
  }

  async #admit(session: Session, column: number, disk: ServedDisk, search: Search): Promise<void> {
    const { name, host } = this.array;
    const { shape, leases, disks } = session;
    const { copies } = (await this.array.freshStatus())[column]!;
    const source = disks.get(copies.find(({ isAttached, isBehind }) => isAttached && !isBehind)!.id)!;
    const found = search.members.find((each) => each.disk === disk);
    if (found && found.table.column !== column)
      throw new DiskProblem('ImageInTheWay', `disk ${disk.name} has another stripe of ${name}`);
    if (found && hasDiverged(found, search))
      throw new DiskProblem('Diverged', `the copy on disk ${disk.name} has been used apart from the others`);
    const record = search.members.find((each) => each.disk === source)?.log?.record;
    if (!record) throw new Error(`the log on disk ${source.name} cannot be read`);
    const isKnown = found?.log && isAsItLeft(record, { id: found.table.copy, record: found.log.record });
    const member = isKnown ? found : await this.#newCopy(session, column, disk, found);
    await conform(member, name, shape);
    await inheritFrom(source, disk, name);

    const known = copies.findIndex(({ id }) => id === member.table.copy);
    const index = known >= 0 ? known : await this.#freePlace(column, copies, found?.table.copy);
    const copy = await openCopy(member, name, await leases.take(disk.name, member.store));
    await host.engine.addCopy(name, column, engineCopy(copy, index)).finally(() => closeCopies([copy]));
    disks.set(member.table.copy, disk);
  }

  async #freePlace(column: number, copies: ColumnStatus['copies'], earlierId: number | undefined): Promise<number> {
    const earlier = copies.findIndex(({ id }) => id === earlierId);
    const empty = copies.findIndex(({ id }) => id === 0);
    if (earlier < 0 && empty >= 0) return empty;
    const absent = earlier >= 0 ? earlier : copies.findIndex(({ isAttached }) => !isAttached);
    await this.array.host.engine.removeCopy(this.array.name, column, absent);
    return absent;
  }

  /** `unvouched` is an image of the volume that no log accounts for. Under a new id, all of it is written again. */
  #newCopy({ shape }: Session, column: number, disk: ServedDisk, unvouched: Member | undefined): Promise<Member> {
    const { name } = this.array;
    const table = { ...shape, extents: unvouched?.table.extents ?? shape.extents, column, copy: newCopyId() };
    return disk.withStore(async (store) => {
      const stranger = await readStored(store, name);
      if (stranger && isAbandoned(stranger, shape)) await store.erase(name);
      if (!unvouched && (await store.sizeOf(name)) !== undefined)
        throw new DiskProblem('ImageInTheWay', `disk ${disk.name} has another image named ${name}`);
      if ((await store.leastSectorBytes()) > shape.sectorBytes)
        throw new DiskProblem(
          'SectorsTooLarge',
          `disk ${disk.name} has larger sectors than the volume's ${shape.sectorBytes} bytes`,
        );
      const beside = withTable(name, table);
      await (unvouched ? beside(store) : store.create(name, imageBytesOf(shape), beside));
      await writeEmptyLog(store, name, table);
      return { ...(await readStored(store, name))!, disk, store };
    });
  }

  /** A copy goes only while a wanted one is current, and its image only once all logs say that it is not. */
  async #removeUnwanted(session: Session, column: number, wanted: string[], search: Search): Promise<void> {
    const { name, host, images } = this.array;
    const { disks, leases } = session;
    const { copies, isRecorded } = (await this.array.freshStatus())[column]!;
    const foundAs = (id: number): Member | undefined => search.members.find(({ table }) => table.copy === id);
    const diskOf = (id: number): string | undefined => (disks.get(id) ?? foundAs(id)?.disk)?.name;
    const kept = copies.filter(({ id, isAttached }) => isAttached && wanted.includes(diskOf(id)!));
    if (!isRecorded || !kept.some(({ isBehind }) => !isBehind)) return;
    const erase = async (member: Member | undefined): Promise<void> => {
      if (!member || hasDiverged(member, search)) return;
      await images.eraseCopy(member, leases);
      void member.disk.engine.forget(name).catch(() => {});
    };
    for (const [index, { id, isAttached }] of copies.entries()) {
      const diskName = id === 0 ? undefined : diskOf(id);
      // One that cannot be found may be on a wanted disk that is away.
      const isUnwanted = diskName ? !wanted.includes(diskName) : id !== 0 && kept.length === wanted.length;
      if (!isUnwanted) continue;
      // First, because only its entry in the logs shows that it has not served since it left.
      if (!isAttached) await erase(foundAs(id));
      await host.engine.removeCopy(name, column, index);
      disks.delete(id);
    }
    for (const member of search.members) {
      const isLeftOver = member.table.column === column && !copies.some(({ id }) => id === member.table.copy);
      if (isLeftOver && !wanted.includes(member.disk.name)) await erase(member);
    }
  }

  /** One that a pause has cut off begins again. */
  async #followScrub(session: Session, order: ScrubOrder | undefined): Promise<void> {
    if (!order || order.id === this.scrubbed?.id) return;
    const { name, host } = this.array;
    const columns = await this.array.freshStatus();
    if (this.#scrubbing?.id !== order.id || this.#scrubbing.session !== session) {
      this.#scrubbing = { id: order.id, session, before: columns };
      for (const column of columns.keys()) await host.engine.scrub(name, column);
      return;
    }
    const { before } = this.#scrubbing;
    if (columns.some(({ scrubs, unscrubbedBytes }, column) => scrubs === before[column]!.scrubs || unscrubbedBytes > 0))
      return;
    this.scrubbed = {
      id: order.id,
      finishedAt: timestamp(),
      differingBytes: totalOf(columns, 'differingBytes'),
      repairedBytes: totalOf(columns, 'repairedBytes') - totalOf(before, 'repairedBytes'),
      unreadableBytes: totalOf(columns, 'unreadableBytes'),
    };
  }
}
