/** `steadio plan --packets`, on video that ffmpeg encodes. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { steadio } from '../support/command.ts';
import { asYaml, disk, guaranteedClass } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';

const folder = mkdtempSync(join(tmpdir(), 'steadio-video-'));
after(() => rmSync(folder, { recursive: true }));

/** Twelve seconds, of which the fifth and the sixth are noise, and so large. */
function encode(name: string, ...more: string[]): string {
  const picture = "testsrc2=size=320x240:rate=25:duration=12,noise=alls=80:allf=t:enable='between(t,4,5.99)'";
  const codec = ['-c:v', 'libx264', '-preset', 'veryfast', '-bf', '2'];
  execFileSync('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', picture, ...more, ...codec, join(folder, name)]);
  return join(folder, name);
}

const probe = (video: string, format: string, entries = ['-show_entries', 'packet=dts_time,size']) =>
  execFileSync('ffprobe', ['-v', 'error', ...entries, '-of', format, video], { encoding: 'utf8' });
const plan = (input: string | Buffer, ...args: string[]) => steadio(['plan', '--packets', '-', ...args], { input });
const planned = async (input: string | Buffer) => JSON.parse((await plan(input, '-o', 'json')).stdout);
const sum = (values: number[]) => values.reduce((total, each) => total + each, 0);

const film = encode('film.mp4');

test("the trace holds the video's bytes, each when it is played", async () => {
  const { reservation, constantRates } = await planned(probe(film, 'json'));
  const { interval, bytes } = reservation.spec.read.trace;
  assert.deepEqual([interval, bytes.length], ['500ms', 24]);
  const share = sum(bytes) / statSync(film).size;
  ok(share > 0.99 && share < 1);
  ok(sum(bytes.slice(8, 12)) > 0.7 * sum(bytes));

  const [average, peak] = [constantRates[0], constantRates.at(-1)];
  assert.equal(peak.bytesPerSecond, 2 * Math.max(...bytes));
  ok(average.bufferBytes > 0.5 * sum(bytes) && average.bufferBytes > peak.bufferBytes);
});

test("each of ffprobe's formats gives the same, for each container, and as Windows saves it", async () => {
  const withSound = ['-f', 'lavfi', '-i', 'sine=duration=12'];
  for (const video of [film, encode('film.mkv', ...withSound), encode('film.ts', ...withSound)]) {
    const expected = await planned(probe(video, 'json'));
    for (const format of ['default', 'compact', 'csv', 'csv=p=0']) {
      assert.deepEqual(await planned(probe(video, format)), expected, `${video} as ${format}`);
    }
  }
  const expected = await planned(probe(film, 'json'));
  assert.deepEqual(await planned(probe(film, 'json', ['-show_packets'])), expected);
  assert.deepEqual(
    await planned(Buffer.from(`\ufeff${probe(film, 'csv').replaceAll('\n', '\r\n')}`, 'utf16le')),
    expected,
  );
});

test('the manifest that it prints is admitted, and more copies fit than at its peak rate', async () => {
  const { stdout } = await plan(probe(film, 'json'), '--class', 'hard', '--claim', 'film');
  assert.match(stdout, /^# BANDWIDTH +HEAD START +BUFFER$/m);
  const input = `${asYaml([disk('/d'), guaranteedClass()])}\n---\n${stdout}\n  maxStartDelay: 8s\n`;
  const outcome = await steadio(['plan', '-f', '-', '--how-many', 'film', '-o', 'json'], { input });
  const { asGiven, atPeakRate } = JSON.parse(outcome.stdout).howMany.disks[0];
  ok(atPeakRate > 0 && asGiven > 2 * atPeakRate);
});

for (const [name, input, message, ...args] of [
  ['an empty list', '{"packets": []}', /lists no packet with a time; make the list with: ffprobe/],
  ['a list that was cut short', '{"packets": [{"dts_time": "0", "si', /standard input: .*JSON/],
  ['a list without sizes', '{"packets": [{"dts_time": "0"}]}', /packet 1 has no size/],
  ['a time that is no number', '0,10\nsoon,10\n', /the time of packet 2 is not a number/],
  ['columns without names', 'packet,video,0,0,0.0,0,0.0,512\n', /line 1 is not a time and a size/],
  ['more steps than a trace has', '0,1\n90000,1\n', /steps at most; \S+ would do/, '--interval=100ms'],
] as [string, string, RegExp, ...string[]][]) {
  test(`exits 2 on ${name}`, async () => {
    const { code, stdout, stderr } = await plan(input, ...args);
    assert.match(stderr, message);
    assert.deepEqual([code, stdout], [2, '']);
  });
}

test('exits 2 on the video itself', async () => {
  const { code, stderr } = await steadio(['plan', '--packets', film]);
  assert.match(stderr, /film.mp4: /);
  assert.equal(code, 2);
});
