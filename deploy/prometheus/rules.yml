# Replicas all report the same numbers, so each rule takes their max and never their sum.
groups:
  - name: faultlens-plants
    rules:
      # The service has already waited for on_delay. Counting also finds an alarm that was raised
      # and cleared between two scrapes.
      - alert: FaultlensFault
        expr: |
          max by (plant, kind) (faultlens_active_alarms{kind=~".+_fault"}) > 0
          or max by (plant, kind) (increase(faultlens_alarms_total{kind=~".+_fault"}[2m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }} has an alarm of the kind {{ $labels.kind }}."

      - alert: FaultlensModelMismatch
        expr: max by (plant) (faultlens_active_alarms{kind="model_mismatch"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }} does not behave as its model says."

      - alert: FaultlensNoData
        expr: max by (plant) (faultlens_active_alarms{kind="no_data"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }} is missing readings."

      - alert: FaultlensPlantSilent
        expr: time() - max by (plant) (faultlens_last_ingest_timestamp_seconds) > 300
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }} has sent no new sample for {{ $value | humanizeDuration }}."

      - alert: FaultlensLateSamples
        expr: |
          max by (plant) (rate(faultlens_late_samples_total[5m]))
          > 0.1 * max by (plant) (
            rate(faultlens_late_samples_total[5m]) + rate(faultlens_samples_total[5m])
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 10% of the samples of {{ $labels.plant }} are late. Check its clock."

  - name: faultlens-service
    rules:
      - alert: FaultlensDown
        expr: absent(up{job="faultlens"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No faultlens answers. Check the service, its database and the scrape's token.

      - alert: FaultlensMessagesSetAside
        expr: max by (plant) (increase(faultlens_set_aside_messages_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A broker's messages could not be taken. GET /v1/set-aside says why.

      - alert: FaultlensSlowIngest
        expr: |
          histogram_quantile(0.95,
            max by (plant, le) (rate(faultlens_ingest_duration_seconds_bucket[5m]))
          ) > 2.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the batches of {{ $labels.plant }} take more than 2.5 s."
