import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { run } from '../commands.ts';

const LABEL_BYTES = 63;

// lo_file_name, by LOOP_GET_STATUS64. Node has no ioctl, and losetup prints the backing path instead.
const PRINT_LABEL = `
  open(my $device, '<', $ARGV[0]) or die $!;
  ioctl($device, 0x4C05, my $status = "\\0" x 232) or die $!;
  print unpack('x56 Z64', $status);
`;

/** Empty for a free device. The kernel may ask the volume's server, which may be dead: hence the time limit. */
function labelOf(device: string): Promise<string> {
  return run(['timeout', '--signal=KILL', '3', 'perl', '-e', PRINT_LABEL, device]).catch(() => '');
}

/**
 * Detaches the loop devices of the volumes recorded in a node's /var/lib/steadio; one in use goes with its last user.
 * A record can be stale and its device someone else's by now, so the device's label must name the same volume.
 */
export async function detachLoopDevices(stateDirectory: string): Promise<void> {
  const records = join(stateDirectory, 'volumes');
  if (!existsSync(records)) return;
  for (const file of readdirSync(records).filter((name) => name.endsWith('.json'))) {
    const { loopDevice } = JSON.parse(readFileSync(join(records, file), 'utf8'));
    const label = `steadio:${basename(file, '.json')}`.slice(0, LABEL_BYTES);
    if (loopDevice && (await labelOf(loopDevice)) === label) await run(['losetup', '--detach', loopDevice]);
  }
}
