groups:
  - name: steadio
    rules:
      - alert: SteadioGuaranteeBroken
        expr: |-
          max by (disk, namespace, claim, direction, cause) (
            max_over_time(steadio_volume_floor_unmet{cause!~"TooManySyncs|SmallRequests"}[5m])
          )
        labels: { severity: critical }
        annotations:
          summary: 'The {{ $labels.direction }} floor of {{ $labels.namespace }}/{{ $labels.claim }} is not met: {{ $labels.cause }}.'
          runbook: docs/runbook.md#steadioguaranteebroken
      - alert: SteadioReservationUnsuited
        expr: |-
          max by (disk, namespace, claim, direction, cause) (
            max_over_time(steadio_volume_floor_unmet{cause=~"TooManySyncs|SmallRequests"}[5m])
          )
        labels: { severity: warning }
        annotations:
          summary: 'The {{ $labels.direction }}s of {{ $labels.namespace }}/{{ $labels.claim }} miss their floor, because they are not as reserved: {{ $labels.cause }}.'
          runbook: docs/runbook.md#steadioreservationunsuited
      - alert: SteadioVolumeUnhealthy
        expr: |-
          min by (disk, namespace, claim) (steadio_volume_healthy) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The volume of {{ $labels.namespace }}/{{ $labels.claim }} has errors, or is not being served.
          runbook: docs/runbook.md#steadiovolumeunhealthy
      - alert: SteadioMirrorDegraded
        expr: |-
          max by (namespace, claim, volume) (steadio_volume_degraded)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Volume {{ $labels.volume }} of {{ $labels.namespace }}/{{ $labels.claim }} lacks a sound copy of some of its data.
          runbook: docs/runbook.md#steadiomirrordegraded
      - alert: SteadioAgentAway
        expr: |-
          max by (disk, node) (steadio_disk_agent_up) == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The agent of node {{ $labels.node }} is away, so the volumes of disk {{ $labels.disk }} get no IO.
          runbook: docs/runbook.md#steadioagentaway
      - alert: SteadioAgentSilent
        expr: |-
          max by (disk, node) (steadio_disk_agent_up) == 1 unless on (disk) steadio_disk_as_profiled
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The agent of disk {{ $labels.disk }} runs but is not scraped, so a missed floor would raise no alert.
          runbook: docs/runbook.md#steadioagentsilent
      - alert: SteadioDiskNotReady
        expr: |-
          max by (disk, node) (steadio_operator_disk_ready) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Disk {{ $labels.disk }} is not ready.
          runbook: docs/runbook.md#steadiodisknotready
      - alert: SteadioDiskOffProfile
        expr: |-
          min by (disk) (steadio_disk_as_profiled) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Disk {{ $labels.disk }} is slower than its profile, or is used past Steadio.
          runbook: docs/runbook.md#steadiodiskoffprofile
      - alert: SteadioDiskAlmostFull
        expr: |-
          max by (disk, node) (steadio_operator_disk_free_bytes / steadio_operator_disk_capacity_bytes) < 0.05
        for: 15m
        labels: { severity: info }
        annotations:
          summary: Disk {{ $labels.disk }} has less than 5% of its space left for new volumes.
          runbook: docs/runbook.md#steadiodiskalmostfull
      - alert: SteadioReservationUnready
        expr: |-
          max by (namespace, reservation) (steadio_operator_reservation_unready{reason!="WaitingForStart"})
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Reservation {{ $labels.namespace }}/{{ $labels.reservation }} is refused, or is not in force.
          runbook: docs/runbook.md#steadioreservationunready
      - alert: SteadioKeeperMissing
        expr: |-
          steadio_keeper_connected == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The volumes of agent {{ $labels.instance }} would not survive its restart.
          runbook: docs/runbook.md#steadiokeepermissing
      - alert: SteadioNoLeader
        expr: |-
          absent(steadio_operator_leader == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: No operator leads, so nothing new is admitted.
          runbook: docs/runbook.md#steadionoleader
