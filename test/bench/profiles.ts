/** Repeats of one disk's profile, and what each admits. Each finds the one before it, as a user's would. */
import { formatPercent } from '../../crds/units.ts';
import { keepProfile } from '../../node-agent/profiler/kept-profile.ts';
import { measureProfile } from '../../node-agent/profiler/profiler.ts';
import { Sandbox } from '../mounts/support/sandbox.ts';
import { mostAdmitted, ratiosOf } from '../support/most-admitted.ts';
import { markdownTable } from './publish.ts';

const REPEATS = Math.max(3, Number(process.env.STEADIO_BENCH_ROUNDS ?? 0));

export async function profiles(): Promise<string> {
  const box = new Sandbox();
  const taken = [];
  try {
    while (taken.length < REPEATS) {
      const startMs = performance.now();
      const profile = await measureProfile(box.diskDirectory, { onShortfall: console.error });
      taken.push({ ...profile, seconds: (performance.now() - startMs) / 1000 });
      await keepProfile(box.diskDirectory, profile);
    }
  } finally {
    await box.remove();
  }
  const admitted = taken.map((profile) => mostAdmitted(profile));
  const heading = ['Profile', ...taken.map((_, index) => `${index + 1}`), 'Most over least'];
  const rows = [
    ['Seconds', ...taken.map(({ seconds }) => seconds.toFixed(0))],
    ['Disturbed', ...taken.map(({ disturbed }) => (disturbed ? 'yes' : 'no'))],
    ['Depth and chunk', ...taken.map(({ queueDepth, chunkSize }) => `${queueDepth} × ${chunkSize}`)],
    ...Object.entries(ratiosOf(admitted)).map(([key, ratio]) => [
      key,
      ...admitted.map((each) => `${each[key]}`),
      `+${formatPercent(ratio - 1)}`,
    ]),
  ];
  return markdownTable([heading, ...rows]);
}
