# A snapshot of the volume of recorder.yaml, and a pod that lists a copy of it. Its Disk must have reflinks.
#
#   kubectl apply -f examples/snapshot.yaml
#   kubectl logs viewer
apiVersion: snapshot.storage.k8s.io/v1
kind: VolumeSnapshot
metadata:
  name: recordings
spec:
  volumeSnapshotClassName: steadio
  source: { persistentVolumeClaimName: recordings }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: restored
spec:
  storageClassName: steadio
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 256Mi }
  # For a clone with no snapshot between: { kind: PersistentVolumeClaim, name: recordings }
  dataSource: { apiGroup: snapshot.storage.k8s.io, kind: VolumeSnapshot, name: recordings }
---
apiVersion: v1
kind: Pod
metadata:
  name: viewer
spec:
  restartPolicy: Never
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    fsGroup: 1000
  containers:
    - name: viewer
      image: busybox:1.37
      command: [ls, -l, /recordings]
      volumeMounts:
        - { name: recordings, mountPath: /recordings }
  volumes:
    - name: recordings
      persistentVolumeClaim: { claimName: restored }
