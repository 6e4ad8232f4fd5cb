/** A fault in the parameters of a StorageClass or VolumeAttributesClass. */
export class ParameterError extends Error {}
