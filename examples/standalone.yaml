# One machine, no Kubernetes.
#
#   steadio plan -f examples/standalone.yaml
#   mkdir -p /var/tmp/steadio && sudo steadio run -f examples/standalone.yaml --mount-root /mnt/steadio
apiVersion: steadio.dev/v1alpha1
kind: Disk
metadata:
  name: local
spec:
  nodeName: localhost
  directory: /var/tmp/steadio
  # MADE UP, so that `plan` has figures to work with: it describes no real disk, and promises nothing about yours.
  # Replace it with what `steadio profile /var/tmp/steadio` measures, or remove it and `run` will measure.
  profile:
    queueDepth: 2
    chunkSize: 256Ki
    serviceTimes:
      - { direction: Read, requestSize: 256Ki, binWidth: 500us, worstCase: 5ms, counts: [10, 60, 25, 4, 1] }
      - { direction: Write, requestSize: 256Ki, binWidth: 500us, worstCase: 8ms, counts: [0, 30, 50, 15, 4, 1] }
---
apiVersion: steadio.dev/v1alpha1
kind: QoSClass
metadata:
  name: video
spec:
  type: Statistical
  quality: 99%
  period: 500ms
  requestSize: 256Ki
---
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: steadio
provisioner: csi.steadio.dev
volumeBindingMode: WaitForFirstConsumer
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: recordings
spec:
  storageClassName: steadio
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 256Mi
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: library
spec:
  storageClassName: steadio
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 256Mi
---
# No reservation names this claim, so it is best effort.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: scratch
spec:
  storageClassName: steadio
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 256Mi
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata:
  name: cameras
spec:
  className: video
  claimName: recordings
  write: { bandwidth: 20Mi }
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata:
  name: playback
spec:
  className: video
  claimName: library
  read: { bandwidth: 10Mi, limit: 100Mi }
