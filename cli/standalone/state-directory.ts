import { join, resolve } from 'node:path';

/** No namespace can have this name. */
const STATE_FOLDER = '.steadio';

export function stateDirectoryOf(mountRoot: string): string {
  return join(resolve(mountRoot), STATE_FOLDER);
}
