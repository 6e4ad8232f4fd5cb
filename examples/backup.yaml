# A backup that is sure of 8 MiB/s for ten minutes, and never takes more than 50 MiB/s, then or later.
#
#   kubectl apply -f examples/backup.yaml
#   kubectl logs job/backup --follow
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: backups
spec:
  storageClassName: steadio
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 256Mi }
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata:
  name: backup
spec:
  className: video
  claimName: backups
  write: { bandwidth: 8Mi, limit: 50Mi }
  # From its admission. With a startTime it would be booked ahead.
  duration: 10m
---
apiVersion: batch/v1
kind: Job
metadata:
  name: backup
spec:
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
      containers:
        - name: backup
          image: busybox:1.37
          command: [dd, if=/dev/urandom, of=/backups/archive, bs=1M, count=128, conv=fsync]
          volumeMounts:
            - { name: backups, mountPath: /backups }
      volumes:
        - name: backups
          persistentVolumeClaim: { claimName: backups }
