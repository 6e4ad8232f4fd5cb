// Original file: lib/csi/csi.proto


export interface GetPluginInfoResponseInit {
  'name'?: (string);
  'vendorVersion'?: (string);
}

export interface GetPluginInfoResponse {
  'name': (string);
  'vendorVersion': (string);
}
