// Original file: lib/csi/csi.proto

import type { VolumeContentSourceInit as _csi_v1_VolumeContentSourceInit, VolumeContentSource as _csi_v1_VolumeContentSource } from '../../csi/v1/VolumeContentSource.ts';
import type { TopologyInit as _csi_v1_TopologyInit, Topology as _csi_v1_Topology } from '../../csi/v1/Topology.ts';
import type { Long } from '@grpc/proto-loader';

export interface _csi_v1_CreateVolumeResponse_VolumeInit {
  'capacityBytes'?: (number | string | Long);
  'volumeId'?: (string);
  'volumeContext'?: ({[key: string]: string});
  'contentSource'?: (_csi_v1_VolumeContentSourceInit | null);
  'accessibleTopology'?: (_csi_v1_TopologyInit)[];
}

export interface _csi_v1_CreateVolumeResponse_Volume {
  'capacityBytes': (number);
  'volumeId': (string);
  'volumeContext': ({[key: string]: string});
  'contentSource': (_csi_v1_VolumeContentSource | null);
  'accessibleTopology': (_csi_v1_Topology)[];
}

export interface CreateVolumeResponseInit {
  'volume'?: (_csi_v1_CreateVolumeResponse_VolumeInit | null);
}

export interface CreateVolumeResponse {
  'volume': (_csi_v1_CreateVolumeResponse_Volume | null);
}
