rule_files: [../../charts/steadio/files/alerts.yaml]
tests:
  - name: an unmet floor names its cause, goes to whoever can mend that, and ends five minutes after it
    interval: 1m
    input_series:
      - series: 'steadio_volume_floor_unmet{disk="d", namespace="n", claim="film", direction="read", cause="DiskSlow"}'
        values: _x7 1 stale
      - series: 'steadio_volume_floor_unmet{disk="d", namespace="n", claim="log", direction="write", cause="AgentAway"}'
        values: _x9 1 1 stale
      - series: 'steadio_volume_floor_unmet{disk="d", namespace="n", claim="db", direction="write", cause="TooManySyncs"}'
        values: 1x20
    alert_rule_test:
      - alertname: SteadioGuaranteeBroken
        eval_time: 5m
        exp_alerts: []
      - alertname: SteadioGuaranteeBroken
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, disk: d, namespace: n, claim: film, direction: read, cause: DiskSlow }
            exp_annotations:
              summary: 'The read floor of n/film is not met: DiskSlow.'
              runbook: docs/runbook.md#steadioguaranteebroken
          - exp_labels: { severity: critical, disk: d, namespace: n, claim: log, direction: write, cause: AgentAway }
            exp_annotations:
              summary: 'The write floor of n/log is not met: AgentAway.'
              runbook: docs/runbook.md#steadioguaranteebroken
      - alertname: SteadioReservationUnsuited
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, disk: d, namespace: n, claim: db, direction: write, cause: TooManySyncs }
            exp_annotations:
              summary: 'The writes of n/db miss their floor, because they are not as reserved: TooManySyncs.'
              runbook: docs/runbook.md#steadioreservationunsuited
      - alertname: SteadioGuaranteeBroken
        eval_time: 17m
        exp_alerts: []
  - name: a volume with errors
    interval: 1m
    input_series:
      - series: 'steadio_volume_healthy{disk="d", namespace="n", claim="c"}'
        values: 1 1 0 0 0
    alert_rule_test:
      - alertname: SteadioVolumeUnhealthy
        eval_time: 2m
        exp_alerts: []
      - alertname: SteadioVolumeUnhealthy
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, disk: d, namespace: n, claim: c }
            exp_annotations:
              summary: The volume of n/c has errors, or is not being served.
              runbook: docs/runbook.md#steadiovolumeunhealthy
  - name: a mirror stays degraded from the failure until its rebuild has ended
    interval: 1m
    input_series:
      - series: 'steadio_volume_degraded{volume="v", namespace="n", claim="c", cause="DiskFailed"}'
        values: 1x4 stale
      - series: 'steadio_volume_degraded{volume="v", namespace="n", claim="c", cause="Rebuilding"}'
        values: _x5 1 1 stale
    alert_rule_test:
      - alertname: SteadioMirrorDegraded
        eval_time: 1m
        exp_alerts: []
      - alertname: SteadioMirrorDegraded
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, volume: v, namespace: n, claim: c }
            exp_annotations:
              summary: Volume v of n/c lacks a sound copy of some of its data.
              runbook: docs/runbook.md#steadiomirrordegraded
      - alertname: SteadioMirrorDegraded
        eval_time: 8m
        exp_alerts: []
  - name: an agent that is away, and one that only is not scraped
    interval: 1m
    input_series:
      - series: 'steadio_disk_agent_up{disk="d", node="a"}'
        values: 1x10
      - series: 'steadio_disk_as_profiled{disk="d"}'
        values: 1 1 1 stale
      - series: 'steadio_disk_agent_up{disk="e", node="b"}'
        values: 1 1 1 0x7
      - series: 'steadio_disk_as_profiled{disk="e"}'
        values: 1 1 1 stale
    alert_rule_test:
      - alertname: SteadioAgentAway
        eval_time: 2m
        exp_alerts: []
      - alertname: SteadioAgentAway
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, disk: e, node: b }
            exp_annotations:
              summary: The agent of node b is away, so the volumes of disk e get no IO.
              runbook: docs/runbook.md#steadioagentaway
      - alertname: SteadioAgentSilent
        eval_time: 4m
        exp_alerts: []
      - alertname: SteadioAgentSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, disk: d, node: a }
            exp_annotations:
              summary: The agent of disk d runs but is not scraped, so a missed floor would raise no alert.
              runbook: docs/runbook.md#steadioagentsilent
  - name: a disk that is not ready for longer than its profile takes
    interval: 1m
    input_series:
      - series: 'steadio_operator_disk_ready{disk="d", node="a"}'
        values: 0 0 1 0x10
    alert_rule_test:
      - alertname: SteadioDiskNotReady
        eval_time: 6m
        exp_alerts: []
      - alertname: SteadioDiskNotReady
        eval_time: 9m
        exp_alerts:
          - exp_labels: { severity: critical, disk: d, node: a }
            exp_annotations:
              summary: Disk d is not ready.
              runbook: docs/runbook.md#steadiodisknotready
  - name: a slow disk
    interval: 1m
    input_series:
      - series: 'steadio_disk_as_profiled{disk="d"}'
        values: 1 0x10
    alert_rule_test:
      - alertname: SteadioDiskOffProfile
        eval_time: 5m
        exp_alerts: []
      - alertname: SteadioDiskOffProfile
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, disk: d }
            exp_annotations:
              summary: Disk d is slower than its profile, or is used past Steadio.
              runbook: docs/runbook.md#steadiodiskoffprofile
  - name: a disk that fills
    interval: 1m
    input_series:
      - series: 'steadio_operator_disk_free_bytes{disk="d", node="a"}'
        values: 6x20 4x20
      - series: 'steadio_operator_disk_capacity_bytes{disk="d", node="a"}'
        values: 100x40
    alert_rule_test:
      - alertname: SteadioDiskAlmostFull
        eval_time: 20m
        exp_alerts: []
      - alertname: SteadioDiskAlmostFull
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: info, disk: d, node: a }
            exp_annotations:
              summary: Disk d has less than 5% of its space left for new volumes.
              runbook: docs/runbook.md#steadiodiskalmostfull
  - name: a refused reservation, but not one that is booked ahead
    interval: 1m
    input_series:
      - series: 'steadio_operator_reservation_unready{namespace="n", reservation="big", reason="InsufficientBandwidth"}'
        values: 1x20
      - series: 'steadio_operator_reservation_unready{namespace="n", reservation="later", reason="WaitingForStart"}'
        values: 1x20
    alert_rule_test:
      - alertname: SteadioReservationUnready
        eval_time: 14m
        exp_alerts: []
      - alertname: SteadioReservationUnready
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: n, reservation: big }
            exp_annotations:
              summary: Reservation n/big is refused, or is not in force.
              runbook: docs/runbook.md#steadioreservationunready
  - name: no keeper
    interval: 1m
    input_series:
      - series: 'steadio_keeper_connected{instance="a"}'
        values: 1 0x10
    alert_rule_test:
      - alertname: SteadioKeeperMissing
        eval_time: 5m
        exp_alerts: []
      - alertname: SteadioKeeperMissing
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: The volumes of agent a would not survive its restart.
              runbook: docs/runbook.md#steadiokeepermissing
  - name: a change of leader, and then none
    interval: 1m
    input_series:
      - series: 'steadio_operator_leader{instance="a"}'
        values: 1 0x20
      - series: 'steadio_operator_leader{instance="b"}'
        values: 0 0 1x7 0x10
    alert_rule_test:
      - alertname: SteadioNoLeader
        eval_time: 9m
        exp_alerts: []
      - alertname: SteadioNoLeader
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: No operator leads, so nothing new is admitted.
              runbook: docs/runbook.md#steadionoleader
