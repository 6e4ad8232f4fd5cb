import { readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { cachedDirectory } from '../cluster/cache.ts';
import { run } from '../cluster/commands.ts';
import { repository } from '../support/command.ts';

export const ALERTS = `${repository}charts/steadio/files/alerts.yaml`;

/** Debian's programs, unpacked into the user's cache. Installing the package would start a service. */
export async function ensurePrometheus(): Promise<{ prometheus: string; promtool: string }> {
  const directory = await cachedDirectory('prometheus', async (partial) => {
    // A fresh machine has no package lists.
    if (process.getuid?.() === 0) await run(['apt-get', 'update', '-qq']);
    const hasOwnPackage = /^Package: promtool$/m.test(await run(['apt-cache', 'show', 'promtool']).catch(() => ''));
    await run(['apt-get', 'download', 'prometheus', ...(hasOwnPackage ? ['promtool'] : [])], { cwd: partial });
    for (const archive of await readdir(partial)) {
      await run(['dpkg', '-x', archive, 'unpacked'], { cwd: partial });
      await rm(join(partial, archive));
    }
    await rename(join(partial, 'unpacked/usr/bin'), join(partial, 'bin'));
    await rm(join(partial, 'unpacked'), { recursive: true });
  });
  return { prometheus: join(directory, 'bin/prometheus'), promtool: join(directory, 'bin/promtool') };
}
