/** One scenario set up on one disk, and single runs of it under Steadio or under one of the kernel's controls. */
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { run } from '../../cluster/commands.ts';
import { steadio } from '../../support/command.ts';
import { asYaml, claim, disk, reservation } from '../../support/manifests.ts';
import { withStolenShare } from '../figures.ts';
import { Cgroup } from './cgroups.ts';
import type { Control } from './kernel-controls.ts';
import { launchFio } from './programs.ts';
import type { Launch, Place } from './programs.ts';
import type { Rig } from './rig.ts';
import { layOut, throughFile, throughImage } from './same-blocks.ts';
import type { Stretch } from './same-blocks.ts';
import type { Scenario } from './scenarios.ts';

const RAMP_MS = 800;
/** The start of a pause is its worst part, and stands for all of it. */
const PAUSE_MS = 2500;

export interface Run {
  /** Those of the stream that fared worst. */
  share: number;
  p99Microseconds: number;
  /** Bytes a second at the device: while the streams run, and while they pause. */
  neighbour: number;
  neighbourInPause?: number;
  busy?: number;
  stolen: number;
}

export class Stage {
  readonly #stretches = new Map<string, Stretch>();

  constructor(
    readonly rig: Rig,
    readonly scenario: Scenario,
  ) {}

  async fits(): Promise<boolean> {
    return (await steadio(['plan', '-f', '-'], { input: asYaml(this.#manifests()) })).code === 0;
  }

  async setUp(): Promise<void> {
    const { box } = this.rig;
    await box.start(this.#manifests());
    assert.doesNotMatch(box.server.output.stderr, /refused/);
    for (const { claims, fileBytes } of [this.scenario.streams, this.scenario.neighbour]) {
      for (const name of claims) {
        if (fileBytes) this.#stretches.set(name, await layOut(box, name, fileBytes));
        else mkdirSync(this.#bareDirectory(name), { recursive: true });
      }
    }
    await box.stop();
    if (this.rig.options.wearsIn) await this.#wearIn();
  }

  tearDown(): void {
    const { streams, neighbour } = this.scenario;
    for (const name of [...streams.claims, ...neighbour.claims]) this.rig.box.deleteImage(name);
    rmSync(this.#bareDirectory(''), { recursive: true, force: true });
  }

  /** Steadio runs only meanwhile: it would take the others' runs for foreign IO. */
  async underSteadio(): Promise<Run> {
    const { box } = this.rig;
    await box.start();
    const launch = this.#launcher([]);
    const result = await this.#play(launch, launch, (name, stretch) => ({
      directory: box.volume(name),
      blocks: stretch ? throughFile(box.volume(name, 'file'), stretch) : '',
    }));
    await box.stop();
    return result;
  }

  async under(control: Control): Promise<Run> {
    const groups = { streams: new Cgroup(), neighbour: new Cgroup() };
    let undo: ReturnType<NonNullable<Control['apply']>>;
    const lift = () => {
      undo?.();
      undo = undefined;
    };
    const remove = () => (lift(), Promise.all([groups.streams.remove(), groups.neighbour.remove()]));
    let removed: Promise<unknown> | undefined;
    this.rig.box.onRemoval(
      () => (removed ??= remove()),
      async () => {},
    );
    undo = control.apply?.(groups);
    const [streams, neighbour] = (['streams', 'neighbour'] as const).map((party) =>
      this.#launcher([...groups[party].entry, ...(control[party] ?? [])]),
    );
    const placeOf = (name: string, stretch?: Stretch) => ({
      directory: this.#bareDirectory(name),
      blocks: stretch ? throughImage(this.rig.box.image(name), stretch) : '',
    });
    const result = await this.#play(streams!, neighbour!, placeOf, lift);
    await (removed = remove());
    return result;
  }

  async #wearIn(): Promise<void> {
    const parties = [this.scenario.streams, this.scenario.neighbour].filter(({ fileBytes }) => !fileBytes);
    for (const image of parties.flatMap(({ claims }) => claims.map((name) => this.rig.box.image(name)))) {
      await run(['dd', `if=${image}`, `of=${image}`, 'bs=4M', 'iflag=direct', 'oflag=direct', 'conv=notrunc,fsync']);
    }
  }

  #manifests(): object[] {
    const { streams, neighbour } = this.scenario;
    return [
      disk(this.rig.box.diskDirectory, { profile: this.rig.profile }),
      streams.qosClass,
      ...(streams.storageClass ? [streams.storageClass] : []),
      ...streams.claims.map((name) =>
        claim(name, streams.storage, { storageClassName: streams.storageClass?.metadata.name ?? 'steadio' }),
      ),
      ...neighbour.claims.map((name) => claim(name, neighbour.storage)),
      ...streams.claims.map((name) => reservation(name, { className: 'reserved', ...streams.demand })),
    ];
  }

  #bareDirectory(name: string): string {
    return join(this.rig.box.diskDirectory, 'bare', name);
  }

  #launcher(prefix: string[]): Launch {
    return (commandLine, cwd) => {
      const [program, ...args] = [...prefix, ...commandLine];
      return this.rig.box.launch(program!, args, { cwd });
    };
  }

