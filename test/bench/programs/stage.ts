/** One program on the real disk, and single runs of it: alone, or beside the floods with and without Steadio. */
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { setPriority } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { parseAllDocuments } from 'yaml';
import { MiB } from '../../../crds/units.ts';
import { run } from '../../cluster/commands.ts';
import type { Sandbox } from '../../mounts/support/sandbox.ts';
import { steadio } from '../../support/command.ts';
import { claim } from '../../support/manifests.ts';
import { eventually } from '../../support/wait.ts';
import { withStolenShare } from '../figures.ts';
import { launchFio } from '../peers/programs.ts';
import type { Launch, Place } from '../peers/programs.ts';
import { layOut, throughFile, throughImage } from '../peers/same-blocks.ts';
import type { Stretch } from '../peers/same-blocks.ts';
import { BusyNode } from './busy-node.ts';
import type { Policy } from './busy-node.ts';
import type { Delivery } from './delivery.ts';
import type { Program, Setting } from './program.ts';
import { verdictOf } from './verdict.ts';
import type { Verdict } from './verdict.ts';

export const FLOODS = Array.from({ length: 6 }, (_, index) => `flood-${index}`);
export const FLOOD_DEPTH = 16;
const FLOOD_FILE_BYTES = 128 * MiB;
const RAMP_MS = 500;
const OVERTIME_SECONDS = 10;
/** The program runs this much longer than `recommend` watches it, which takes a moment to start. */
export const WATCH_SLACK_SECONDS = 3;
/** This process times etcd's puts and ffmpeg's reports, so it must not wait for a processor. */
const TIMEKEEPER_PRIORITY = -10;

export interface Run {
  deliveries: Delivery[];
  floodBytesPerSecond: number;
  stolen: number;
  verdict?: Verdict;
}

export class Stage {
  readonly #stretches = new Map<string, Stretch>();
  #program!: Program;

  /** `fixtures` are the Disk and the classes. */
  constructor(
    private readonly box: Sandbox,
    private readonly fixtures: object[],
  ) {}

