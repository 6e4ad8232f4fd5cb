/** The command line. A command's code is loaded only when it runs, so `plan` needs neither the addon nor gRPC. */
import { Command, InvalidArgumentError, Option } from 'commander';
import { MiB, TiB, bytes, microseconds } from '../crds/units.ts';
import { packageVersion } from '../lib/package.ts';
import { SCHEDULERS } from '../node-agent/engine/simulator-types.ts';
import { MODEL_NAMES } from './simulator/drive-models.ts';
import { addStreamCommands } from './stream/program.ts';

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

/** As Kubernetes writes it, or with the B that other tools add. */
function driveBytes(text: string): number {
  const size = bytes(text.replace(/(?<=[MGT]i?)B$/, ''));
  if (size >= 64 * MiB && size <= 64 * TiB) return size;
  throw new InvalidArgumentError('It must be bytes from 64Mi to 64Ti, written like 20Gi.');
}

function traceInterval(text: string): number {
  const interval = microseconds(text);
  if (Number.isInteger(interval) && interval >= 10_000 && interval <= 24 * 3600e6) return interval;
  throw new InvalidArgumentError('It must be from 10ms to 24h, written like 500ms.');
}

const model = (): Option => new Option('--model <name>', 'the drive model').choices(MODEL_NAMES);
const size = (): Option => new Option('--size <bytes>', "like 20Gi (default: the model's own)").argParser(driveBytes);
const filenames = (): Option =>
  new Option('-f, --filename <paths...>', 'manifests: files, folders, or - for standard input').makeOptionMandatory();
const output = (...formats: string[]): Option =>
  new Option('-o, --output <format>', 'what to print').choices(['table', ...formats]).default('table');
const metricsPort = (): Option =>
  new Option('--metrics-port <port>', 'serves /metrics, /healthz and /readyz').argParser(wholeNumber(0, 65535));
const kubeconfig = (): Option => new Option('--kubeconfig <file>', "default: the pod's service account");
const stateDirectory = (): Option =>
  new Option('--state-dir <dir>', "the node's records and the keeper's socket").default('/var/lib/steadio');

const hostRoot = (): Option =>
  new Option('--host-root <dir>', "where the node's root file system is mounted").default('/');

/** As kubectl has them. They may also stand before the command's name. */
const CLUSTER_FLAGS = {
  kubeconfig: ['--kubeconfig <file>', 'default: as kubectl'],
  context: ['--context <name>', "default: the kubeconfig's"],
  namespace: ['-n, --namespace <name>', "default: the context's"],
  allNamespaces: ['-A, --all-namespaces', 'every namespace'],
} as const;

function clusterFlag(name: keyof typeof CLUSTER_FLAGS, description?: string): Option {
  return new Option(CLUSTER_FLAGS[name][0], description ?? CLUSTER_FLAGS[name][1]);
}

function passFlagsOn(program: Command, command: Command): void {
  for (const [name, value] of Object.entries(program.opts())) {
    const takesIt = command.options.some((option) => option.attributeName() === name);
    if (!takesIt)
      command.error(`error: ${command.name()} does not take ${CLUSTER_FLAGS[name as keyof typeof CLUSTER_FLAGS][0]}`);
    command.setOptionValueWithSource(name, value, 'cli');
  }
}

