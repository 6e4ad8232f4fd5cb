/** The command line of `steadio stream`. */
import { Option } from 'commander';
import type { Command } from 'commander';
import { TiB } from '../../crds/units.ts';
import { age, quantity, time } from './arguments.ts';

type Action = <Args extends unknown[]>(
  load: () => Promise<(...args: Args) => Promise<number>>,
) => (...args: Args) => Promise<void>;

const TIMES = "like 2030-01-31T14:00:00Z, -5m for so long ago, or 90s from the recording's start";

export function addStreamCommands(program: Command, action: Action): void {
  const stream = program.command('stream').description('record, play and manage the recordings of a stream volume');
  const commands = (): Promise<typeof import('./commands.ts')> => import('./commands.ts');
  const onMount = (name: string, description: string): Command =>
    stream.command(name).description(description).argument('<dir>', "the stream volume's mount");
  const onRecording = (name: string, description: string): Command =>
    onMount(name, description).argument('<name>', 'the recording');
  const rate = (meaning: string): Option =>
    new Option('--rate <bytes>', `${meaning}, in bytes a second, like 2Mi (default: best effort)`).argParser(
      quantity('2Mi', TiB),
    );
  const withRange = (command: Command, first: string, last: string): Command =>
    command
      .option('--from <time>', `${TIMES} (default: ${first})`, time)
      .option('--to <time>', `the same (default: ${last})`, time);

  onRecording('record', 'record standard input; exits 0 when all of it is durable')
    .addOption(rate('the floor'))
    .option('--append', 'go on with the recording if it exists')
    .option('--max-age <duration>', 'delete what is older, like 12h or 30d', age)
    .option('--max-size <bytes>', 'delete all but the newest so many bytes', quantity('20Gi'))
    .option('--recycle', 'delete its oldest data when the volume is full')
    .option(
      '--block-size <bytes>',
      'a power of two from 4Ki on (default: by the volume and the class)',
      quantity('1Mi'),
    )
    .action(action(async () => (await commands()).record));
  withRange(
    onRecording('play', 'write a recording to standard output, and follow it while it grows'),
    'its start',
    'its end',
  )
    .addOption(rate('the floor and the pace'))
    .option('--no-follow', 'end at its present end')
    .option('--gaps', 'leave out a block that is late, in place of waiting for it')
    .action(action(async () => (await commands()).play));
  onMount('ls', 'list the recordings')
    .addOption(new Option('-o, --output <format>', 'what to print').choices(['table', 'json']).default('table'))
    .action(action(async () => (await commands()).list));
  onMount('rm', 'delete recordings, with what is kept of them')
    .argument('<names...>', 'the recordings')
    .action(action(async () => (await commands()).remove));
  withRange(onRecording('keep', 'keep a part of a recording past its retention'), 'its start', 'for good').action(
    action(async () => (await commands()).keep),
  );
  withRange(onRecording('release', 'give a kept part back to retention'), 'its start', 'for good').action(
    action(async () => (await commands()).release),
  );
  stream
    .command('export')
    .description('copy the recordings out of an image that is not in use, each to a file; it needs no agent')
    .argument('<image>', "the volume's .img file")
    .argument('<dir>', 'where the files go')
    .argument('[names...]', 'only these recordings')
    .action(action(async () => (await import('./export.ts')).exportRecordings));
}
