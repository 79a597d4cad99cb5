rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1m

tests:
  - name: a fault fires once for all replicas, while it lasts
    interval: 1m
    input_series:
      - series: faultlens_active_alarms{plant="tank", kind="sensor_fault", instance="a"}
        values: 0 1 1 0
      - series: faultlens_active_alarms{plant="tank", kind="sensor_fault", instance="b"}
        values: 0 1 1 0
      - series: faultlens_active_alarms{plant="tank", kind="outlier", instance="a"}
        values: 1 1 1 1
    alert_rule_test:
      - {eval_time: 0m, alertname: FaultlensFault}
      - eval_time: 1m
        alertname: FaultlensFault
        exp_alerts: &fault
          - exp_labels: {plant: tank, kind: sensor_fault, severity: critical}
            exp_annotations: {summary: tank has an alarm of the kind sensor_fault.}
      - {eval_time: 3m, alertname: FaultlensFault}

  - name: a fault between two scrapes fires, and an outlier does not
    interval: 30s
    input_series:
      - series: faultlens_active_alarms{plant="tank", kind="sensor_fault"}
        values: 0+0x12
      - series: faultlens_alarms_total{plant="tank", kind="sensor_fault"}
        values: 7 7 7 7 8+0x8
      - series: faultlens_alarms_total{plant="tank", kind="outlier"}
        values: 0+1x12
    alert_rule_test:
      - {eval_time: 1m, alertname: FaultlensFault}
      - {eval_time: 2m, alertname: FaultlensFault, exp_alerts: *fault}
      - {eval_time: 5m, alertname: FaultlensFault}

  - name: a mismatch and missing readings are warnings, not faults
    interval: 1m
    input_series:
      - series: faultlens_active_alarms{plant="tank", kind="model_mismatch"}
        values: 1 0
      - series: faultlens_active_alarms{plant="tank", kind="no_data"}
        values: 0 1
    alert_rule_test:
      - {eval_time: 0m, alertname: FaultlensFault}
      - {eval_time: 0m, alertname: FaultlensNoData}
      - eval_time: 0m
        alertname: FaultlensModelMismatch
        exp_alerts:
          - exp_labels: &warning {plant: tank, severity: warning}
            exp_annotations: {summary: tank does not behave as its model says.}
      - {eval_time: 1m, alertname: FaultlensModelMismatch}
      - eval_time: 1m
        alertname: FaultlensNoData
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: tank is missing readings.}

  - name: a silent plant fires, and a deleted one does not
    interval: 1m
    input_series:
      - {series: 'faultlens_last_ingest_timestamp_seconds{plant="tank"}', values: 0 60+0x9}
      - {series: 'faultlens_last_ingest_timestamp_seconds{plant="busy"}', values: 0+60x10}
      - {series: 'faultlens_last_ingest_timestamp_seconds{plant="deleted"}', values: 0 0 0 0 stale}
    alert_rule_test:
      - {eval_time: 6m, alertname: FaultlensPlantSilent}
      - eval_time: 7m
        alertname: FaultlensPlantSilent
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: tank has sent no new sample for 6m 0s.}

  - name: many late samples fire, and a few do not
    interval: 1m
    input_series:
      - {series: 'faultlens_samples_total{plant="tank"}', values: 500+0x20}
      - {series: 'faultlens_late_samples_total{plant="tank"}', values: 0+60x20}
      - {series: 'faultlens_samples_total{plant="busy"}', values: 0+60x20}
      - {series: 'faultlens_late_samples_total{plant="busy"}', values: 0+5x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: FaultlensLateSamples}
      - eval_time: 12m
        alertname: FaultlensLateSamples
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: Over 10% of the samples of tank are late. Check its clock.}

  - name: the service is down only once every replica is
    interval: 1m
    input_series:
      - {series: 'up{job="faultlens", instance="a"}', values: 0+0x10}
      - {series: 'up{job="faultlens", instance="b"}', values: 1 1 1 1 0+0x6}
    alert_rule_test:
      - {eval_time: 3m, alertname: FaultlensDown}
      - {eval_time: 5m, alertname: FaultlensDown}
      - eval_time: 6m
        alertname: FaultlensDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No faultlens answers. Check the service, its database and the scrape's token.

  - name: slow batches fire, and a rare one does not
    interval: 1m
    input_series:
      - {series: 'faultlens_ingest_duration_seconds_bucket{plant="tank", le="2.5"}', values: 0+90x20}
      - {series: 'faultlens_ingest_duration_seconds_bucket{plant="tank", le="10.0"}', values: 0+100x20}
      - {series: 'faultlens_ingest_duration_seconds_bucket{plant="tank", le="+Inf"}', values: 0+100x20}
      - {series: 'faultlens_ingest_duration_seconds_bucket{plant="busy", le="2.5"}', values: 0+99x20}
      - {series: 'faultlens_ingest_duration_seconds_bucket{plant="busy", le="10.0"}', values: 0+100x20}
      - {series: 'faultlens_ingest_duration_seconds_bucket{plant="busy", le="+Inf"}', values: 0+100x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: FaultlensSlowIngest}
      - eval_time: 12m
        alertname: FaultlensSlowIngest
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: Over 5% of the batches of tank take more than 2.5 s.}

  - name: a message that is set aside warns for a while
    interval: 1m
    input_series:
      - series: faultlens_set_aside_messages_total{plant="tank"}
        values: 3 3 4+0x15
    alert_rule_test:
      - {eval_time: 1m, alertname: FaultlensMessagesSetAside}
      - eval_time: 2m
        alertname: FaultlensMessagesSetAside
        exp_alerts:
          - exp_labels: {plant: tank, severity: warning}
            exp_annotations:
              summary: A broker's messages could not be taken. GET /v1/set-aside says why.
      - {eval_time: 15m, alertname: FaultlensMessagesSetAside}
