/** `steadio stream`, as a user has it. */
import assert from 'node:assert/strict';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, readdirSync, truncateSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { KiB, MiB } from '../../crds/units.ts';
import { STEADIO, steadio } from '../support/command.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { CLAIM, assertFootage, footage, streamCommand, streamManifests } from './support/stream-box.ts';

const NOBODY = 65534;
const ODD_NAME = 'Front door – $(date) name=x.ts';

describe('the commands of a stream volume', () => {
  const box = new Sandbox();
  before(() => box.start(streamManifests(box)));
  after(() => box.remove());
  const run = (verb: string, args: string[], input: Buffer | string = '', uid?: number) =>
    streamCommand(box, verb, args, { input, uid }).ended;
  const succeed = async (...args: Parameters<typeof run>) => {
    const outcome = await run(...args);
    assert.equal(outcome.code, 0, outcome.stderr);
    return outcome;
  };
  const listed = async (name: string) =>
    JSON.parse((await succeed('ls', ['-o', 'json'])).bytes.toString()).recordings.find(
      (each: any) => each.name === name,
    );

  test('a user with no privilege records and plays, byte for byte, at any length', async () => {
    chmodSync(box.path, 0o755);
    for (const [seed, length] of [0, 1, 4097, 3 * MiB + 12_345].entries()) {
      await succeed('record', [`clip ${seed}`, '--rate', '2Mi'], footage(seed, length), NOBODY);
      assertFootage((await succeed('play', [`clip ${seed}`, '--rate', '8Mi'], '', NOBODY)).bytes, seed, length);
    }
  });

  test('a name is text, and an existing recording is appended to only on request', async () => {
    await succeed('record', [ODD_NAME], footage(5, 5000));
    const again = await run('record', [ODD_NAME], 'other');
    assert.deepEqual([again.code, /exists; give --append/.test(again.stderr)], [1, true]);
    await succeed('record', [ODD_NAME, '--append', '--rate', '1Mi'], footage(5, MiB, 5000));
    assertFootage((await succeed('play', [ODD_NAME])).bytes, 5, MiB + 5000);
    assert.match(
      (await succeed('ls', [])).bytes.toString(),
      /^Front door – \$\(date\) name=x\.ts +1Mi +20\S+Z +20\S+Z +closed/m,
    );
    for (const name of ['a/b', '..', 'line\nbreak', 'x'.repeat(201)]) {
      const { code, stderr } = await run('record', [name]);
      assert.deepEqual([code, /a name has 1 to 200 bytes/.test(stderr)], [2, true], stderr);
    }
  });

  test('a rate that does not fit is refused with one that does', async () => {
    const first = streamCommand(box, 'record', ['first', '--rate', '6Mi']);
    await eventually(async () => ok(await listed('first')));
    const refused = await run('record', ['second', '--rate', '3Mi'], 'x');
    assert.deepEqual([refused.code, /At most --rate (\S+) would fit/.exec(refused.stderr)?.[1]], [1, '2Mi']);
    assert.equal(await listed('second'), undefined);
    await succeed('record', ['second', '--rate', '2Mi'], 'x');
    assert.match((await run('rm', ['first'])).stderr, /first: it is being recorded/);
    assert.match((await run('play', ['second', '--rate', '9Mi'])).stderr, /At most --rate 8Mi would fit/);
    first.child.stdin.end();
    assert.equal((await first.ended).code, 0);
    await succeed('rm', ['first', 'second']);
    assert.match((await run('play', ['first'])).stderr, /first: there is no such recording/);
  });

  test('a recording is played while it grows, and from a time on', async () => {
    const recorder = streamCommand(box, 'record', ['live', '--rate', '1Mi']);
    recorder.child.stdin.write(footage(7, 100 * KiB + 1));
    await eventually(async () => assert.equal((await listed('live'))?.length, 100 * KiB + 1));
    const player = streamCommand(box, 'play', ['live', '--rate', '2Mi']);
    await eventually(() => assert.equal(player.output.stdout.length, 100 * KiB + 1));
    assertFootage((await succeed('play', ['live', '--no-follow'])).bytes, 7, 100 * KiB + 1);
    const between = new Date().toISOString();
    await delay(300);
    recorder.child.stdin.end(footage(7, MiB, 100 * KiB + 1));
    assertFootage((await player.ended).bytes, 7, MiB + 100 * KiB + 1);
    assertFootage((await succeed('play', ['live', '--from', between])).bytes, 7, MiB, 100 * KiB + 1);
    assert.equal((await run('play', ['live', '--from', '2030-01-31T14:00:00'])).code, 2);
  });

  test('what a killed recorder had read is recorded', async () => {
    const recorder = streamCommand(box, 'record', ['killed', '--rate', '64Ki']);
    await eventually(async () => ok(await listed('killed')));
    await new Promise((resolve) => recorder.child.stdin.write(footage(8, 5000), resolve));
    await delay(500);
    recorder.child.kill('SIGKILL');
    assertFootage((await succeed('play', ['killed'])).bytes, 8, 5000);
  });

  test('after SIGTERM it reads to the end of its input, or says that it was cut short', async () => {
    const signalled = async (name: string, ends: boolean) => {
      const recorder = streamCommand(box, 'record', [name]);
      recorder.child.stdin.write(footage(11, 5000));
      await eventually(async () => assert.equal((await listed(name))?.length, 5000));
      recorder.child.kill('SIGTERM');
      await delay(300);
      recorder.child.stdin[ends ? 'end' : 'write'](footage(11, 5000, 5000));
      const outcome = await recorder.ended;
      assertFootage((await succeed('play', [name])).bytes, 11, 10_000);
      await succeed('rm', [name]);
      return outcome;
    };
    const [whole, cut] = await Promise.all([signalled('whole', true), signalled('cut', false)]);
    assert.deepEqual([whole.code, cut.code], [0, 1]);
    assert.match(cut.stderr, /after 10000 bytes, which are durable/);
  });

  test("its input may be a file or a shell's pipe", async () => {
    const file = join(box.path, 'input');
    writeFileSync(file, footage(12, 20 * MiB + 1));
    const command = [process.execPath, STEADIO, 'stream', 'record', box.volume(CLAIM), 'import'];
    for (const script of ['"$@" <"$0"', 'cat "$0" | "$@"']) {
      assert.equal((await box.launch('sh', ['-c', script, file, ...command]).ended).code, 0);
      assertFootage((await succeed('play', ['import'])).bytes, 12, 20 * MiB + 1);
      await succeed('rm', ['import']);
    }
  });

  test('a full volume deletes nothing unless it is asked to, and says what is durable', async () => {
    const { code, stderr } = await run('record', ['large'], footage(9, 300 * MiB));
    const durable = Number(/the volume is full.*first (\d+) bytes are durable/.exec(stderr)?.[1]);
    assert.deepEqual([code, durable > 230 * MiB], [1, true], stderr);
    assertFootage((await succeed('play', ['large'])).bytes, 9, durable);
    await succeed('rm', ['large']);

    await succeed('record', ['large', '--recycle'], footage(10, 300 * MiB));
    const { start, length } = await listed('large');
    assert.deepEqual([length, start > 0], [300 * MiB, true]);
    assertFootage((await succeed('play', ['large'])).bytes, 10, length - start, start);
    assertFootage((await succeed('play', ['clip 3'])).bytes, 3, 3 * MiB + 12_345);
    await succeed('rm', ['large']);
  });

  test('the mount takes no files, and another folder is no stream volume', async () => {
    assert.throws(() => writeFileSync(box.volume(CLAIM, 'lost'), 'x'), { code: 'EROFS' });
    const { code, stderr } = await steadio(['stream', 'ls', box.diskDirectory]);
    assert.deepEqual([code, /is not the mount of a stream volume/.test(stderr)], [2, true]);
    const readOnly = await steadio(['stream', 'rm', box.volume(CLAIM, 'read-only'), 'clip 3']);
    assert.match(readOnly.stderr, /mounted read-only/);
  });

  test('export reads the image with no agent, and says when it is damaged', async () => {
    const out = (name: string) => join(box.path, name);
    const exported = (image: string, name: string) => steadio(['stream', 'export', image, out(name)]);
    assert.match((await exported(box.image(CLAIM), 'early')).stderr, /is in use/);
    await box.stop();
    assert.deepEqual(await box.mounts(), []);

    assert.equal((await exported(box.image(CLAIM), 'all')).code, 0);
    const names = [ODD_NAME, 'clip 0', 'clip 1', 'clip 2', 'clip 3', 'killed', 'live'];
    assert.deepEqual(readdirSync(out('all')).sort(), names);
    assertFootage(readFileSync(join(out('all'), ODD_NAME)), 5, MiB + 5000);
    assertFootage(readFileSync(join(out('all'), 'clip 3')), 3, 3 * MiB + 12_345);
    assert.match((await exported(box.image(CLAIM), 'all')).stderr, /exists/);

    copyFileSync(box.image(CLAIM), out('damaged.img'));
    const damaged = await open(out('damaged.img'), 'r+');
    await damaged.write(Buffer.alloc(8 * KiB), 0, 8 * KiB, MiB + 16 * KiB).finally(() => damaged.close());
    const salvaged = await exported(out('damaged.img'), 'salvaged');
    assert.deepEqual([salvaged.code, /a record of its log is damaged/.test(salvaged.stderr)], [1, true]);
    assertFootage(readFileSync(join(out('salvaged'), 'live')), 7, MiB + 100 * KiB + 1);

    mkdirSync(out('none'));
    writeFileSync(out('zeros.img'), '');
    truncateSync(out('zeros.img'), 64 * MiB);
    assert.match((await exported(out('zeros.img'), 'none')).stderr, /zeros\.img: it is not a stream volume/);
  });
});
