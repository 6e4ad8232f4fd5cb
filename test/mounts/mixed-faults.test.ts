/** Every kind of fault, at any step of every kind of work. STEADIO_TEST_FAULTS makes a longer run. */
import { test } from 'node:test';
import { ACTIVITIES, GROWTH_MIB } from './mixed/activities.ts';
import { BLOWS } from './mixed/blows.ts';
import { runCampaign } from './mixed/campaign.ts';
import type { Format } from './mixed/loaded-volume.ts';
import { setStage } from './mixed/stage.ts';

const FAULTS = Number(process.env.STEADIO_TEST_FAULTS ?? 22);
const FORMATS = (process.env.STEADIO_TEST_FORMATS ?? 'ext4,xfs,block').split(',') as Format[];

test(`${FAULTS} faults lose no acknowledged byte, show no foreign one, fail no IO without cause, and hang nothing`, async (t) => {
  const growths = Math.ceil(FAULTS / Object.keys(ACTIVITIES).length / FORMATS.length) + 1;
  const stage = await setStage(t, FORMATS, growths * GROWTH_MIB);
  const tally = await runCampaign(stage, FAULTS, ACTIVITIES, BLOWS);
  await stage.finish();
  t.diagnostic(JSON.stringify(tally));
});
