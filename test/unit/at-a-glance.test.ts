import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkDevice, checkKernel } from '../../cli/doctor/node-checks.ts';
import { readStreams, streamTable } from '../../cli/top/streams.ts';
import { steadio } from '../support/command.ts';

function scrape(atMs: number, bytes: number, onTime: number, late: number) {
  const labels = 'disk="d",volume="v",namespace="team",claim="film",direction="read"';
  const series = {
    [`reserved_bytes_per_second{${labels}}`]: 4 << 20,
    [`delivered_bytes_total{${labels}}`]: bytes,
    [`requests_total{${labels},outcome="on_time"}`]: onTime,
    [`requests_total{${labels},outcome="late"}`]: late,
    [`queue_seconds_total{${labels}}`]: (onTime + late) / 1000,
  };
  return readStreams(
    Object.entries(series)
      .map(([name, value]) => `steadio_volume_${name} ${value}`)
      .join('\n'),
    atMs,
  );
}

test('top shows what was gained between two scrapes, and nothing across a restart', () => {
  const [first, second] = [scrape(1000, 1 << 20, 10, 0), scrape(3000, 7 << 20, 100, 10)];
  assert.match(streamTable(first, second), /^team +film +d +read +4Mi\/s +3Mi\/s +90% +0 +- +1ms/m);
  assert.equal(streamTable(first, second, 'other'), 'No volume in other has a floor or is doing IO.');
  assert.match(streamTable(second, scrape(5000, 0, 1, 0)), /^No volume/);
});

test('doctor judges kernels by their version, and says how to get a missing device', () => {
  const levels = ['4.19.0', '5.7.19', '5.10.0-33-amd64', '6.1.0', '6.2-rc1', '7.0.0'].map(
    (each) => checkKernel(each).level,
  );
  assert.deepEqual(levels, ['fail', 'fail', 'warn', 'warn', 'ok', 'ok']);
  const { level, remedy } = checkDevice('FUSE', '/nonexistent/fuse', 'fuse');
  assert.equal(level, 'fail');
  assert.match(remedy!, /^modprobe fuse/);
});

test("kubectl's flags may stand before the command, and one that it does not take is refused", async () => {
  for (const args of [
    ['--kubeconfig=/nonexistent/config', 'status'],
    ['top', '--kubeconfig=/nonexistent/config'],
  ]) {
    const { code, stderr } = await steadio(args);
    assert.equal(code, 2);
    assert.match(stderr, /cannot find the cluster: .*nonexistent\/config/);
  }
  assert.match((await steadio(['-n', 'team', 'demo'])).stderr, /demo does not take -n/);
});
