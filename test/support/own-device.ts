/** A loop device of the test's own, with a selector that can match no other. */
import { randomInt } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from '../cluster/commands.ts';

export async function ownDevice(leastBytes: number, ...options: string[]) {
  const folder = await mkdtemp(join(process.env.STEADIO_TEST_DIRECTORY ?? '/var/tmp', 'steadio-test-'));
  const file = join(folder, 'device');
  // The path alone could pass to another program's device. An odd size makes sure.
  const sizeBytes = leastBytes + 4096 * (2 * randomInt(1024) + 1);
  await run(['truncate', `--size=${sizeBytes}`, file]);
  const path = (await run(['losetup', '--find', '--show', ...options, file])).trim();
  return {
    path,
    file,
    folder,
    sizeBytes,
    selector: { paths: [path], minSize: sizeBytes, maxSize: sizeBytes },
    async remove() {
      await run(['losetup', '--detach', path]);
      await rm(folder, { recursive: true });
    },
  };
}
