# Other terms for a claim of database.yaml. They replace those of its StorageClass.
apiVersion: storage.k8s.io/v1
kind: VolumeAttributesClass
metadata:
  name: busy-database
driverName: csi.steadio.dev
parameters:
  className: database
  readIops: '10'
  writeIops: '16'
  writeSyncs: '2'
