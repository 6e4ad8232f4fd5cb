# A recorder that writes 2 MiB a second, with a floor under it.
#
#   kubectl apply -f examples/recorder.yaml
#   kubectl get streamreservation recorder --watch
#   kubectl logs recorder --follow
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
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata:
  name: recorder
spec:
  className: video
  claimName: recordings
  # More than the recorder sends: the file system's journal and its flushes count too.
  write:
    bandwidth: 4Mi
---
apiVersion: v1
kind: Pod
metadata:
  name: recorder
spec:
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    fsGroup: 1000
    seccompProfile:
      type: RuntimeDefault
  containers:
    - name: recorder
      image: busybox:1.37
      command:
        - sh
        - -ec
        - |
          trap exit TERM
          segment=0
          while true; do
            sleep 1 &
            dd if=/dev/urandom of=/recordings/segment-$segment bs=256k count=8 conv=fsync status=none
            echo "$(date +%T) wrote segment-$segment"
            segment=$(( (segment + 1) % 60 ))
            wait
          done
      securityContext:
        allowPrivilegeEscalation: false
        capabilities:
          drop: [ALL]
      volumeMounts:
        - name: recordings
          mountPath: /recordings
  volumes:
    - name: recordings
      persistentVolumeClaim:
        claimName: recordings
