// Original file: lib/csi/csi.proto


export interface _csi_v1_VolumeContentSource_SnapshotInit {
  'snapshotId'?: (string);
}

export interface _csi_v1_VolumeContentSource_Snapshot {
  'snapshotId': (string);
}

export interface _csi_v1_VolumeContentSource_VolumeInit {
  'volumeId'?: (string);
}

export interface _csi_v1_VolumeContentSource_Volume {
  'volumeId': (string);
}

export interface VolumeContentSourceInit {
  'snapshot'?: (_csi_v1_VolumeContentSource_SnapshotInit | null);
  'volume'?: (_csi_v1_VolumeContentSource_VolumeInit | null);
  'type'?: "snapshot"|"volume";
}

export interface VolumeContentSource {
  'snapshot'?: (_csi_v1_VolumeContentSource_Snapshot | null);
  'volume'?: (_csi_v1_VolumeContentSource_Volume | null);
}
