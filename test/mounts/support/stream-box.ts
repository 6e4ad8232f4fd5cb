/** Manifests and helpers for tests of stream volumes. */
import assert from 'node:assert/strict';
import { createCipheriv } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { StreamVolume } from '../../../client/index.ts';
import { STEADIO } from '../../support/command.ts';
import type { Options } from '../../support/command.ts';
import { claim, disk, qosClass, reservation, storageClass } from '../../support/manifests.ts';
import { eventually } from '../../support/wait.ts';
import type { Sandbox } from './sandbox.ts';

export const CLAIM = 'cameras';

export const streamsClass = (parameters: object = {}) =>
  storageClass('streams', { 'csi.storage.k8s.io/fstype': 'streams', ...parameters });
export const streamsClaim = (storage = '256Mi', name = CLAIM) => claim(name, storage, { storageClassName: 'streams' });

export const floors = (period = '250ms') => [
  qosClass('video', { period, requestSize: '256Ki' }),
  reservation(CLAIM, { className: 'video', write: { bandwidth: '8Mi' }, read: { bandwidth: '8Mi' } }),
];

export function streamManifests(box: Sandbox, storage?: string, reserved: object[] = floors()): object[] {
  return [disk(box.diskDirectory), streamsClass(), streamsClaim(storage), ...reserved];
}

/** Bytes that no other seed has, and that show any shift. */
export function footage(seed: number, length: number, from = 0): Buffer {
  const counter = Buffer.alloc(16);
  counter.writeUIntBE(Math.floor(from / 16), 10, 6);
  const skipped = from % 16;
  return createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), counter)
    .update(Buffer.alloc(length + skipped))
    .subarray(skipped);
}

/** Without printing megabytes if they differ. */
export function assertFootage(bytes: Buffer, seed: number, length: number, from = 0): void {
  assert.equal(bytes.length, length);
  assert.ok(bytes.equals(footage(seed, length, from)), `the bytes are not those of footage ${seed} from ${from} on`);
}

/** `steadio stream VERB DIR …`, whose output is kept as bytes too. */
export function streamCommand(box: Sandbox, verb: string, args: string[], options?: Options, dir = box.volume(CLAIM)) {
  const launched = box.launch(process.execPath, [STEADIO, 'stream', verb, dir, ...args], options);
  const pieces: Buffer[] = [];
  launched.child.stdout.setEncoding('latin1').on('data', (text) => pieces.push(Buffer.from(text, 'latin1')));
  return { ...launched, ended: launched.ended.then((outcome) => ({ ...outcome, bytes: Buffer.concat(pieces) })) };
}

export const volumeOf = (box: Sandbox, name = CLAIM) => StreamVolume.open(box.volume(name));

export const played = async (volume: StreamVolume, name: string) => buffer(await volume.play(name));

/** A camera, and a viewer that follows it and checks every byte. */
export async function startFilming(volume: StreamVolume, name: string, seed: number, rate = 1 << 20) {
  const recorder = await volume.record(name, { rate });
  const player = await volume.play(name, { rate: 2 * rate });
  let [sent, seen] = [0, 0];
  const camera = setInterval(() => {
    const length = Math.floor(rate / 50) + 1;
    if (recorder.writableLength === 0) recorder.write(footage(seed, length, (sent += length) - length));
  }, 20).unref();
  const viewed = (async () => {
    for await (const chunk of player) assertFootage(chunk, seed, chunk.length, (seen += chunk.length) - chunk.length);
  })();
  const ended = Promise.all([finished(recorder), viewed]);
  ended.catch(() => clearInterval(camera));
  return {
    recorder,
    ended,
    /** Resolves when the viewer has seen something that is filmed from now on. */
    async goesOn() {
      const from = sent;
      await Promise.race([ended, eventually(() => assert.ok(seen > from, `${name} stands still at ${seen}`), 60_000)]);
    },
    async finish() {
      clearInterval(camera);
      recorder.end();
      await ended;
      assert.equal(seen, sent);
      return sent;
    },
    stop: () => (clearInterval(camera), recorder.destroy(), player.destroy()),
  };
}
