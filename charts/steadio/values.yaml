image:
  # The image that you built from the Dockerfile and pushed.
  repository: steadio
  # Empty: the chart's appVersion.
  tag: ''
  # For Steadio's image and the sidecars'.
  pullPolicy: IfNotPresent
# Secrets for a private registry, as [{name: ...}].
imagePullSecrets: []

# The disks to serve, each with a name, optional labels and the fields of a Disk's spec. They stay when the release is
# uninstalled or they are taken off this list.
disks: []
# DiskSets, each with a name and the fields of its spec. They make Disks on every node that matches, and one with devices
# formats them. Those Disks stay too.
diskSets: []

# The kubelet's root directory. k0s has /var/lib/k0s/kubelet, MicroK8s /var/snap/microk8s/common/var/lib/kubelet.
kubeletDirectory: /var/lib/kubelet
# Where each node keeps its last schedules, and where agent and keeper meet.
stateDirectory: /var/lib/steadio
# Where each node mounts the devices of DiskSets. Do not change it once there are any.
mountDirectory: /var/lib/steadio-disks
# True: volumes are mounted with their pod's SELinux context, and are not relabelled file by file as it starts. Every node
# with an agent must then have SELinux.
seLinuxMount: false
# For operator and agent: trace, debug, info, warn or error.
logLevel: info

crds:
  # Runs a Job before an upgrade that brings the CRDs up to date, if they differ. False: apply crds/ yourself.
  update: true

storageClass:
  # Whether to create one.
  create: true
  # Its name, which the VolumeSnapshotClass has too.
  name: steadio
  # ext4, xfs or streams. To change this or reclaimPolicy later, delete the StorageClass first; its volumes stay as they are.
  fsType: ext4
  # For every volume of the class, like [noatime].
  mountOptions: []
  # Delete erases a volume with its claim; Retain keeps it.
  reclaimPolicy: Delete
  # Whether claims that name no StorageClass get this one.
  isDefault: false

placement:
  # Holds a pod with a reservation back from the scheduler until some node has room for all of its claims. It needs
  # MutatingAdmissionPolicy, which is on by default from Kubernetes 1.36. Give helm template your --kube-version.
  gatePods: true
  # Annotates each node that holds a volume or snapshot, so that the cluster autoscaler and Karpenter do not remove it.
  keepNodes: true

# QoSClasses by name, each with its spec; null leaves one out. No default period is below 500ms, because a cloud disk
# can block for 100ms.
qosClasses:
  guaranteed:
    type: Guaranteed
    period: 1s
    requestSize: 256Ki
  video:
    type: Statistical
    quality: 99%
    period: 500ms
    requestSize: 256Ki
  database:
    type: Statistical
    quality: 99.9%
    period: 500ms
    requestSize: 16Ki
    syncedWrites: true
  # With no latencyTarget it promises 50ms, or as little more as the disk allows; the reservation's status says which.
  interactive:
    type: Interactive
    burst: 2
    requestSize: 16Ki
  best-effort:
    type: BestEffort

operator:
  # One leads and the others stand by. With more than one, a disruption budget lets a drain take one at a time.
  replicas: 2
  # Of the operator's container. IO goes on while it is down.
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 1Gi }
  # Of the operator's pods.
  priorityClassName: system-cluster-critical
  # Also places the Job that updates the CRDs.
  nodeSelector: {}
  # Also for that Job.
  tolerations: []

provisioner:
  # Kubernetes' sidecar for making volumes, in the operator's pod.
  image: registry.k8s.io/sig-storage/csi-provisioner:v6.4.1
  # Of its container.
  resources:
    requests: { cpu: 10m, memory: 32Mi }
    limits: { memory: 256Mi }

resizer:
  # The sidecar for expansion and VolumeAttributesClasses.
  image: registry.k8s.io/sig-storage/csi-resizer:v2.3.1
  # Of its container.
  resources:
    requests: { cpu: 10m, memory: 32Mi }
    limits: { memory: 256Mi }

snapshotter:
  # auto: if the cluster has the VolumeSnapshot CRDs. Give true or false where Helm cannot ask the cluster.
  enabled: auto
  # The sidecar for snapshots.
  image: registry.k8s.io/sig-storage/csi-snapshotter:v8.7.1
  # Of its container.
  resources:
    requests: { cpu: 10m, memory: 32Mi }
    limits: { memory: 256Mi }

agent:
  # On a busy node, engines with reservations go before other pods, whatever the CPU request. Give no limits: they would
  # stall the IO of the node's volumes, and the memory needed grows with its disks and their load.
  resources:
    requests: { cpu: 100m, memory: 256Mi }
  # Also the keeper's. Both must outlast the pods that they serve.
  priorityClassName: system-node-critical
  # Also places the keeper.
  nodeSelector: {}
  # Also the keeper's.
  tolerations:
    - operator: Exists

keeper:
  # As REPOSITORY:TAG. Empty: the image that it was first installed with. An upgrade never restarts the keeper.
  image: ''
  # After a change of this, its placement or the pull settings, upgrade without --wait and delete its pods.
  resources:
    requests: { cpu: 5m, memory: 64Mi }
    limits: { memory: 128Mi }

monitoring:
  # Networks that may read /metrics without the pod's UID, like [10.0.5.0/24], for a scraper that cannot send it. The
  # metrics name every tenant's claims.
  allowedNetworks: []
  podMonitor:
    # Has the Prometheus Operator scrape agents and operators.
    enabled: false
    # Between two scrapes.
    interval: 30s
    # Those that your Prometheus selects PodMonitors by.
    labels: {}
  rules:
    # Creates a PrometheusRule from files/alerts.yaml.
    enabled: false
    # Those that your Prometheus selects rules by.
    labels: {}
  dashboard:
    # Creates a ConfigMap with files/dashboard.json.
    enabled: false
    # Those that Grafana's sidecar looks for.
    labels: { grafana_dashboard: '1' }
