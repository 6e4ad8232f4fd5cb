image:
  repository: steadio
  # Empty: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
# Secrets for a private registry, as [{name: ...}].
imagePullSecrets: []

# The disks to serve. They stay when the release is uninstalled or they are taken off this list.
disks: []
#  - name: node-a-data
#    nodeName: node-a
#    # An existing directory, on a file system that nothing else uses.
#    directory: /mnt/data
#    # Optional: the share of each period that is never reserved.
#    bestEffortShare: 10%
#    # Optional: labels for a class's diskSelector, and the memory for the streams' buffers.
#    labels: { media: hdd }
#    bufferMemory: 2Gi
#    # Optional: pins the timing that the agent otherwise measures. `steadio profile DIR -o yaml` prints one.
#    profile: {}
#    # Optional, for a spinning disk: ordering (CScan, SSTF or SATF) and preemption (Conservative or Aggressive).
#    scheduling: {}

# The kubelet's root directory. k0s has /var/lib/k0s/kubelet, MicroK8s /var/snap/microk8s/common/var/lib/kubelet.
kubeletDirectory: /var/lib/kubelet
# Where each node keeps its last schedules, and where agent and keeper meet.
stateDirectory: /var/lib/steadio
# For operator and agent: trace, debug, info, warn or error.
logLevel: info

storageClass:
  create: true
  name: steadio
  # Delete erases a volume with its claim; Retain keeps it.
  reclaimPolicy: Delete
  # Whether claims that name no StorageClass get this one.
  isDefault: false

placement:
  # Holds a pod with a reservation back from the scheduler until some node has room for all of its claims. It needs
  # MutatingAdmissionPolicy, which is on by default from Kubernetes 1.36.
  gatePods: true

# QoSClasses by name, each with its spec; null leaves one out. No period here is below 500ms, because a cloud disk can
# block for 100ms.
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
  # For an SSD. On a slower disk, the refusal names the target that would fit.
  interactive:
    type: Interactive
    latencyTarget: 50ms
    burst: 2
    requestSize: 16Ki
  best-effort:
    type: BestEffort

# Admits reservations and provisions volumes. IO goes on while it is down.
operator:
  # One leads and the others stand by.
  replicas: 1
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  nodeSelector: {}
  tolerations: []

# Kubernetes' CSI sidecar, in the operator's pod.
provisioner:
  image: registry.k8s.io/sig-storage/csi-provisioner:v6.4.1
  resources:
    requests: { cpu: 10m, memory: 32Mi }
    limits: { memory: 256Mi }

# Serves the volumes of a node. Give it no CPU limit: throttling it would stall their IO.
agent:
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 512Mi }
  # These two also place the keeper.
  nodeSelector: {}
  tolerations:
    - operator: Exists

# Holds a node's volumes open while its agent restarts. An upgrade never restarts it. After changing its image, its
# resources, its placement or the pull settings, upgrade without --wait, and delete its pods once the agents are ready.
keeper:
  # As REPOSITORY:TAG. Empty: the image that it was first installed with.
  image: ''
  resources:
    requests: { cpu: 5m, memory: 64Mi }
    limits: { memory: 128Mi }
