export const NODE_NAME = 'steadio-node';
export const BRIDGE = 'pods0';
export const POD_RANGE = '10.88.0.0/24';
/** Also the pods' gateway. */
export const NODE_ADDRESS = '10.88.0.1';
/** The `kubernetes` Service's own address and port, so that in-cluster clients need no kube-proxy. */
export const API_ADDRESS = '10.96.0.1';
export const API_PORT = 443;
