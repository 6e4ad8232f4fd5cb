/** Both the loader and `npm run generate` read these, so that the generated types fit what is decoded. */
export const PROTO_FILES = ['lib/csi/csi.proto', 'lib/csi/registration.proto'];
export const PROTO_OPTIONS = { longs: Number, enums: String, defaults: true };
