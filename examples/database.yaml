# A StatefulSet in which each replica gets a reservation of its own, from the StorageClass.
#
#   kubectl apply -f examples/database.yaml
#   kubectl get streamreservations
#
# To give one replica more while it runs (Kubernetes 1.34 or later), apply busy-database.yaml and then:
#
#   kubectl patch pvc data-ledger-0 -p '{"spec":{"volumeAttributesClassName":"busy-database"}}'
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: steadio-database
provisioner: csi.steadio.dev
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
mountOptions: [noatime]
parameters:
  csi.storage.k8s.io/fstype: xfs
  className: database
  readIops: '6'
  writeIops: '6'
  # Without this, the class takes every write to be synced. A sync costs about 1 ms on an SSD, and 60 ms on a spinning disk.
  writeSyncs: '2'
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ledger
spec:
  replicas: 2
  selector:
    matchLabels: { app: ledger }
  template:
    metadata:
      labels: { app: ledger }
    spec:
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
      containers:
        # It stands in for a database: one small commit a second.
        - name: ledger
          image: busybox:1.37
          command:
            - sh
            - -ec
            - |
              trap exit TERM
              while true; do
                sleep 1 &
                date >>/data/log
                sync /data/log
                echo committed
                wait
              done
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        storageClassName: steadio-database
        accessModes: [ReadWriteOncePod]
        resources:
          requests: { storage: 300Mi }
