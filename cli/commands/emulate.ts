import { randomUUID } from 'node:crypto';
import { open, unlink } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { InputError } from '../input-error.ts';
import { driveOf } from '../simulator/drive-models.ts';
import type { ModelName } from '../simulator/drive-models.ts';
import { EmulatedDevice, transportMicroseconds } from '../simulator/emulated-device.ts';
import { refusalToMount } from '../../node-agent/volumes/mounting-rights.ts';
import { aborted, terminationSignal } from '../termination.ts';

const QUIET_WAIT_MS = 1000;

/** Sparse, and without a name, so that it cannot be left behind. */
async function createStore(directory: string, sizeBytes: number): Promise<FileHandle> {
  const path = join(directory, `.steadio-emulated-${randomUUID()}`);
  try {
    const file = await open(path, 'wx+', 0o600);
    await unlink(path);
    await file.truncate(sizeBytes);
    return file;
  } catch (error) {
    throw new InputError(`--directory: ${directory} cannot hold the drive's data: ${messageOf(error)}`);
  }
}

export async function emulate(options: { model: ModelName; size?: number; directory: string }): Promise<number> {
  const refusal = refusalToMount();
  if (refusal) throw new Error(refusal.replace('mounting volumes', 'making a block device'));
  await loadAddon();
  const drive = driveOf(options.model, Math.floor((options.size ?? driveOf(options.model).capacityBytes) / MiB) * MiB);
  const store = await createStore(options.directory, drive.capacityBytes);
  const signal = terminationSignal();
  const device = await EmulatedDevice.create(
    store.fd,
    drive,
    await transportMicroseconds(store.fd, drive.capacityBytes),
  );
  await store.close();
  const startMs = performance.now();
  process.on('SIGUSR2', () => {
    const seconds = [device.emulation.busyMicroseconds() / 1e6, (performance.now() - startMs) / 1e3];
    console.error(`busy for ${seconds.map((each) => `${each.toFixed(3)} s`).join(' of ')}`);
  });
  console.log(device.path);

  await Promise.race([aborted(signal), device.emulation.served]);
  const notice = setTimeout(
    () => console.error(`${device.path} is in use. Serving it until it is free; a second signal cuts it off.`),
    QUIET_WAIT_MS,
  );
  const wasFree = await device.remove(aborted(terminationSignal()));
  clearTimeout(notice);
  return wasFree ? 0 : 1;
}