/** Each action passes its command's exit code to `finish`. */
export function buildProgram(finish: (exitCode: number) => void, name = 'steadio'): Command {
  const program = new Command(name)
    .description('Guaranteed disk bandwidth for pods on shared local disks.')
    .version(packageVersion())
    .showHelpAfterError('(see --help)')
    .enablePositionalOptions()
    .hook('preSubcommand', passFlagsOn)
    .exitOverride();
  for (const flag of ['kubeconfig', 'context', 'namespace', 'allNamespaces'] as const)
    program.addOption(clusterFlag(flag).hideHelp());
  const action =
    <Args extends unknown[]>(load: () => Promise<(...args: Args) => Promise<number>>) =>
    async (...args: Args): Promise<void> =>
      finish(await (await load())(...args));

  program
    .command('status')
    .description("show each disk's reserved and free share, and the reservations that wait, are at risk or are not met")
    .addOption(clusterFlag('kubeconfig'))
    .addOption(clusterFlag('context'))
    .addOption(clusterFlag('namespace', 'only its reservations (default: all)'))
    .addOption(clusterFlag('allNamespaces'))
    .action(action(async () => (await import('./commands/status.ts')).status));
  program
    .command('top')
    .description('show what each volume has reserved and is getting, live')
    .addOption(clusterFlag('kubeconfig'))
    .addOption(clusterFlag('context'))
    .addOption(clusterFlag('namespace'))
    .addOption(clusterFlag('allNamespaces'))
    .option('--node <name>', 'only the volumes of this node')
    .option('--seconds <n>', 'between two screens', wholeNumber(1, 3600), 2)
    .option('--once', 'print one screen, as it does when the output is not a terminal')
    .option('--metrics-port <port>', 'watch a steadio run on this machine, not a cluster', wholeNumber(1, 65535))
    .action(action(async () => (await import('./commands/top.ts')).top));
  program
    .command('recommend')
    .description('watch a running volume, and print the reservation that it needs; the reasons go to standard error')
    .argument('<claim>', 'the PersistentVolumeClaim')
    .addOption(clusterFlag('kubeconfig'))
    .addOption(clusterFlag('context'))
    .addOption(clusterFlag('namespace'))
    .option('--seconds <n>', 'how long to watch', wholeNumber(1, 86_400), 60)
    .option('--class <name>', 'the QoSClass to use (default: the one that fits best)')
    .option('--metrics-port <port>', 'watch a steadio run on this machine, not a cluster', wholeNumber(1, 65535))
    .option('-f, --filename <paths...>', "for --metrics-port: that run's manifests, for its classes and reservations")
    .action(action(async () => (await import('./commands/recommend.ts')).recommend));
  program
    .command('adopt')
    .description('bind an image that no volume has to a claim, as after the loss of a cluster; status lists them')
    .argument('<image>', 'its name, or its file')
    .requiredOption('--claim <name>', 'the PersistentVolumeClaim, which is made unless it exists and is not bound')
    .option('--disk <name>', 'the Disk, if several have such an image')
    .option('--storage-class <name>', "for a new claim (default: steadio, if that is Steadio's)")
    .addOption(
      new Option('--format <format>', 'if the image does not remember it').choices(['ext4', 'xfs', 'block', 'streams']),
    )
    .option('--dry-run', 'print the objects, and change nothing')
    .addOption(clusterFlag('kubeconfig'))
    .addOption(clusterFlag('context'))
    .addOption(clusterFlag('namespace'))
    .action(action(async () => (await import('./commands/adopt.ts')).adopt));
  const withSubject = (command: Command): Command =>
    command
      .option('--no-wait', 'return at once; the work goes on either way')
      .addOption(clusterFlag('kubeconfig'))
      .addOption(clusterFlag('context'))
      .addOption(clusterFlag('namespace'))
      .option('--mount-root <dir>', 'of a steadio run on this machine, in place of a cluster');
  withSubject(
    program
      .command('move')
      .description(
        'move a volume, with its snapshots, to another Disk of its node while it runs; exits 1 if that is refused',
      )
      .argument('<claim>', 'the PersistentVolumeClaim')
      .requiredOption('--to <disk>', 'the Disk to move it to')
      .option('--from <disk>', 'the Disk to leave, if it is on several'),
  ).action(action(async () => (await import('./commands/move.ts')).move));
  withSubject(
    program
      .command('scrub')
      .description(
        'read all copies of a volume, repair bad sectors and compare; exits 1 if any data is unreadable or differs',
      )
      .argument('<claim>', 'the PersistentVolumeClaim')
      .option(
        '--keep <disk>',
        "in place of a scrub: rebuild the other copies from this Disk's, where they have diverged",
      ),
  ).action(action(async () => (await import('./commands/scrub.ts')).scrub));
  program
    .command('join')
    .description('put the images of a volume with stripes or mirrors together as one plain image; it needs no agent')
    .argument('<images...>', 'its .img files, on all disks that you have; the volume must not be in use')
    .requiredOption('-o, --output <file>', 'the new image')
    .action(action(async () => (await import('./commands/join.ts')).join));
  addStreamCommands(program, action);
  program
    .command('doctor')
    .description('check this node and its disks, and say how to mend each finding; exits 1 if Steadio cannot run')
    .argument('[dirs...]', "on the disks to check (default: those of this node's agent)")
    .addOption(hostRoot())
    .addOption(stateDirectory())
    .action(action(async () => (await import('./commands/doctor.ts')).doctor));
  program
    .command('discover')
    .description("list this node's devices, and say which of them a DiskSet would format; it changes nothing")
    .addOption(filenames().makeOptionMandatory(false))
    .addOption(hostRoot())
    .option(
      '--node-name <name>',
      "to know the devices that a set has formatted here (default: the agent's, or the host's)",
    )
    .action(action(async () => (await import('./commands/discover.ts')).discover));
  program
    .command('plan')
    .description(
      'admit the claims and reservations that the manifests come to, and change nothing; exits 1 if any is refused',
    )
    .addOption(filenames().makeOptionMandatory(false))
    .option('--how-many <reservation>', 'count the copies of it that fit on each disk, beside the others')
    .option('--cluster', "start from the live cluster's Disks, classes and grants")
    .addOption(new Option('--kubeconfig <file>', 'for --cluster (default: as kubectl)').implies({ cluster: true }))
    .addOption(new Option('--context <name>', 'for --cluster').implies({ cluster: true }))
    .option('-n, --namespace <name>', "for --cluster: of objects that name none (default: the context's)")
    .addOption(
      new Option(
        '--packets <file>',
        "print a reservation with a trace, from ffprobe's list of a video's packets",
      ).conflicts(['filename', 'howMany', 'cluster']),
    )
    .option(
      '--interval <duration>',
      'for --packets: one step of the trace (default: 500ms, more for a long video)',
      traceInterval,
    )
    .option('--claim <name>', 'for --packets', 'video')
    .option('--class <name>', 'for --packets', 'video')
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
    .option('--seconds <n>', 'how long to measure (default: 35)', wholeNumber(2, 3600))
    .option('--deep', 'also map a spinning disk by reading its device, as root; takes a few minutes more')
    .option('--lasting', 'also find the rates that a cloud disk keeps up after a burst; takes up to 90 minutes more')
    .action(action(async () => (await import('./commands/profile.ts')).profile));
  program
    .command('simulate')
    .description(
      'run the real admission and scheduler on a drive model, in virtual time; without Workloads, each reservation at its rate beside a flood',
    )
    .addOption(filenames())
    .addOption(model())
    .addOption(size())
    .option('--deep', 'give the model a deep profile')
    .option('--disk <name>', 'the Disk to simulate, with those that share a volume with it (default: the first)')
    .addOption(new Option('--scheduler <name>', 'or a baseline to compare with').choices(SCHEDULERS).default('steadio'))
    .option('--seconds <n>', 'of virtual time', wholeNumber(1, 86_400), 60)
    .option('--seed <n>', 'the same seed gives the same run', wholeNumber(0, 2 ** 32 - 1), 1)
    .addOption(output('json'))
    .option('--html <file>', 'also write a report with plots')
    .action(action(async () => (await import('./commands/simulate.ts')).simulate));
  program
    .command('emulate')
    .description(
      "make a block device with a drive model's timing, print its path and serve it until SIGTERM; its data is lost then",
    )
    .addOption(model().makeOptionMandatory())
    .addOption(size())
    .option('--directory <dir>', 'where what is written to it is kept meanwhile', '/var/tmp')
    .action(action(async () => (await import('./commands/emulate.ts')).emulate));
  program
    .command('operator')
    .description('admit reservations and serve the CSI controller (run by the chart)')
    .requiredOption('--namespace <name>', "where the leader's Lease is kept")
    .option('--csi-socket <path>', 'where the CSI sidecars connect')
    .option('--lease-seconds <n>', 'how long a dead leader is waited for', wholeNumber(1, 600))
    .option('--no-keep-nodes', 'let autoscalers remove nodes that hold volumes')
    .addOption(metricsPort().default(9471))
    .addOption(kubeconfig())
    .action(action(async () => (await import('./commands/services.ts')).operator));
  program
    .command('agent')
    .description("serve this node's disks and the CSI node service (run by the chart)")
    .requiredOption('--node-name <name>', 'the name of this Node')
    .option('--kubelet-dir <dir>', "the kubelet's root directory", '/var/lib/kubelet')
    .option('--mount-dir <dir>', "where DiskSets' devices are mounted", '/var/lib/steadio-disks')
    .addOption(hostRoot())
    .addOption(stateDirectory())
    .addOption(metricsPort().default(9470))
    .addOption(kubeconfig())
    .action(action(async () => (await import('./commands/services.ts')).agent));
  program
    .command('keeper')
    .description("hold the node's volumes open while the agent restarts (run by the chart)")
    .addOption(stateDirectory())
    .action(action(async () => (await import('./commands/services.ts')).keeper));
  program
    .command('apply-crds')
    .description("create or update Steadio's CustomResourceDefinitions (run by the chart)")
    .addOption(kubeconfig())
    .action(action(async () => (await import('./commands/services.ts')).applyCrds));
  return program;
}
