/** The files by which ublk devices end when nobody is left to serve them. native/keeper/ublk_tokens.h explains them. */
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { native } from '../engine/addon.ts';
import { keeperProgram, keeperSocket } from '../keeper/keeper.ts';
import { run } from './programs.ts';

/** The keeper's program removes the devices, since the process that serves one must not wait for its end. */
export class UblkTokens {
  /** In the only folder that the keeper sees. */
  readonly folder: string;

  constructor(stateDirectory: string) {
    this.folder = join(dirname(keeperSocket(stateDirectory)), 'ublk');
  }

  /** Call it before the device is added. The caller owns the descriptor, and writes the device's number to it. */
  create(key: number): number {
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    // The keeper would take it for an orphan until it is locked.
    const unlocked = `${this.#pathOf(key)}.new`;
    const token = openSync(unlocked, 'wx', 0o600);
    try {
      native().tryLock(token);
      renameSync(unlocked, this.#pathOf(key));
      return token;
    } catch (error) {
      closeSync(token);
      throw error;
    }
  }

  has(key: number): boolean {
    return existsSync(this.#pathOf(key));
  }

  /** The engine must not have any of its requests. */
  async remove(key: number): Promise<void> {
    await run(keeperProgram(), ['--remove-ublk', this.folder, String(key)]);
  }

  async removeIfUnused(key: number): Promise<void> {
    await run(keeperProgram(), ['--remove-unused-ublk', this.folder, String(key)]);
  }

  async removeOrphans(): Promise<void> {
    if (!existsSync(this.folder) || readdirSync(this.folder).length === 0) return;
    await run(keeperProgram(), ['--remove-orphaned-ublk', this.folder]);
  }

  #pathOf(key: number): string {
    return join(this.folder, String(key));
  }
}
