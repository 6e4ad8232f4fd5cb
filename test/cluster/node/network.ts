export const BRIDGE = 'pods0';
export const POD_RANGE = '10.88.0.0/24';

export interface NodeIdentity {
  name: string;
  hostname: string;
  /** Also its pods' gateway, for the first node. */
  address: string;
  hardwareAddress: string;
  pods: { rangeStart: string; rangeEnd: string };
}

export const FIRST_NODE: NodeIdentity = {
  name: 'steadio-node',
  hostname: 'steadio-node',
  address: '10.88.0.1',
  hardwareAddress: '02:00:00:00:00:01',
  pods: { rangeStart: '10.88.0.2', rangeEnd: '10.88.0.219' },
};
/** Its name is too long for a label, as a cloud's can be. */
export const SECOND_NODE: NodeIdentity = {
  name: 'steadio-second.in-a-zone-of-a-region.of-a-project-with-a-long-name.internal',
  hostname: 'steadio-second',
  address: '10.88.0.220',
  hardwareAddress: '02:00:00:00:00:02',
  pods: { rangeStart: '10.88.0.221', rangeEnd: '10.88.0.254' },
};
/** The `kubernetes` Service's own address and port, so that in-cluster clients need no kube-proxy. */
export const API_ADDRESS = '10.96.0.1';
export const API_PORT = 443;
