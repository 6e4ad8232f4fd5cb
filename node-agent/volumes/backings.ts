/** Finds what holds each volume's bytes, and turns a plain image into an array and back for a move. */
import { ArrayImages } from '../array/array-images.ts';
import type { ArraySurroundings } from '../array/array-images.ts';
import { ArrayVolume } from '../array/array-volume.ts';
import { removeTable } from '../array/copy-files.ts';
import { addTable, createArray } from '../array/creation.ts';
import { findMembers, idAmong } from '../array/members.ts';
import { tableFile } from '../array/table.ts';
import { Tending } from '../array/tending.ts';
import type { ArrayReport, Holder, Orders } from '../array/tending.ts';
import { PLAIN } from '../../crds/layout.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { VolumeRecord } from '../state/node-state.ts';
import type { Backing, VolumeIdentity } from './backing.ts';
import { finishGrowth } from './growth.ts';
import { PlainImage } from './plain-image.ts';

export interface Device extends Holder {
  readonly backing: Backing;
  /** Whether another engine could take it on. */
  readonly canChangeHost: boolean;
}

export class Backings {
  readonly #arrays = new Map<string, Tending>();

  constructor(
    private readonly diskNamed: (name: string) => ServedDisk | undefined,
    private readonly around: ArraySurroundings,
  ) {}

  arrays(): Tending[] {
    return [...this.#arrays.values()];
  }

  arrayNamed(name: string): Tending | undefined {
    return this.#arrays.get(name);
  }

  /** Of a device that exists. Undefined if its host is not served. */
  ofRecord({ name, disk, array }: VolumeRecord): Backing | undefined {
    const host = this.diskNamed(disk);
    if (!host) return undefined;
    return array === undefined ? new PlainImage(name, host) : this.#array(name, array, host);
  }

  requireOfRecord(record: VolumeRecord): Backing {
    const backing = this.ofRecord(record);
    if (!backing) throw new Error(`disk ${record.disk} is not served on this node`);
    return backing;
  }

  /** Of a volume that has no device. */
  async find({ name, disks, layout }: VolumeIdentity): Promise<Backing> {
    const known = this.#arrays.get(name)?.array;
    if (known) return known;
    if (!layout) {
      const host = this.#disk(disks[0]!);
      const table = await tableFile.read((await host.checkedStore()).pathOf(name, 'table'));
      return table ? this.#array(name, table.id, host) : new PlainImage(name, host);
    }
    const search = await findMembers(this.around.disks(), name);
    const id = idAmong(search, name, disks);
    if (!id) throw new DiskProblem('ImageMissing', `no disk that answers has an image of ${name}`);
    return this.#array(name, id, search.members.find(({ table }) => table.id === id)!.disk);
  }

  /** For a new device. It may have only its record to go by, as after a reboot. */
  async findForDevice({ name, disk, array }: VolumeRecord, identity?: VolumeIdentity): Promise<Backing> {
    if (array === undefined) return this.find(identity ?? { name, disks: [disk] });
    return this.#array(name, array, this.diskNamed(disk) ?? this.around.disks()[0] ?? this.#disk(disk));
  }

  /** Accepts a volume that exists. */
  create(identity: VolumeIdentity, sizeBytes: number): Promise<void> {
    const disks = identity.disks.map((name) => this.#disk(name));
    if (identity.layout) return createArray(identity, disks, sizeBytes);
    return disks[0]!.withStore((store) => store.create(identity.name, sizeBytes));
  }

  /** Its images stay as they are. */
  async forget(name: string): Promise<void> {
    await this.#arrays.get(name)?.array.rest();
    this.#arrays.delete(name);
  }

  /** Undefined for a plain volume that is not being moved. */
  async tend(identity: VolumeIdentity, orders: Orders, device: Device | undefined): Promise<ArrayReport | undefined> {
    const { name } = identity;
    const backing = device?.backing ?? (await this.find(identity));
    if (backing instanceof PlainImage) {
      if (!orders.move && !orders.scrub) return undefined;
      if (!device) await finishGrowth(backing);
      const array = this.#array(name, await addTable(backing.host, name), backing.host);
      await device?.rebase(() => Promise.resolve(array));
    }
    const tending = this.#arrays.get(name)!;
    const { array } = tending;
    const report = await tending.tend(identity, orders, device);
    const isHosted = report.members.some(({ disk }) => disk === array.host.name);
    if (orders.move || report.isBusy || (device && !isHosted && !device.canChangeHost)) return report;
    if (!orders.scrub && (await tending.isLone(identity))) return void (await this.#makePlain(array, identity, device));
    if (device && !isHosted) await device.rebase(() => array.prepareForDevice().then(() => array));
    return report;
  }

  /** The device's record changes first. Until the table has gone too, either way of serving the image is right. */
  async #makePlain(array: ArrayVolume, { name, disks }: VolumeIdentity, device: Device | undefined): Promise<void> {
    const image = new PlainImage(name, this.#disk(disks[0]!));
    await device?.rebase(() => Promise.resolve(image));
    await this.forget(name);
    await removeTable(image.host, name);
    await this.around.witnesses.remove({ id: array.images.id, layout: PLAIN });
  }

  #disk(name: string): ServedDisk {
    const disk = this.diskNamed(name);
    if (!disk) throw new Error(`disk ${name} is not served on this node`);
    return disk;
  }

  #array(name: string, id: string, host: ServedDisk): ArrayVolume {
    const known = this.#arrays.get(name)?.array;
    if (known?.images.id === id) return known;
    const array = new ArrayVolume(new ArrayImages(name, id, this.around), host);
    this.#arrays.set(name, new Tending(array));
    return array;
  }
}