  async #play(
    launchStreams: Launch,
    launchNeighbour: Launch,
    placeOf: (claim: string, stretch?: Stretch) => Place,
    lift = () => {},
  ): Promise<Run> {
    const { streams, neighbour, seconds, pauses } = this.scenario;
    const places = (claims: string[]) => claims.map((name) => placeOf(name, this.#stretches.get(name)));
    const scratch = mkdtempSync(join(this.rig.box.path, 'streams-'));
    const setting = { launch: launchStreams, places: places(streams.claims), scratch, seconds };
    const prepared = await streams.prepare(setting);
    // Removing the last run's files and making new ones is not part of the scenario.
    if (!streams.fileBytes) await run(['sync', '--file-system', ...setting.places.map(({ directory }) => directory)]);
    const before = this.rig.bytesMoved(neighbour.way);
    const jobs = places(neighbour.claims).map((place) => `${neighbour.job(place)} --runtime=1h`);
    const load = launchFio(launchNeighbour, jobs);
    while (this.rig.bytesMoved(neighbour.way) < before + 2 ** 22) {
      assert.equal(load.child.exitCode, null, load.output.stderr);
      await delay(50);
    }
    await delay(RAMP_MS);

    const working = await this.#watch(() => prepared.run());
    const pausing = pauses ? await this.#watch(() => delay(PAUSE_MS)) : undefined;
    assert.equal(load.child.exitCode, null, load.output.stderr);
    load.child.kill('SIGINT');
    lift();
    await Promise.all([load.ended, prepared.stop?.()]);
    await run(['sync', '--file-system', this.rig.box.diskDirectory]);
    return {
      share: Math.min(...working.result.map(({ share }) => share)),
      p99Microseconds: Math.max(...working.result.map(({ p99Microseconds }) => p99Microseconds)),
      neighbour: working.rate,
      neighbourInPause: pausing?.rate,
      busy: working.busy && (working.busy + (pausing?.busy ?? working.busy)) / 2,
      stolen: working.stolen,
    };
  }

  async #watch<T>(work: () => Promise<T>) {
    const sample = async () => ({
      busy: await this.rig.options.busySeconds?.(),
      bytes: this.rig.bytesMoved(this.scenario.neighbour.way),
      time: performance.now() / 1000,
    });
    const start = await sample();
    const { result, stolen } = await withStolenShare(async () => ({ result: await work() }));
    const end = await sample();
    const seconds = end.time - start.time;
    const busy = end.busy === undefined ? undefined : (end.busy - start.busy!) / seconds;
    return { result, stolen, busy, rate: (end.bytes - start.bytes) / seconds };
  }
}
