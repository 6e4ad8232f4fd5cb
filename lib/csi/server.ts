import { chmod, lstat, mkdir, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { promisify } from 'node:util';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import type { handleUnaryCall } from '@grpc/grpc-js';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log.ts';
import { RpcError } from './rpc-error.ts';
import type { Handler, Service } from './services.ts';

/** sockaddr_un holds 108 bytes, and a longer path would be cut short in silence. */
const MAX_SOCKET_PATH_BYTES = 107;

export interface RpcServer {
  /** Cancels the calls in progress, which their callers repeat, and removes the socket. */
  stop(): Promise<void>;
}

function unary(handler: Handler<unknown, unknown>, log: Logger): handleUnaryCall<unknown, unknown> {
  return (call, respond) => {
    const cancellation = new AbortController();
    call.on('cancelled', () => cancellation.abort(new RpcError('CANCELLED', 'the caller gave up')));
    new Promise((answer) => answer(handler(call.request, cancellation.signal))).then(
      (response) => respond(null, response ?? {}),
      (error) => {
        const code = error instanceof RpcError ? error.code : status.INTERNAL;
        log.warn({ code: status[code], error: messageOf(error) }, 'call failed');
        respond({ code, details: messageOf(error) });
      },
    );
  };
}

async function removeStaleSocket(path: string): Promise<void> {
  const found = await lstat(path).catch(() => undefined);
  if (found && !found.isSocket()) throw new Error(`${path} exists and is not a socket`);
  await rm(path, { force: true });
}

/** Serves unary calls on a Unix socket that only this process's user, and root, can open. */
export async function serveOnSocket(socket: string, services: Service[], log: Logger): Promise<RpcServer> {
  const path = resolve(socket);
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) throw new Error(`${path} is too long for a Unix socket`);
  // Nothing reads channelz's records, and the kubelet opens a connection for every call.
  const server = new Server({ 'grpc.enable_channelz': 0 });
  for (const { definition, handlers } of services) {
    const methods = Object.keys(definition).map((method) => {
      const handler = (handlers as Record<string, Handler<unknown, unknown>>)[method]!.bind(handlers);
      return [method, unary(handler, log.child({ method }))] as const;
    });
    server.addService(definition, Object.fromEntries(methods));
  }
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  await removeStaleSocket(path);
  // Connecting takes write permission, which the usual umask already denies to others until the chmod.
  await promisify(server.bindAsync.bind(server))(`unix://${path}`, ServerCredentials.createInsecure());
  await chmod(path, 0o600);
  return {
    async stop() {
      server.forceShutdown();
      await rm(path, { force: true });
    },
  };
}
