/** The library for stream volumes, and what the engine does with clients that break the protocol. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { after, before, describe, test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { Connection } from '../../client/connection.ts';
import type { StreamVolume } from '../../client/index.ts';
import { KiB, MiB } from '../../crds/units.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';
import { CLAIM, assertFootage, floors, footage, played, streamManifests, volumeOf } from './support/stream-box.ts';

describe('the library for stream volumes', () => {
  const box = new Sandbox();
  let volume: StreamVolume;
  before(async () => {
    await box.start(streamManifests(box, undefined, floors('500ms')));
    volume = await volumeOf(box);
    await finished((await volume.record('film')).end(footage(1, 20 * MiB)));
  });
  after(() => (volume?.close(), box.remove()));

  test('a player seeks, stops, starts and changes its rate, and gives the bytes of its offset', async () => {
    const player = await volume.play('film', { rate: 256 * KiB });
    const chunks = player.iterator({ destroyOnReturn: false });
    let offset = 0;
    const take = async (count: number) => {
      for (let taken = 0; taken < count; taken++) {
        const { value } = await chunks.next();
        assertFootage(value, 1, value.length, offset);
        offset += value.length;
      }
    };
    await take(1);
    offset = await player.seek(7 * MiB + 5);
    assert.equal(offset, 7 * MiB + 5);
    await take(1);
    await assert.rejects(player.setRate(9 * MiB), { code: 'rate', details: { fits: 8 * MiB } });
    await player.setRate(8 * MiB);
    await take(12);
    assert.equal(await box.metric('steadio_volume_streams_admitted_bytes_per_second', { direction: 'read' }), 8 * MiB);

    await player.stop();
    offset = await player.seek(MiB);
    const next = take(1);
    assert.equal(await Promise.race([next, delay(600, 'nothing')]), 'nothing');
    await player.start();
    await next;
    offset = await player.seek(19 * MiB);
    while (offset < 20 * MiB) await take(1);
    ok((await chunks.next()).done);
  });

  test('a player is paced at its rate', async () => {
    const player = await volume.play('film', { rate: MiB });
    let bytes = 0;
    const startMs = performance.now();
    await once(
      player.on('data', (chunk) => (bytes += chunk.length) >= 3 * MiB && player.destroy()),
      'close',
    );
    // It may be two periods ahead, and begin at the end of a third.
    ok(performance.now() - startMs >= 3000 - 4 * 500);
  });

  test('a recorder syncs, and changes to a rate that needs a larger ring', async () => {
    const recorder = await volume.record('faster', { rate: 64 * KiB });
    recorder.write(footage(2, 10_001));
    await recorder.sync();
    assert.equal(recorder.durableLength, 10_001);
    recorder.write(footage(2, 3 * MiB, 10_001));
    await recorder.setRate(8 * MiB);
    await finished(recorder.end(footage(2, 20 * MiB, 3 * MiB + 10_001)));
    assertFootage(await played(volume, 'faster'), 2, 23 * MiB + 10_001);
    await volume.remove('faster');
  });

  test('a single read or write is accepted with a deadline that the slack covers, and otherwise refused', async () => {
    const { data } = await eventually(() => volume.read('film', 255 * KiB + 3, 300 * KiB, { withinMs: 5000 }));
    assertFootage(data, 1, 300 * KiB, 255 * KiB + 3);
    await assert.rejects(volume.read('film', 0, KiB, { withinMs: 1 }), { code: 'deadline' });
    assertFootage((await volume.read('film', 20 * MiB - 5, MiB)).data, 1, 5, 20 * MiB - 5);

    const recorder = await volume.record('log', { rate: 64 * KiB });
    recorder.write(footage(3, 700));
    await assert.rejects(recorder.sync({ withinMs: 1 }), { code: 'deadline' });
    await eventually(() => recorder.sync({ withinMs: 5000 }));
    assert.equal(recorder.durableLength, 700);
    await finished(recorder.end());
  });

  test('retention by age leaves what is kept, and a player is told of the hole', async () => {
    const hourAgo = Date.now() - 3600_000;
    let time = hourAgo;
    const recorder = await volume.record('camera', { maxAgeMs: 60_000, blockBytes: 64 * KiB, clock: () => time });
    await volume.keep('camera', { from: new Date(hourAgo + 1300), to: new Date(hourAgo + 1700) });
    for (const [index, at] of [hourAgo, hourAgo + 1000, hourAgo + 2000, hourAgo + 3000, Date.now()].entries()) {
      time = at;
      recorder.write(footage(4, 64 * KiB, index * 64 * KiB));
    }
    await finished(recorder.end());
    const info = async () => (await volume.list()).recordings.find(({ name }) => name === 'camera')!;
    await eventually(async () => assert.equal((await info()).storedBytes, 128 * KiB));

    const player = await volume.play('camera');
    const gaps: unknown[] = [];
    const bytes = await buffer(player.on('gap', (gap) => gaps.push(gap)));
    ok(bytes.equals(Buffer.concat([footage(4, 64 * KiB, 128 * KiB), footage(4, 64 * KiB, 256 * KiB)])));
    assert.deepEqual(gaps, [{ offset: 192 * KiB, length: 64 * KiB, cause: 'deleted' }]);
    await volume.release('camera');
    await eventually(async () => assert.equal((await info()).storedBytes, 64 * KiB));
  });

  test('a list goes on past one reply', async () => {
    for (let batch = 0; batch < 7; batch++) {
      const names = Array.from({ length: 20 }, (_, index) => `empty ${batch} ${index}`);
      await Promise.all(names.map(async (name) => finished((await volume.record(name)).end())));
    }
    const names = (await volume.list()).recordings.map(({ name }) => name);
    assert.equal(new Set(names.filter((name) => name.startsWith('empty'))).size, 140);
  });

  test('a client that breaks the protocol, stalls or opens too much is turned away, and harms no other', async () => {
    const recorder = await volume.record('bystander', { rate: MiB });
    const folder = openSync(box.volume(CLAIM), 'r');
    const dial = () => connect(`/proc/self/fd/${folder}/socket`).on('error', () => {});
    const answerTo = (bytes: string | Buffer) => text(dial().end(bytes)).catch(() => 'reset');
    assert.match(await answerTo('format\n'), /^refused invalid text=the request is not known/);
    assert.match(await answerTo('list version=2\n'), /speaks version 1/);
    assert.match(await answerTo('x'.repeat(1100)), /line is too long/);
    assert.doesNotMatch(await answerTo(footage(5, MiB)), /^ok/);

    // A file that its sender could cut short.
    const file = { descriptor: openSync(box.image(CLAIM), 'r') };
    const connection = new Connection(folder);
    await assert.rejects(connection.ask({ verb: 'play', name: 'film' }, file as any), /a ring is a memfd/);
    connection.close();

    const stalled = await Promise.allSettled(Array.from({ length: 33 }, () => volume.play('film')));
    const refusals = stalled.flatMap((each) => (each.status === 'rejected' ? [each.reason.code] : []));
    ok(refusals.length > 0 && refusals.every((code) => code === 'limit'));
    const silent = Array.from({ length: 330 }, dial);
    assert.match(await text(silent.at(-1)!), /too many connections/);

    await finished(recorder.end(footage(6, 2 * MiB)));
    for (const each of stalled) if (each.status === 'fulfilled') each.value.destroy();
    for (const each of silent) each.destroy();
    for (const descriptor of [folder, file.descriptor]) closeSync(descriptor);
    assertFootage(await eventually(() => played(volume, 'bystander')), 6, 2 * MiB);
    await eventually(async () => assert.equal(await box.metric('steadio_volume_streams', { direction: 'read' }), 0));
  });
});
