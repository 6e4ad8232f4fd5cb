// The guest's side of `npm run bench peers-guest`. Writes the results to the file that it is given.
import { writeFileSync } from 'node:fs';
import { Sandbox } from '../../mounts/support/sandbox.ts';
import { holdContest } from './contest.ts';
import { Rig } from './rig.ts';

const box = new Sandbox();
const contest = await holdContest(await Rig.on(box, { spins: true, isOwn: true, wearsIn: true }), false);
writeFileSync(process.argv[2]!, JSON.stringify(contest));
await box.remove();
