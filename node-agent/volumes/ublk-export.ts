import { closeSync, existsSync, openSync, readSync, writeSync } from 'node:fs';
import { messageOf } from '../../lib/errors.ts';
import { SECTOR_BYTES, blockDeviceOf } from '../disk/block-device.ts';
import { native } from '../engine/addon.ts';
import type { EngineSource } from '../engine/array-types.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { tokenName } from '../keeper/names.ts';
import type { Lessee } from '../keeper/names.ts';
import { readKernelValue } from '../state/files.ts';
import { pollUntil } from '../state/locks.ts';
import type { DeviceRecord, VolumeRecord } from '../state/node-state.ts';
import type { Backing } from './backing.ts';
import type { BlockExport } from './block-export.ts';
import { KeptExport } from './kept-export.ts';
import type { HeldDevice } from './kept-export.ts';
import { TAG_SHARING, hasTagSharing, initialQueueSettings, writeQueueSettingsByChild } from './queue-settings.ts';
import { GrowthDeferred, isRaw } from './staging.ts';
import type { UblkTokens } from './ublk-tokens.ts';

const PREDECESSOR_WAIT_MS = 10_000;
/** No request fails by it. If a server dies with every tag taken, Linux 6.12 notices only when one has run out. */
const REQUEST_TIMEOUT_MS = 1000;

/** The kernel would not make the device. The volume is as it was, and can be exported in another way. */
export class UblkRefused extends Error {}

export interface UblkSurroundings {
  keeper: KeeperClient;
  tokens: UblkTokens;
}

/** Arrays, btrfs, RAID 5 and drives with checksums need data that nobody changes in flight, which a program's own pages are not. */
async function takesProgramsPages(source: EngineSource): Promise<boolean> {
  return typeof source === 'number' && (await blockDeviceOf(`/proc/self/fd/${source}`))?.needsStablePages === false;
}

/** A ublk device, whose token is its lifeline. */
export class UblkExport extends KeptExport implements BlockExport {
  sharesTags = false;
  /** Its queue lasts as long as the engine's ring. */
  readonly canChangeHost = false;
  #number?: number;
  /** A file of the started device under /sys. It reads for as long as that device exists, whoever has its number later. */
  #sign?: number;
  #isGone = false;
  #isReleased = false;
  readonly #tokens: UblkTokens;

  private constructor(lessee: Lessee, held: HeldDevice, { keeper, tokens }: UblkSurroundings) {
    super(lessee, held, tokenName(lessee.key), keeper);
    this.#tokens = tokens;
  }

  /** A predecessor's device, which hangs until `serve` is called. */
  static async inherit(record: VolumeRecord, held: HeldDevice, around: UblkSurroundings): Promise<UblkExport> {
    const device = new UblkExport(record, held, around);
    device.#number = record.ublkDevice;
    device.#isReleased = !isRaw(record.staging);
    // The sign comes first, so that it cannot be that of a later device. A failure to ask comes again in `serve`.
    device.#isGone = !device.#openSign() || !(await device.#isOurs().catch(() => true));
    return device;
  }

  static async create(lessee: Lessee, backing: Backing, around: UblkSurroundings): Promise<UblkExport> {
    const device = new UblkExport(lessee, { lifeline: around.tokens.create(lessee.key) }, around);
    try {
      await device.serve(backing);
      device.sharesTags = backing.policyDisk.policyOf(lessee.name) !== undefined;
      await writeQueueSettingsByChild(device.deviceName, {
        // The kernel's scheduler can double what a request costs, so only a volume with a floor or a limit has it.
        ...(device.sharesTags ? TAG_SHARING : { 'queue/scheduler': 'none' }),
        ...initialQueueSettings(SECTOR_BYTES),
        'queue/io_timeout': REQUEST_TIMEOUT_MS,
      });
      return device;
    } catch (error) {
      await device.close(backing);
      await around.tokens.remove(lessee.key);
      throw error;
    }
  }

