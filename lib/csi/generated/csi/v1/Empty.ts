// Original file: lib/csi/csi.proto


export interface EmptyInit {
}

export interface Empty {
}
