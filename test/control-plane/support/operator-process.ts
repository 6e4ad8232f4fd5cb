/** An operator that a test can pause or kill. Its one argument is its options, as JSON. */
import { createLogger } from '../../../lib/log.ts';
import { startOperator } from '../../../operator/main.ts';

await startOperator({ ...JSON.parse(process.argv[2]!), log: createLogger('operator', 'info') });
