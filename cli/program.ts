/** The command line. A command's code is loaded only when it runs, so `plan` needs neither the addon nor gRPC. */
import { Command, InvalidArgumentError, Option } from 'commander';
import { packageVersion } from '../lib/package.ts';

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

const filenames = (): Option =>
  new Option('-f, --filename <paths...>', 'manifests: files, folders, or - for standard input').makeOptionMandatory();
const output = (...formats: string[]): Option =>
  new Option('-o, --output <format>', 'what to print').choices(['table', ...formats]).default('table');
const metricsPort = (): Option =>
  new Option('--metrics-port <port>', 'serves /metrics, /healthz and /readyz').argParser(wholeNumber(0, 65535));
const kubeconfig = (): Option => new Option('--kubeconfig <file>', "default: the pod's service account");
const stateDirectory = (): Option =>
  new Option('--state-dir <dir>', "the node's records and the keeper's socket").default('/var/lib/steadio');

/** Each action passes its command's exit code to `finish`. */
export function buildProgram(finish: (exitCode: number) => void): Command {
  const program = new Command('steadio')
    .description('Guaranteed disk bandwidth for pods on shared local disks.')
    .version(packageVersion())
    .showHelpAfterError('(see --help)')
    .exitOverride();
  const action =
    <Args extends unknown[]>(load: () => Promise<(...args: Args) => Promise<number>>) =>
    async (...args: Args): Promise<void> =>
      finish(await (await load())(...args));

  program
    .command('plan')
    .description('admit reservations in the order given, with no cluster, disk or root; exits 1 if any is refused')
    .addOption(filenames())
    .addOption(output('json'))
    .action(action(async () => (await import('./commands/plan.ts')).plan));
  program
    .command('run')
    .description('serve claims and reservations on this machine, with no Kubernetes, until SIGTERM')
    .addOption(filenames())
    .requiredOption('--mount-root <dir>', 'each claim is mounted at <dir>/<namespace>/<name>')
    .addOption(metricsPort())
    .action(action(async () => (await import('./commands/run.ts')).run));
  program
    .command('demo')
    .description('a reserved stream beside a flood on a real disk, without and with Steadio')
    .option('--directory <dir>', 'on the disk to use; needs 3 GiB, and is left as it was', '/var/tmp')
    .option('--seconds <n>', 'how long each side runs', wholeNumber(1, 600), 10)
    .action(action(async () => (await import('./commands/demo.ts')).demo));
  program
    .command('profile')
    .description("measure a directory's disk on a scratch file, and keep the result in the directory")
    .argument('<dir>', 'on the disk to measure, which should be otherwise idle')
    .addOption(output('json', 'yaml'))
    .option('--seconds <n>', 'how long to measure (default: 25)', wholeNumber(2, 3600))
    .action(action(async () => (await import('./commands/profile.ts')).profile));
  program
    .command('operator')
    .description('admit reservations and serve the CSI controller (run by the chart)')
    .requiredOption('--namespace <name>', "where the leader's Lease is kept")
    .option('--csi-socket <path>', 'where the provisioner sidecar connects')
    .option('--lease-seconds <n>', 'how long a dead leader is waited for', wholeNumber(1, 600))
    .addOption(metricsPort().default(9471))
    .addOption(kubeconfig())
    .action(action(async () => (await import('./commands/services.ts')).operator));
  program
    .command('agent')
    .description("serve this node's disks and the CSI node service (run by the chart)")
    .requiredOption('--node-name <name>', 'the name of this Node')
    .option('--kubelet-dir <dir>', "the kubelet's root directory", '/var/lib/kubelet')
    .option('--host-root <dir>', "where the node's root file system is mounted", '/')
    .addOption(stateDirectory())
    .addOption(metricsPort().default(9470))
    .addOption(kubeconfig())
    .action(action(async () => (await import('./commands/services.ts')).agent));
  program
    .command('keeper')
    .description("hold the node's volumes open while the agent restarts (run by the chart)")
    .addOption(stateDirectory())
    .action(action(async () => (await import('./commands/services.ts')).keeper));
  return program;
}
