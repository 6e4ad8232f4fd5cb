// `npm run bench [NAME...]`: the tables of the manual. Nothing else should run meanwhile.
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { installSteadio, startCluster } from '../cluster/local-cluster.ts';
import { User } from '../end-to-end/user.ts';
import { admission } from './admission.ts';
import { agentCost } from './agent-cost.ts';
import { arrayPath } from './array-path.ts';
import { arrays } from './arrays.ts';
import { buffered } from './buffered.ts';
import { capacity } from './capacity.ts';
import { decision } from './decision.ts';
import { emulated } from './emulated.ts';
import { instructions } from './instructions.ts';
import { manyVolumes } from './many-volumes.ts';
import { papers } from './papers.ts';
import { pathCost, pathCostOnEmulatedDrive } from './path-cost.ts';
import { peersInGuest, peersOnEmulatedDrive, peersOnRealDisk, streamsInGuest } from './peers/disks.ts';
import { profiles } from './profiles.ts';
import { programs } from './programs/main.ts';
import { formatted, pageOf, publish } from './publish.ts';
import { rebuild } from './rebuild.ts';
import { scale } from './scale.ts';
import { sharing } from './sharing/main.ts';
import { emulatedStreams } from './streams/emulated.ts';
import { streamInstructions } from './streams/instructions.ts';
import { simulatedStreams } from './streams/simulated.ts';
import { tuning } from './tuning.ts';

const onCluster = (benchmark: (user: User) => Promise<string>) => async () => {
  console.error('Starting the cluster, and installing Steadio');
  const cluster = await startCluster();
  try {
    const user = new User(cluster);
    await installSteadio(cluster, { operator: { replicas: 1 } });
    await user.waitUntilReady('disk/local');
    return await benchmark(user);
  } finally {
    await cluster.stop();
  }
};

const BENCHMARKS = {
  programs,
  peers: peersOnRealDisk,
  'peers-emulated': peersOnEmulatedDrive,
  'peers-guest': peersInGuest,
  path: pathCost,
  'path-emulated': pathCostOnEmulatedDrive,
  instructions,
  sharing,
  volumes: manyVolumes,
  buffered,
  profiles,
  papers,
  arrays,
  'array-path': arrayPath,
  rebuild,
  streams: simulatedStreams,
  'streams-emulated': emulatedStreams,
  'streams-guest': streamsInGuest,
  'streams-instructions': streamInstructions,
  tuning,
  capacity,
  admission,
  scale,
  decision,
  emulated,
  agent: onCluster(agentCost),
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!chosen.every((name) => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`The benchmarks are ${Object.keys(BENCHMARKS).join(', ')}.`);
  process.exit(2);
}
// Otherwise the first command to start would compile the engine, and be taken for hung.
await loadAddon();
for (const name of chosen) {
  const page = pageOf(name);
  const text = await formatted(await BENCHMARKS[name]());
  console.log(`\n${text}`);
  if (!process.env.STEADIO_BENCH_SCENARIOS) publish(page, name, text);
}
