/** All that the addon exports, as native/binding defines it. It copies the descriptors that it is given. */
import type { VolumeFile } from './array-types.ts';
import type { FileCalls } from './file-types.ts';
import type { Drive, Emulation, Simulation, SimulationResult } from './simulator-types.ts';
import type { StreamClientCalls } from './stream-volume-types.ts';
import type { Engine, Probe } from './types.ts';
import type { UblkCalls } from './ublk-types.ts';

export interface Addon extends FileCalls, StreamClientCalls, UblkCalls {
  Engine: new (backend: string, arena?: number) => Engine;
  createArena(): number;
  tryLock(file: number): boolean;
  /** A second lock, which does not conflict with the first. The file must be open for writing. */
  tryLease(file: number): boolean;
  /** Whether a process of this mount namespace has a file or its working directory there. */
  isMountBusy(path: string): boolean;
  /** Whether anything was mounted or unmounted since an open /proc/self/mountinfo was opened, or last asked. */
  mountsChanged(table: number): boolean;
  mountFuse(): { connection: number; root: number };
  connectionEnded(connection: number): boolean;
  attachLoop(root: number, label: string, sectorBytes: number): Promise<number>;
  findLoop(label: string): Promise<number | undefined>;
  releaseLoop(device: number, label: string): Promise<void>;
  announceSize(connection: number, bytes: number): Promise<void>;
  growLoop(device: number, label: string, bytes: number): Promise<void>;
  removeLoop(device: number): Promise<boolean>;
  timeReads(this: void, device: number, bytes: number, probes: Probe[]): Promise<Float64Array>;
  virtualReadTimer(drive: Drive): (bytes: number, probes: Probe[]) => Float64Array;
  simulate(simulation: Simulation): Promise<SimulationResult>;
  /** Resolves when the connection ends. */
  emulate(connection: number, store: number, drive: Drive, leadMicroseconds: number): Emulation;
  /** Serves the image, and puts the writes in a new log. Resolves when the connection has ended and the log is durable. */
  recordRedoLog(connection: number, image: VolumeFile, path: string): Promise<void>;
  applyRedoLog(image: VolumeFile, path: string): Promise<void>;
  replaceProcess(program: string, argument: string): never;
  /** These four resolve to whether a keeper answered. */
  keeperPut(socket: string, name: string, descriptor: number): Promise<boolean>;
  keeperDrop(socket: string, name: string): Promise<boolean>;
  keeperSync(socket: string, mountPoint: string): Promise<boolean>;
  keeperWrite(socket: string, file: string, text: string): Promise<boolean>;
  keeperGrow(socket: string, deviceOrMountPoint: string, bytes: number): Promise<boolean>;
  keeperList(socket: string): Promise<Record<string, number>>;
}