  get hasEnded(): boolean {
    try {
      if (!this.#isGone && this.#sign !== undefined) readSync(this.#sign, Buffer.alloc(1), 0, 1, 0);
    } catch (error) {
      this.#isGone = (error as NodeJS.ErrnoException).code === 'ENODEV';
    }
    return this.#isGone;
  }

  get deviceName(): string {
    return `ublkb${this.#number}`;
  }

  get recorded(): DeviceRecord {
    return { ublkDevice: this.#number };
  }

  /** The kernel has nothing that ends a device with its last user. */
  get mayBeUnused(): boolean {
    const isMounted = (): boolean => ['ext4', 'xfs'].some((type) => existsSync(`/sys/fs/${type}/${this.deviceName}`));
    return this.#isReleased && !isMounted() && !this.hasEnded;
  }

  protected async attach(backing: Backing, source: EngineSource): Promise<void> {
    await (this.#number === undefined ? this.#add(backing, source) : this.#connect(backing, source));
    await backing.host.engine.attachUblk(this.volume, source, this.lessee.key);
  }

  async shareTags(): Promise<void> {
    this.sharesTags ||= await hasTagSharing(this.deviceName);
    if (this.sharesTags) return;
    for (const [file, value] of Object.entries(TAG_SHARING)) {
      const path = `/sys/block/${this.deviceName}/${file}`;
      if (this.hasEnded || !existsSync(path) || (await this.keeper.write(path, String(value)))) continue;
      await this.whileUnregistered(() => writeQueueSettingsByChild(this.deviceName, { [file]: value }));
    }
    this.sharesTags = true;
  }

  async growTo(bytes: number): Promise<void> {
    const read = async (file: string): Promise<number> =>
      Number(await readKernelValue(`/sys/block/${this.deviceName}/${file}`));
    const wanted = bytes - (bytes % (await read('queue/logical_block_size')));
    if ((await read('size')) * SECTOR_BYTES >= wanted) return;
    if (!(await native().ublkAbilities()).grows) {
      throw new GrowthDeferred('the volume grows at its next mount: this kernel cannot grow a ublk device');
    }
    if (this.hasEnded) throw new Error(`the device of ${this.volume} has gone`);
    await native().resizeUblk(this.#number!, wanted);
  }

  release(): Promise<void> {
    return this.releaseWhenUnused();
  }

  releaseWhenUnused(): Promise<void> {
    this.#isReleased = true;
    return Promise.resolve();
  }

  async endIfUnused(): Promise<void> {
    // A mount of its node does not keep it open.
    if (!this.mayBeUnused || (await this.mounts()).length > 0) return;
    await this.whileUnregistered(() => this.#tokens.removeIfUnused(this.lessee.key));
  }

  override async close(backing: Backing | undefined): Promise<void> {
    await super.close(backing);
    await backing?.host.engine.abandonUblk(this.lessee.key);
  }

  override leave(): void {
    super.leave();
    if (this.#sign !== undefined) closeSync(this.#sign);
    this.#isGone = true;
  }

  async #add(backing: Backing, source: EngineSource): Promise<void> {
    const [bytes, sectorBytes] = [await backing.requireSize(), await backing.sectorBytes()];
    try {
      this.#number = await native().addUblk(this.lessee.key, bytes, sectorBytes);
      writeSync(this.lifeline, `${this.#number}\n`);
      await this.#connect(backing, source);
      if (!this.#openSign()) throw new Error(`${this.deviceName} did not appear`);
    } catch (error) {
      throw new UblkRefused(messageOf(error), { cause: error });
    }
  }

  /** The caller has the image's lock, so a request that is sent again cannot be overtaken by its earlier self. */
  async #connect({ host: disk }: Backing, source: EngineSource): Promise<void> {
    const { key } = this.lessee;
    const number = this.#number!;
    // The engine keeps the queue through a pause.
    if (!(await disk.engine.hasUblk(key))) {
      this.#isGone ||= !(await this.#isOurs());
      if (this.hasEnded) throw new Error(`the device of ${this.volume} has gone`);
      const zeroCopy = (await native().ublkAbilities()).zeroCopy && (await takesProgramsPages(source));
      let queue: number | undefined;
      await pollUntil(async () => (queue = await native().openUblkQueue(number)) !== undefined, PREDECESSOR_WAIT_MS);
      if (queue === undefined) throw new Error(`the kernel has not yet taken ${this.deviceName} from its last server`);
      await disk.engine.openUblk(key, queue, zeroCopy).finally(() => closeSync(queue!));
    }
    await native().startUblk(number);
  }

  async #isOurs(): Promise<boolean> {
    return (await native().findUblk(this.lessee.key, this.#number)) !== undefined;
  }

  #openSign(): boolean {
    const path = `/sys/block/${this.deviceName}/dev`;
    if (existsSync(path)) this.#sign = openSync(path, 'r');
    return this.#sign !== undefined;
  }
}
