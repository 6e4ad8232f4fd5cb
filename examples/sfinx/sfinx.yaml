# A video recorder on a stream volume: three cameras, a console for replays, and an archive. Build its image from this
# folder first, or run "npm run cluster sfinx".
#
#   kubectl apply -f examples/sfinx/sfinx.yaml
#   kubectl exec sfinx-console -- steadio stream ls /footage
#   kubectl exec sfinx-console -- sfinx replay camera-0 -20s -5s 4 | ffplay -
#   kubectl exec sfinx-console -- sfinx event camera-1 -10s now
#   kubectl logs deployment/sfinx-archive
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: steadio-streams
provisioner: csi.steadio.dev
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
parameters:
  csi.storage.k8s.io/fstype: streams
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: footage
spec:
  storageClassName: steadio-streams
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 256Mi
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata:
  name: footage
spec:
  className: video
  claimName: footage
  # Four cameras, and replays that add up to eight times their speed. Commits are added by admission.
  write:
    bandwidth: 1Mi
  read:
    bandwidth: 2Mi
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: archive
spec:
  storageClassName: steadio
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: camera
spec:
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: sfinx-camera }
  template:
    metadata:
      labels: { app: sfinx-camera }
    spec:
      securityContext: { runAsNonRoot: true, runAsUser: 1000, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: camera
          image: sfinx:0.1.0
          args: [camera, $(NAME)]
          env:
            - { name: NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            # Short, so that you can watch it work.
            - { name: MAX_AGE, value: 30s }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: footage, mountPath: /footage }
      volumes:
        - { name: footage, persistentVolumeClaim: { claimName: footage } }
---
apiVersion: v1
kind: Pod
metadata:
  name: sfinx-console
spec:
  securityContext: { runAsNonRoot: true, runAsUser: 1000, seccompProfile: { type: RuntimeDefault } }
  terminationGracePeriodSeconds: 1
  containers:
    - name: console
      image: sfinx:0.1.0
      command: [sleep, infinity]
      securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
      volumeMounts:
        - { name: footage, mountPath: /footage }
  volumes:
    - { name: footage, persistentVolumeClaim: { claimName: footage } }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sfinx-archive
spec:
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: sfinx-archive }
  template:
    metadata:
      labels: { app: sfinx-archive }
    spec:
      securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: archive
          image: sfinx:0.1.0
          args: [archive, camera-0, camera-1, camera-2]
          env:
            - { name: ARCHIVE_SECONDS, value: '8' }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: footage, mountPath: /footage }
            - { name: archive, mountPath: /archive }
      volumes:
        - { name: footage, persistentVolumeClaim: { claimName: footage, readOnly: true } }
        - { name: archive, persistentVolumeClaim: { claimName: archive } }
