rule_files: [../../charts/steadio/files/alerts.yaml]
tests:
  - name: lateness counts against what the class promises, and the alert ends with it
    interval: 1m
    input_series:
      - series: 'steadio_volume_promised_ratio{disk="d", namespace="n", claim="within", direction="read"}'
        values: 0.99x20
      - series: 'steadio_volume_requests_total{disk="d", namespace="n", claim="within", direction="read", outcome="on_time"}'
        values: 0+1000x20
      - series: 'steadio_volume_requests_total{disk="d", namespace="n", claim="within", direction="read", outcome="late"}'
        values: 0+5x20
      - series: 'steadio_volume_promised_ratio{disk="d", namespace="n", claim="beyond", direction="read"}'
        values: 0.99x20
      - series: 'steadio_volume_requests_total{disk="d", namespace="n", claim="beyond", direction="read", outcome="on_time"}'
        values: 0+1000x20
      - series: 'steadio_volume_requests_total{disk="d", namespace="n", claim="beyond", direction="read", outcome="late"}'
        values: 0+20x10 200x10
      - series: 'steadio_volume_promised_ratio{disk="d", namespace="n", claim="hard", direction="read"}'
        values: 1x20
      - series: 'steadio_volume_requests_total{disk="d", namespace="n", claim="hard", direction="read", outcome="on_time"}'
        values: 0+1000x20
      - series: 'steadio_volume_requests_total{disk="d", namespace="n", claim="hard", direction="read", outcome="late"}'
        values: 0x8 1x12
    alert_rule_test:
      - alertname: SteadioGuaranteeBroken
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, disk: d, namespace: n, claim: beyond, direction: read }
            exp_annotations:
              summary: More reads of n/beyond are late than its class allows.
              runbook: docs/runbook.md#steadioguaranteebroken
          - exp_labels: { severity: critical, disk: d, namespace: n, claim: hard, direction: read }
            exp_annotations:
              summary: More reads of n/hard are late than its class allows.
              runbook: docs/runbook.md#steadioguaranteebroken
      - alertname: SteadioGuaranteeBroken
        eval_time: 20m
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
  - name: an agent that stops answering
    interval: 1m
    input_series:
      - series: 'steadio_operator_disk_ready{disk="d", node="a"}'
        values: 1x10
      - series: 'steadio_disk_as_profiled{disk="d"}'
        values: 1 1 1 stale
    alert_rule_test:
      - alertname: SteadioAgentSilent
        eval_time: 4m
        exp_alerts: []
      - alertname: SteadioAgentSilent
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, disk: d, node: a }
            exp_annotations:
              summary: No agent reports on disk d, so its IO may be paused.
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
