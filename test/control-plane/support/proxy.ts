import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import type { AddressInfo, Socket } from 'node:net';
import { Transform } from 'node:stream';

export interface Proxy {
  kubeconfig: string;
  /** Silences the connections that are open now, without closing them. New ones work. */
  stall(): void;
  /** Keeps what clients send from the server while `meanwhile` runs. Answers still get through. */
  holdRequests(meanwhile: () => Promise<unknown>): Promise<void>;
  /** Whether something is being kept. */
  isHolding(): boolean;
  stop(): Promise<void>;
}

/** Relays TCP to the API server of a kubeconfig. */
export async function startProxy(original: string): Promise<Proxy> {
  const config = JSON.parse(await readFile(original, 'utf8'));
  const target = new URL(config.clusters[0].cluster.server);
  const sockets = new Set<Socket>();
  let released: Promise<unknown> = Promise.resolve();
  const gates: Transform[] = [];
  const server = createServer((near) => {
    const far = connect(Number(target.port), target.hostname);
    for (const socket of [near, far])
      sockets.add(socket.on('error', () => [near, far].forEach((end) => end.destroy())));
    const gate = new Transform({ transform: (chunk, _encoding, pass) => void released.then(() => pass(null, chunk)) });
    gates.push(gate);
    near.pipe(gate).pipe(far).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  config.clusters[0].cluster.server = `https://127.0.0.1:${port}`;
  const kubeconfig = `${original}.proxy-${port}`;
  await writeFile(kubeconfig, JSON.stringify(config), { mode: 0o600 });
  return {
    kubeconfig,
    stall: () => sockets.forEach((socket) => socket.unpipe().pause()),
    async holdRequests(meanwhile) {
      const done = meanwhile();
      released = done.catch(() => {});
      await done;
    },
    isHolding: () => gates.some((gate) => gate.writableLength > 0),
    async stop() {
      sockets.forEach((socket) => socket.destroy());
      await once(server.close(), 'close');
    },
  };
}
