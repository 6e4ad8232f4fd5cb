// Original file: lib/csi/csi.proto

import type { CapacityRangeInit as _csi_v1_CapacityRangeInit, CapacityRange as _csi_v1_CapacityRange } from '../../csi/v1/CapacityRange.ts';
import type { VolumeCapabilityInit as _csi_v1_VolumeCapabilityInit, VolumeCapability as _csi_v1_VolumeCapability } from '../../csi/v1/VolumeCapability.ts';
import type { VolumeContentSourceInit as _csi_v1_VolumeContentSourceInit, VolumeContentSource as _csi_v1_VolumeContentSource } from '../../csi/v1/VolumeContentSource.ts';
import type { TopologyInit as _csi_v1_TopologyInit, Topology as _csi_v1_Topology } from '../../csi/v1/Topology.ts';

export interface _csi_v1_CreateVolumeRequest_TopologyRequirementInit {
  'requisite'?: (_csi_v1_TopologyInit)[];
  'preferred'?: (_csi_v1_TopologyInit)[];
}

export interface _csi_v1_CreateVolumeRequest_TopologyRequirement {
  'requisite': (_csi_v1_Topology)[];
  'preferred': (_csi_v1_Topology)[];
}

export interface CreateVolumeRequestInit {
  'name'?: (string);
  'capacityRange'?: (_csi_v1_CapacityRangeInit | null);
  'volumeCapabilities'?: (_csi_v1_VolumeCapabilityInit)[];
  'parameters'?: ({[key: string]: string});
  'volumeContentSource'?: (_csi_v1_VolumeContentSourceInit | null);
  'accessibilityRequirements'?: (_csi_v1_CreateVolumeRequest_TopologyRequirementInit | null);
  'mutableParameters'?: ({[key: string]: string});
}

export interface CreateVolumeRequest {
  'name': (string);
  'capacityRange': (_csi_v1_CapacityRange | null);
  'volumeCapabilities': (_csi_v1_VolumeCapability)[];
  'parameters': ({[key: string]: string});
  'volumeContentSource': (_csi_v1_VolumeContentSource | null);
  'accessibilityRequirements': (_csi_v1_CreateVolumeRequest_TopologyRequirement | null);
  'mutableParameters': ({[key: string]: string});
}
