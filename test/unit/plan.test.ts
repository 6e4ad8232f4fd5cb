import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { repository, steadio } from '../support/command.ts';
import { asYaml, claim, disk, qosClass, reservation } from '../support/manifests.ts';

const cases = `${repository}test/data/admission-cases`;
const base = [disk('/mnt/disk'), qosClass()];
const cameras = reservation('cameras', { write: { bandwidth: '20Mi' } });
// A plan that tried to load the engine would fail on this.
const env = { STEADIO_ADDON: '/nonexistent' };
const plan = (input: string | Buffer, ...args: string[]) => steadio(['plan', '-f', '-', ...args], { input, env });
const planned = async (input: string | Buffer) => JSON.parse((await plan(input, '-o', 'json')).stdout).reservations;

describe('steadio plan', { concurrency: 2 }, () => {
  for (const file of readdirSync(cases).filter((name) => name.endsWith('.yaml'))) {
    test(`gives the verdicts and budgets of ${file}`, async () => {
      const expected = JSON.parse(readFileSync(join(cases, file.replace('yaml', 'expected.json')), 'utf8'));
      const { code, stdout } = await steadio(['plan', '-f', join(cases, file), '-o', 'json'], { env });
      const got = JSON.parse(stdout).reservations.map(({ name, admitted, streams: [stream] }) => ({
        name,
        admitted,
        ...(stream && { requestsPerPeriod: stream.requestsPerPeriod, budgetMicroseconds: stream.budgetMicroseconds }),
      }));
      assert.deepEqual(got, expected);
      assert.equal(code, expected.every(({ admitted }) => admitted) ? 0 : 1);
    });
  }

  test('prints a table, and under it why a reservation is refused and what would fit', async () => {
    const { code, stdout } = await plan(
      asYaml([...base, cameras, reservation('huge', { read: { bandwidth: '1Gi' } })]),
    );
    assert.equal(code, 1);
    assert.match(stdout, /^default\/cameras +steady +yes +disk +write 20Mi\/s +160 in 500ms +\d+/m);
    assert.match(
      stdout,
      /^default\/huge is refused: read 1Gi\/s does not fit .* At most read \d\S*Mi\/s would fit\.$/m,
    );
  });

  test('spreads over disks, but keeps both reservations of one claim together', async () => {
    const rate = { bandwidth: '5Mi' };
    const three = [cameras, reservation('b', { write: rate }), reservation('c', { claimName: 'cameras', read: rate })];
    const reservations = await planned(asYaml([...base, disk('/mnt/other', {}, 'other'), ...three]));
    assert.deepEqual(
      reservations.map(({ disk: name }) => name),
      ['disk', 'other', 'disk'],
    );
  });

  test('reads folders and several files, and passes over other kinds', async (t) => {
    const folder = mkdtempSync(join(tmpdir(), 'steadio-plan-'));
    t.after(() => rmSync(folder, { recursive: true }));
    const foreignDisk = { apiVersion: 'compute.example.com/v1', kind: 'Disk', metadata: { name: 'x' } };
    writeFileSync(join(folder, 'a.yml'), `# only a comment\n---\n${asYaml([...base, foreignDisk, claim('a', 'bad')])}`);
    writeFileSync(join(folder, 'b.json'), JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [cameras] }));
    writeFileSync(join(folder, 'notes.txt'), '{{{');
    const { code, stdout } = await plan(asYaml([reservation('late', { read: { iops: 2 } })]), '-f', folder);
    assert.equal(code, 0);
    assert.match(stdout, /default\/late.*\ndefault\/cameras/);
  });

  test('reads a file as Windows saves it', async () => {
    const text = readFileSync(`${repository}examples/standalone.yaml`, 'utf8');
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    const expected = await planned(text);
    assert.equal(expected.length, 2);
    const utf16 = () => Buffer.from(windows, 'utf16le');
    for (const encoded of [Buffer.from(windows), utf16(), utf16().swap16()]) {
      assert.deepEqual(await planned(encoded), expected);
    }
  });

  const withRead = (read: object) => asYaml([...base, reservation('r', { read })]);
  const badInputs: [string, string, RegExp][] = [
    [
      'a rate with a unit of time',
      withRead({ bandwidth: '50MB/s' }),
      /StreamReservation r: spec.read.bandwidth: .* like 20Mi/,
    ],
    ['millibytes', withRead({ bandwidth: '50m' }), /spec.read.bandwidth: must be bytes/],
    [
      'a misspelt field',
      withRead({ bandwith: '1Mi' }),
      /spec.read.bandwith: unknown field; .* bandwidth, iops, trace, limit/,
    ],
    ['a limit below the floor', withRead({ bandwidth: '2Mi', limit: '1Mi' }), /spec.read: limit must not be below/],
    [
      'a quality as a fraction',
      asYaml([base[0]!, qosClass('q', { quality: 0.99 })]),
      /QoSClass q: spec.quality: .*"99%"/,
    ],
    ['a missing field', asYaml([...base, reservation('r', { claimName: null })]), /spec.claimName: is required/],
    ['a missing class', asYaml([base[0]!, cameras]), /cameras: spec.className: no QoSClass steady/],
    ['no disk', asYaml([base[1]!, cameras]), /no Disk/],
    [
      'a disk with no profile',
      asYaml([disk('/mnt/x', { profile: null })]),
      /Disk disk: spec.profile: .*steadio profile/,
    ],
    ['the same object twice', asYaml([...base, cameras, cameras]), /cameras: metadata.name: it is given twice/],
    ['a misspelt kind', asYaml([{ ...cameras, kind: 'Reservation' }]), /kind: Reservation is not/],
    ['a name that is a path', asYaml([...base, reservation('../x', {})]), /metadata.name: must be a Kubernetes name/],
    ['a name with an escape code', asYaml([...base, reservation('\x1b[2J', {})]), /StreamReservation \\x1b\[2J: /],
    ['broken YAML', 'a: b\n c: [', /standard input: .* line \d/],
    ['deep nesting', '['.repeat(200_000), /nested more than 256/],
    ['too much', '#'.repeat(9 << 20), /larger than 8Mi/],
  ];
  for (const [name, input, message] of badInputs) {
    test(`exits 2 on ${name}`, async () => {
      const { code, stdout, stderr } = await plan(input);
      assert.match(stderr, message);
      assert.deepEqual({ code, stdout }, { code: 2, stdout: '' });
    });
  }

  test('exits 2 on a missing file and on a wrong flag', async () => {
    assert.deepEqual(await steadio(['plan', '-f', '/nonexistent.yaml']), {
      code: 2,
      stdout: '',
      stderr: 'steadio: /nonexistent.yaml: no such file or folder\n',
    });
    assert.equal((await plan('', '-o', 'xml')).code, 2);
  });
});
