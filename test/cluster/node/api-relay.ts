// Runs in the node's network namespace, and is handed a socket that listens on the machine's loopback. A socket stays
// in the namespace where it was made, so this one process has a foot in each.
import { connect, type Server } from 'node:net';
import { API_ADDRESS, API_PORT } from './network.ts';

process.on('message', (_message, listener) => {
  (listener as Server).on('connection', (client) => {
    const upstream = connect({ host: API_ADDRESS, port: API_PORT, noDelay: true });
    client.on('error', () => upstream.destroy());
    upstream.on('error', () => client.destroy());
    client.setNoDelay().pipe(upstream).pipe(client);
  });
  process.send!('relaying');
});
process.on('disconnect', () => process.exit());