  /** Leaves Steadio running, with no reservation. */
  async setUp(program: Program, longestSeconds: number): Promise<void> {
    const { box } = this;
    const { claims, fileBytes } = (this.#program = program);
    await box.start(this.#manifests([]));
    assert.equal(await (await box.get('/readyz')).text(), 'ok\n');
    for (const name of FLOODS.filter((each) => !this.#stretches.has(each)))
      this.#stretches.set(name, await layOut(box, name, FLOOD_FILE_BYTES));
    for (const name of fileBytes ? claims : []) this.#stretches.set(name, await layOut(box, name, fileBytes!));
    const plain = claims.map((name) => this.#plainDirectory(name));
    for (const directory of plain) mkdirSync(directory, { recursive: true });
    await program.install?.(plain, longestSeconds);
    for (const name of claims) await run(['cp', '-a', `${this.#plainDirectory(name)}/.`, box.volume(name)]);
    await run(['sync', '--file-system', box.diskDirectory, ...claims.map((name) => box.volume(name))]);
  }

  tearDown(): void {
    for (const name of this.#program.claims) {
      this.box.deleteImage(name);
      rmSync(this.#plainDirectory(name), { recursive: true });
      this.#stretches.delete(name);
    }
  }

  /** On the program's volumes, with nothing beside it. */
  alone<T>(seconds: number, work: (setting: Setting) => Promise<T>): Promise<T> {
    return this.#withSetting(this.#launcher(), (name) => this.#onVolume(name), seconds, work);
  }

  /** The reservations that `steadio recommend` prints for the program. */
  recommended(seconds: number): Promise<any[]> {
    const { box } = this;
    const flags = [`--metrics-port=${box.metricsPort}`, `--seconds=${seconds}`, '-f', join(box.path, 'manifests.yaml')];
    const recommend = async (name: string) => {
      const { code, stdout, stderr } = await steadio(['recommend', name, ...flags]);
      assert.equal(code, 0, stderr);
      console.error(stderr.trimEnd().replace(/^/gm, '    '));
      return parseAllDocuments(stdout).map((each) => each.toJS());
    };
    return this.alone(seconds + WATCH_SLACK_SECONDS, async (setting) => {
      const started = await this.#program.start(setting);
      await this.#settle(setting);
      const watching = delay(1000).then(() => Promise.all(this.#program.claims.map(recommend)));
      const [, printed] = await Promise.all([started.run(), watching]);
      await started.stop?.();
      return printed.flat();
    });
  }

  /** Steadio runs only meanwhile: it would take the plain runs for foreign IO. */
  async reserved(reservations: object[], seconds: number, burnt?: Policy): Promise<Run> {
    const { box } = this;
    const node = burnt && this.#busyNode(burnt);
    await box.start(this.#manifests(reservations), node?.environment);
    assert.doesNotMatch(box.server.output.stderr, /refused/);
    const said = box.server.output.stderr.length;
    await node?.holdAgent(box.server.child.pid!);
    const scrape = async () => (await box.get('/metrics')).text();
    const result = await this.#play((name) => this.#onVolume(name), seconds, node, scrape);
    process.stderr.write(box.server.output.stderr.slice(said).replace(/^(?=.)/gm, '    '));
    await box.stop();
    await node?.remove();
    return result;
  }

  async plain(seconds: number, burnt?: Policy): Promise<Run> {
    const node = burnt && this.#busyNode(burnt);
    const result = await this.#play((name) => this.#onPlainDisk(name), seconds, node);
    await node?.remove();
    return result;
  }

  #manifests(reservations: object[]): object[] {
    const claims = [
      ...this.#program.claims.map((name) => claim(name, '2Gi')),
      ...FLOODS.map((name) => claim(name, '256Mi')),
    ];
    return [...this.fixtures, ...claims, ...reservations];
  }

  #busyNode(policy: Policy): BusyNode {
    const node = new BusyNode(policy);
    this.box.onRemoval(
      async () => {},
      () => node.remove(),
    );
    return node;
  }

  #plainDirectory(name: string): string {
    return join(this.box.diskDirectory, 'plain', name);
  }

  #onVolume(name: string): Place {
    const stretch = this.#stretches.get(name);
    return {
      directory: this.box.volume(name),
      blocks: stretch ? throughFile(this.box.volume(name, 'file'), stretch) : '',
    };
  }

  #onPlainDisk(name: string): Place {
    const stretch = this.#stretches.get(name);
    return {
      directory: this.#plainDirectory(name),
      blocks: stretch ? throughImage(this.box.image(name), stretch) : '',
    };
  }

  #launcher(prefix: string[] = []): Launch {
    return (commandLine, cwd) => {
      const [program, ...args] = [...prefix, ...commandLine];
      return this.box.launch(program!, args, { cwd });
    };
  }

  async #withSetting<T>(
    launch: Launch,
    placeOf: (claim: string) => Place,
    seconds: number,
    work: (setting: Setting) => Promise<T>,
  ): Promise<T> {
    const scratch = mkdtempSync('/dev/shm/steadio-bench-');
    const remove = async () => rmSync(scratch, { recursive: true, force: true });
    this.box.onRemoval(async () => {}, remove);
    return work({ launch, places: this.#program.claims.map(placeOf), scratch, seconds }).finally(remove);
  }

  /** What a program wrote as it started is not part of its run. */
  #settle({ places }: Setting): Promise<unknown> {
    return run(['sync', '--file-system', ...places.map(({ directory }) => directory)]);
  }

  #play(
    placeOf: (claim: string) => Place,
    seconds: number,
    node: BusyNode | undefined,
    scrape?: () => Promise<string>,
  ): Promise<Run> {
    return this.#withSetting(this.#launcher(node?.program), placeOf, seconds, async (setting) => {
      const started = await this.#program.start(setting);
      await this.#settle(setting);
      const flood = `--direct=1 --ioengine=libaio --rw=write --bs=1m --iodepth=${FLOOD_DEPTH}`;
      const jobs = FLOODS.map((name) => `${placeOf(name).blocks} ${flood}`);
      const floods = launchFio(this.#launcher(node?.floods), jobs, ['--thread', '--runtime=1h']);
      const flooded = () =>
        Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${floods.child.pid}/io`, 'utf8'))![1]);
      await eventually(() => assert.ok(flooded() >= FLOODS.length * FLOOD_DEPTH * MiB, floods.output.stderr));
      const burners = node?.burn(this.#launcher()) ?? [];
      await delay(RAMP_MS);

      const before = { metrics: await scrape?.(), bytes: flooded(), time: performance.now() };
      const rateSoFar = () => ((flooded() - before.bytes) * 1000) / (performance.now() - before.time);
      let floodRate: number | undefined;
      // A program that is starved inside a system call cannot end its run.
      const relief = setTimeout(
        () => {
          console.error(`    Still held up ${OVERTIME_SECONDS} s after its end, so its neighbours are stopped.`);
          floodRate = rateSoFar();
          for (const { child } of [floods, ...burners]) child.kill('SIGKILL');
        },
        (seconds + OVERTIME_SECONDS) * 1000,
      );
      const { deliveries, stolen } = await withStolenShare(async () => {
        const running = started.run();
        // Only now, or the program's processes would inherit it.
        setPriority(TIMEKEEPER_PRIORITY);
        return { deliveries: await running.finally(() => setPriority(0)) };
      });
      clearTimeout(relief);
      const floodBytesPerSecond = floodRate ?? rateSoFar();
      for (const { child } of burners) child.kill('SIGKILL');
      const verdict = scrape && verdictOf(before.metrics!, await scrape(), this.#program.claims);
      assert.equal(floods.child.exitCode, null, floods.output.stderr);
      floods.child.kill('SIGKILL');
      await Promise.all([floods.ended, started.stop?.()]);
      await this.#settle(setting);
      return { deliveries, floodBytesPerSecond, stolen, verdict };
    });
  }
}
