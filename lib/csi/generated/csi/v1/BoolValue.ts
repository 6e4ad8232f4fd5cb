// Original file: lib/csi/csi.proto


export interface BoolValueInit {
  'value'?: (boolean);
}

export interface BoolValue {
  'value': (boolean);
}
