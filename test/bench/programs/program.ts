import type { Launch, Place } from '../peers/programs.ts';
import type { Delivery } from './delivery.ts';

export interface Setting {
  launch: Launch;
  /** One for each of its claims. */
  places: Place[];
  /** An empty directory in memory, so that no log waits for the disk under test. */
  scratch: string;
  seconds: number;
}

export interface Started {
  /** One delivery for each part that has a rate of its own. It launches its processes before it first waits. */
  run(): Promise<Delivery[]>;
  stop?(): Promise<unknown>;
}

export interface Program {
  claims: string[];
  /** The size of a file that is written on each claim, for `Place.blocks`. */
  fileBytes?: number;
  /** Fills directories, one for each claim, with what it needs. `longestSeconds` is the most that a run will take. */
  install?(directories: string[], longestSeconds: number): Promise<void>;
  /** Called before the floods start. */
  start(setting: Setting): Promise<Started>;
}
