import assert from 'node:assert/strict';
import { test } from 'node:test';
import { troublesOf } from '../../cli/commands/status.ts';
import { readStreams, streamTable } from '../../cli/top/streams.ts';

/** Each name may be followed by one more label. */
function scrape(atMs: number, series: Record<string, number>) {
  const labels = 'disk="d",volume="v",namespace="team",claim="ledger",direction="write"';
  const lines = Object.entries(series).map(([key, value]) => {
    const [name, ...more] = key.split(' ');
    return `steadio_volume_${name}{${[labels, ...more].join()}} ${value}`;
  });
  return readStreams(lines.join('\n'), atMs);
}

const lastRow = (table: string) => table.split('\n').at(-1)!.split(/ {3,}/).slice(4);

test('top shows requests and syncs a second, the missed periods and the cause, until the floor is met again', () => {
  const reserved = { reserved_bytes_per_second: 1 << 20 };
  const counted = (transfers: number, syncs: number, met: number, missed: number) => ({
    transfers_total: transfers,
    syncs_total: syncs,
    'periods_total outcome="met"': met,
    'periods_total outcome="missed"': missed,
  });
  const first = scrape(0, { ...reserved, ...counted(100, 10, 7, 0) });
  const second = scrape(2000, { ...reserved, ...counted(400, 110, 8, 3), 'floor_unmet cause="TooManySyncs"': 1 });
  const third = scrape(4000, { ...reserved, ...counted(400, 110, 8, 3) });
  assert.deepEqual(lastRow(streamTable(first, second)), [
    '1Mi/s',
    '0/s',
    '-',
    '150',
    '50',
    '-',
    '0%',
    '3 of 4',
    'no: TooManySyncs',
  ]);
  assert.deepEqual(lastRow(streamTable(second, third)), ['1Mi/s', '0/s', '-', '0', '0', '-', '0%', '-', 'yes']);
});

test('top shows a suspended floor, though nothing is reserved and no request ends', () => {
  const series = { reserved_bytes_per_second: 0, 'floor_unmet cause="DiskSlow"': 1 };
  assert.equal(lastRow(streamTable(scrape(0, series), scrape(2000, series))).at(-1), 'no: DiskSlow');
});

const cases: [string, Record<string, string | true>, string[]][] = [
  ['ready and met', { Ready: true, Met: true }, []],
  ['over', { Ready: 'Expired' }, []],
  ['not seen', {}, ['the operator has not seen it yet']],
  ['ready, and not met', { Ready: true, Met: 'TooManySyncs' }, ['not met: TooManySyncs: of Met']],
  ['whose agent is away', { Ready: 'AgentAway', Met: 'AgentAway' }, ['not met: AgentAway: of Met']],
  ['that waits', { Ready: 'WaitingForStart', Met: 'WaitingForStart' }, ['WaitingForStart: of Ready']],
  [
    'whose change was refused, and whose earlier grant is not met',
    { Ready: 'InsufficientBandwidth', Met: 'SmallRequests' },
    ['not met: SmallRequests: of Met', 'InsufficientBandwidth: of Ready'],
  ],
];
for (const [name, states, expected] of cases) {
  test(`status, for a reservation ${name}`, () => {
    const conditions = Object.entries(states).map(([type, reason]) =>
      reason === true
        ? { type, status: 'True', reason: 'Fine' }
        : { type, status: 'False', reason, message: `of ${type}` },
    );
    assert.deepEqual(
      troublesOf({ metadata: { namespace: 'team', name: 'ledger' }, status: { conditions } } as any),
      expected.map((line) => `team/ledger: ${line}`),
    );
  });
}
