# A database on a mirror, and a recorder on three stripes whose floor is more than one disk carries.
# With no cluster:  steadio simulate -f examples/arrays.yaml --model hdd-7200
# In a cluster, take the two StorageClasses, and leave the Disks to the chart.
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: { name: mirrored }
provisioner: csi.steadio.dev
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
parameters: { mirrors: '2' }
---
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: { name: striped }
provisioner: csi.steadio.dev
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
parameters: { stripes: '3', stripeSize: 1Mi }
---
apiVersion: steadio.dev/v1alpha1
kind: Disk
metadata: { name: a }
spec: { nodeName: node, directory: /mnt/a }
---
apiVersion: steadio.dev/v1alpha1
kind: Disk
metadata: { name: b }
spec: { nodeName: node, directory: /mnt/b }
---
apiVersion: steadio.dev/v1alpha1
kind: Disk
metadata: { name: c }
spec: { nodeName: node, directory: /mnt/c }
---
apiVersion: steadio.dev/v1alpha1
kind: QoSClass
metadata: { name: film }
spec: { type: Statistical, quality: 99.9%, period: 2s, requestSize: 1Mi, access: Sequential }
---
apiVersion: steadio.dev/v1alpha1
kind: QoSClass
metadata: { name: pages }
spec: { type: Statistical, quality: 99.9%, period: 1s, requestSize: 16Ki }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: recordings }
spec: { storageClassName: striped, accessModes: [ReadWriteOnce], resources: { requests: { storage: 30Gi } } }
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata: { name: recordings }
spec: { className: film, claimName: recordings, write: { bandwidth: 75Mi } }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: ledger }
spec: { storageClassName: mirrored, accessModes: [ReadWriteOnce], resources: { requests: { storage: 10Gi } } }
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata: { name: ledger }
spec: { className: pages, claimName: ledger, read: { iops: 10 } }
