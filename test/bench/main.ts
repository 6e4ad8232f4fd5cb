// `npm run bench [NAME...]`: measures Steadio on the local cluster. Nothing else should run meanwhile.
import { installSteadio, startCluster } from '../cluster/local-cluster.ts';
import { User } from '../end-to-end/user.ts';
import { agentCost } from './agent-cost.ts';
import { readerAndFlood } from './reader-and-flood.ts';

const BENCHMARKS = { flood: readerAndFlood, agent: agentCost };

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!chosen.every((name) => name in BENCHMARKS)) {
  console.error(`The benchmarks are ${Object.keys(BENCHMARKS).join(' and ')}.`);
  process.exit(2);
}

console.error('Starting the cluster, and installing Steadio');
const cluster = await startCluster();
try {
  const user = new User(cluster);
  await installSteadio(cluster);
  await user.waitUntilReady('disk/local');
  for (const name of chosen) console.log(`\n${await BENCHMARKS[name](user)}\n`);
} finally {
  await cluster.stop();
}
