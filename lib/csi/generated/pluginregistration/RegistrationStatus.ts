// Original file: lib/csi/registration.proto


export interface RegistrationStatusInit {
  'pluginRegistered'?: (boolean);
  'error'?: (string);
}

export interface RegistrationStatus {
  'pluginRegistered': (boolean);
  'error': (string);
}
