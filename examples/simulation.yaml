# steadio simulate -f examples/simulation.yaml --html report.html
# A recorder, a player and a database share one spinning disk with a backup.
apiVersion: steadio.dev/v1alpha1
kind: Disk
metadata: { name: archive }
spec: { nodeName: localhost, directory: /mnt/archive }
---
apiVersion: steadio.dev/v1alpha1
kind: QoSClass
metadata: { name: video }
spec: { type: Statistical, quality: 99%, period: 2s, requestSize: 1Mi }
---
apiVersion: steadio.dev/v1alpha1
kind: QoSClass
metadata: { name: lookups }
spec: { type: Interactive, latencyTarget: 200ms, burst: 2, requestSize: 4Ki }
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata: { name: cameras }
spec:
  className: video
  claimName: recordings
  write: { bandwidth: 12Mi }
  read: { bandwidth: 4Mi }
---
apiVersion: steadio.dev/v1alpha1
kind: StreamReservation
metadata: { name: catalogue }
spec:
  className: lookups
  claimName: database
  read: { iops: 5 }
---
apiVersion: simulator.steadio.dev/v1alpha1
kind: Workload
metadata: { name: recorder }
spec: { claimName: recordings, direction: Write, pattern: Sequential, bandwidth: 12Mi, syncEvery: 12 }
---
apiVersion: simulator.steadio.dev/v1alpha1
kind: Workload
metadata: { name: player }
spec: { claimName: recordings, direction: Read, bandwidth: 4Mi }
---
apiVersion: simulator.steadio.dev/v1alpha1
kind: Workload
metadata: { name: queries }
spec: { claimName: database, direction: Read, iops: 4, arrivals: Poisson }
---
apiVersion: simulator.steadio.dev/v1alpha1
kind: Workload
metadata: { name: backup }
spec: { claimName: backups, direction: Write, pattern: Sequential, requestSize: 1Mi, depth: 64, start: 15s, stop: 45s }
