import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DiskMonitor } from '../../node-agent/disk/disk-monitor.ts';

test('a monitor calls when a stall begins and ends, also one of its engine, and not in between', async (t) => {
  let nowMs = 0;
  t.mock.method(performance, 'now', () => nowMs);
  const idle = { volumes: [], transferMicroseconds: 0, expectedMicroseconds: 0, oldestCommandMicroseconds: 0 };
  let snapshot = () => Promise.resolve({ ...idle });
  const monitor = new DiskMonitor({ snapshot: () => snapshot() } as any);
  const observe = async (times: number) => {
    for (let time = 0; time < times; time++, nowMs += 6000) {
      await monitor.observe({ readCosts: [], writeCosts: [], volumes: [] } as any);
    }
  };
  // The monitor's own timers do not keep a process alive.
  const alive = setInterval(() => {}, 1000);
  t.after(() => clearInterval(alive));
  await observe(1);
  const calls: unknown[] = [];
  monitor.onHealthChanged = () => calls.push(monitor.health.fault?.reason);

  await observe(2);
  snapshot = () => Promise.resolve({ ...idle, oldestCommandMicroseconds: 20e6 });
  await observe(2);
  snapshot = () => Promise.resolve({ ...idle });
  await observe(2);
  snapshot = () => new Promise(() => {});
  await observe(4);
  assert.deepEqual(calls, ['Stalled', undefined, 'Stalled']);
});
