// Original file: lib/csi/registration.proto


export interface EmptyInit {
}

export interface Empty {
}
