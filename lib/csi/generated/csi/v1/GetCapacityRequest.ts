// Original file: lib/csi/csi.proto

import type { TopologyInit as _csi_v1_TopologyInit, Topology as _csi_v1_Topology } from '../../csi/v1/Topology.ts';

export interface GetCapacityRequestInit {
  'parameters'?: ({[key: string]: string});
  'accessibleTopology'?: (_csi_v1_TopologyInit | null);
}

export interface GetCapacityRequest {
  'parameters': ({[key: string]: string});
  'accessibleTopology': (_csi_v1_Topology | null);
}
