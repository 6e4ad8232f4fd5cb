/** Runs blocking programs on temporary volumes. Nothing of those has a name, so nothing outlives a kill. */
import { closeSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { addonFile, createEngine, native } from '../engine/addon.ts';
import type { BlockingLoad, ProgramJob, ProgramLatencies } from '../engine/program-types.ts';
import type { Engine, EngineSchedule } from '../engine/types.ts';
import type { FileSystem } from '../volumes/file-system.ts';
import { loopLabel } from '../volumes/loop-devices.ts';
import { run } from '../volumes/programs.ts';
import { initialQueueSettings } from '../volumes/queue-settings.ts';

const FIRST_LENT_DESCRIPTOR = 3;
/** Only a child may wait on a volume. This is all of its JavaScript; see native/binding/program_binding.cc. */
const CHILD = `
try {
  const results = require(process.argv[1]).runPrograms(JSON.parse(process.argv[2]));
  process.stdout.write(JSON.stringify(results.map((programs) => programs.map((times) => Array.from(times, Math.round)))));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}`;

export class VolumeRig {
  /** The engine is the rig's own, so these need only differ from each other. */
  #nextKey = 1;

  private constructor(readonly engine: Engine) {}

  static async lend<T>(schedule: EngineSchedule, work: (rig: VolumeRig) => Promise<T>): Promise<T> {
    const arena = native().createArena();
    try {
      const engine = createEngine(arena);
      return await engine
        .setSchedule(schedule)
        .then(() => work(new VolumeRig(engine)))
        .finally(() => engine.stop());
    } finally {
      closeSync(arena);
    }
  }

  /** Makes a volume of each image, and runs the loads one after another. */
  async run(images: FileHandle[], loads: BlockingLoad[], fileSystem?: FileSystem): Promise<ProgramLatencies[]> {
    const volumes: { name: string; connection: number; root: number }[] = [];
    try {
      for (const [index, image] of images.entries()) {
        const volume = { name: `profile-${index}`, ...native().mountFuse() };
        volumes.push(volume);
        await this.engine.attachFuse(volume.name, image.fd, volume.connection, this.#nextKey++);
      }
      const sectorBytes = native().sectorBytes(images[0]!.fd);
      const job: ProgramJob = {
        exports: volumes.map((_, index) => FIRST_LENT_DESCRIPTOR + index),
        // No volume has this key.
        label: loopLabel(0),
        sectorBytes,
        queueSettings: initialQueueSettings(sectorBytes),
        fileSystem,
        loads,
      };
      const lent = volumes.map(({ root }) => root);
      const output = await run(process.execPath, ['-e', CHILD, addonFile(), JSON.stringify(job)], { lent });
      return JSON.parse(output) as ProgramLatencies[];
    } finally {
      for (const { name, connection, root } of volumes) {
        await this.engine.detach(name);
        closeSync(connection);
        closeSync(root);
      }
    }
  }
}
