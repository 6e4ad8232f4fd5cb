import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from './commands.ts';

const NEW_CERTIFICATE = 'openssl req -x509 -config /dev/null -days 365 -nodes -newkey ec'.split(' ');

/** A certificate authority for one cluster, kept as NAME.crt and NAME.key files in a folder. */
export class Credentials {
  private constructor(private readonly directory: string) {}

  static async create(directory: string): Promise<Credentials> {
    const credentials = new Credentials(directory);
    await credentials.generate('ca', '/CN=steadio-test-ca', [
      ...['-addext', 'basicConstraints=critical,CA:TRUE'],
      ...['-addext', 'keyUsage=keyCertSign'],
    ]);
    return credentials;
  }

  certificate(name: string): string {
    return join(this.directory, `${name}.crt`);
  }

  key(name: string): string {
    return join(this.directory, `${name}.key`);
  }

  /** A client certificate, which is a server's too when it has `addresses`. */
  async issue(name: string, subject: string, addresses: string[] = []): Promise<void> {
    const alternativeNames = addresses.map((address) => `IP:${address}`).join(',');
    await this.generate(name, subject, [
      ...['-CA', this.certificate('ca'), '-CAkey', this.key('ca')],
      ...['-addext', 'extendedKeyUsage=serverAuth,clientAuth'],
      ...(alternativeNames ? ['-addext', `subjectAltName=${alternativeNames}`] : []),
    ]);
  }

  /** Writes a self-contained kubeconfig in which `user`'s certificate talks to `server`; returns its path. */
  async writeKubeconfig(fileName: string, user: string, server: string): Promise<string> {
    const cluster = { server, 'certificate-authority-data': await readFile(this.certificate('ca'), 'base64') };
    const identity = {
      'client-certificate-data': await readFile(this.certificate(user), 'base64'),
      'client-key-data': await readFile(this.key(user), 'base64'),
    };
    const kubeconfig = {
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [{ name: 'steadio', cluster }],
      users: [{ name: user, user: identity }],
      contexts: [{ name: 'steadio', context: { cluster: 'steadio', user } }],
      'current-context': 'steadio',
    };
    const path = join(this.directory, fileName);
    await writeFile(path, JSON.stringify(kubeconfig, null, 2), { mode: 0o600 });
    return path;
  }

  private async generate(name: string, subject: string, extraArgs: string[]): Promise<void> {
    await run([
      ...NEW_CERTIFICATE,
      ...['-pkeyopt', 'ec_paramgen_curve:prime256v1', '-subj', subject],
      ...['-keyout', this.key(name), '-out', this.certificate(name)],
      ...extraArgs,
    ]);
  }
}
