# After a change, run `python deploy/grafana/build.py`.
#
# Replicas all report the same numbers, so each query takes their max and never their sum.
uid: faultlens-fleet
title: Fleet
tags: [faultlens]
schemaVersion: 41
time: {from: now-1h, to: now}
refresh: 30s
graphTooltip: 1

shared:
  - &results {type: grafana-postgresql-datasource, uid: faultlens-results}
  - &metrics {type: prometheus, uid: faultlens-metrics}
  - &table {refId: A, editorMode: code, rawQuery: true, format: table}
  - &now {refId: A, editorMode: code, instant: true, range: false}
  - &by_plant {refId: A, editorMode: code, range: true, legendFormat: "{{plant}}"}
  - &zero_is_good
    color: {mode: thresholds}
    thresholds: {mode: absolute, steps: [{color: green, value: null}, {color: red, value: 1}]}
  - &stat
    type: stat
    datasource: *metrics
    options: {colorMode: background, graphMode: none, reduceOptions: {calcs: [lastNotNull]}}
    fieldConfig: {defaults: *zero_is_good, overrides: []}
  - &chart {type: timeseries, datasource: *metrics}
  - &hidden
    matcher: {id: byRegexp, options: key|from|to}
    properties:
      - {id: custom.hidden, value: true}  # its name in Grafana 11
      - {id: custom.hideFrom.viz, value: true}

panels:
  - <<: *stat
    title: Service
    gridPos: {x: 0, y: 0, w: 6, h: 3}
    fieldConfig:
      defaults:
        mappings:
          - type: value
            options: {"0": {text: down, color: red}, "1": {text: up, color: green}}
      overrides: []
    targets:
      - {<<: *now, expr: 'max(up{job="faultlens"}) or vector(0)'}

  # A sum of 0 or 1 has no value while the service is down, where a count would show a green 0.
  - <<: *stat
    title: Plants in alarm
    gridPos: {x: 6, y: 0, w: 6, h: 3}
    targets:
      - {<<: *now, expr: 'sum(max by (plant) (faultlens_active_alarms{kind!="outlier"}) > bool 0)'}

  - <<: *stat
    title: Plants silent for 5 minutes
    gridPos: {x: 12, y: 0, w: 6, h: 3}
    targets:
      - <<: *now
        expr: sum(time() - max by (plant) (faultlens_last_ingest_timestamp_seconds) > bool 300)

  - <<: *stat
    title: Samples stored
    gridPos: {x: 18, y: 0, w: 6, h: 3}
    fieldConfig:
      defaults: {unit: short, color: {mode: fixed, fixedColor: blue}}
      overrides: []
    targets:
      - {<<: *now, expr: sum(max by (plant) (faultlens_stored_samples))}

  - title: Plants
    description: Alarms that are active now, and those raised in the time range.
    type: table
    gridPos: {x: 0, y: 3, w: 8, h: 9}
    datasource: *results
    fieldConfig:
      defaults: {custom: {minWidth: 70}}
      overrides:
        - *hidden
        - matcher: {id: byName, options: plant}
          properties:
            - id: links
              value:
                - title: Open the plant
                  url: /d/faultlens-plant?var-plant=${__data.fields.key}&${__url_time_range}
    targets:
      - <<: *table
        rawSql: |
          SELECT plant,
                 count(id) FILTER (WHERE kind <> 'outlier' AND cleared IS NULL) AS active,
                 count(id) FILTER (WHERE kind <> 'outlier' AND $__timeFilter(raised)) AS raised,
                 count(id) FILTER (WHERE kind = 'outlier' AND $__timeFilter(raised)) AS outliers,
                 encode(convert_to(plant, 'UTF8'), 'hex') AS key
          FROM (SELECT DISTINCT plant FROM fields) AS fleet
          LEFT JOIN (SELECT * FROM alarms WHERE cleared IS NULL OR $__timeFilter(raised)) AS recent
            USING (plant)
          GROUP BY plant
          ORDER BY 2 DESC, 3 DESC, plant

  - title: Alarms
    description: Those that are active, then those raised in the time range. Outliers are left out.
    type: table
    gridPos: {x: 8, y: 3, w: 16, h: 9}
    datasource: *results
    fieldConfig:
      defaults: {}
      overrides:
        - *hidden
        - matcher: {id: byName, options: cleared}
          properties: [{id: noValue, value: active}]
        - matcher: {id: byName, options: message}
          properties: [{id: custom.minWidth, value: 500}]
        - matcher: {id: byName, options: plant}
          properties:
            - id: links
              value:
                - title: Open the plant at this alarm
                  url: /d/faultlens-plant?var-plant=${__data.fields.key}&from=${__data.fields.from}&to=${__data.fields.to}
    targets:
      - <<: *table
        rawSql: |
          SELECT plant, raised, cleared, kind, source, message, ended_by,
                 encode(convert_to(plant, 'UTF8'), 'hex') AS key,
                 to_char((start - margin) AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS "from",
                 coalesce(to_char((cleared + margin) AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"'),
                          'now') AS "to"
          FROM alarms,
               greatest(interval '1 minute', coalesce(cleared, raised) - start) AS margin
          WHERE kind <> 'outlier' AND (cleared IS NULL OR $__timeFilter(raised))
          ORDER BY cleared IS NULL DESC, raised DESC LIMIT 500

  - title: Alarm history
    description: Red if an alarm was active or raised at any time in a step, however briefly.
    type: state-timeline
    gridPos: {x: 0, y: 12, w: 24, h: 7}
    datasource: *metrics
    options: {mergeValues: true, showValue: never, perPage: 20, legend: {showLegend: false}}
    fieldConfig:
      defaults:
        color: {mode: fixed, fixedColor: text}
        mappings:
          - type: value
            options: {"0": {text: no alarm, color: green}, "1": {text: alarm, color: red}}
      overrides: []
    targets:
      - <<: *by_plant
        expr: |
          max by (plant) (
            max_over_time(faultlens_active_alarms{kind!="outlier"}[$__rate_interval])
            + changes(faultlens_alarms_total{kind!="outlier"}[$__rate_interval])
          ) > bool 0

  - <<: *chart
    title: Largest residual
    description: >-
      In sigmas, among the samples that were scraped. The plant's own dashboard has every sample.
    gridPos: {x: 0, y: 19, w: 8, h: 8}
    fieldConfig: {defaults: {min: 0}, overrides: []}
    targets:
      - <<: *by_plant
        expr: |
          max by (plant) (
            max_over_time(faultlens_residual[$__rate_interval])
            > -min_over_time(faultlens_residual[$__rate_interval])
            or -min_over_time(faultlens_residual[$__rate_interval])
          )

  - <<: *chart
    title: Samples filtered per second
    gridPos: {x: 8, y: 19, w: 8, h: 8}
    fieldConfig: {defaults: {min: 0}, overrides: []}
    targets:
      - {<<: *by_plant, expr: "max by (plant) (rate(faultlens_samples_total[$__rate_interval]))"}

  - <<: *chart
    title: Time since the last sample arrived
    gridPos: {x: 16, y: 19, w: 8, h: 8}
    fieldConfig: {defaults: {min: 0, unit: s}, overrides: []}
    targets:
      - {<<: *by_plant, expr: time() - max by (plant) (faultlens_last_ingest_timestamp_seconds)}

  - <<: *chart
    title: Not filtered, per second
    description: Late samples, repeated samples, and output values dropped as aberrant.
    gridPos: {x: 0, y: 27, w: 12, h: 8}
    fieldConfig:
      defaults: {min: 0, noValue: none, custom: {showPoints: always}}
      overrides: []
    targets:
      - <<: *by_plant
        legendFormat: "{{plant}} late"
        expr: max by (plant) (rate(faultlens_late_samples_total[$__rate_interval])) > 0
      - <<: *by_plant
        refId: B
        legendFormat: "{{plant}} repeated"
        expr: max by (plant) (rate(faultlens_duplicate_samples_total[$__rate_interval])) > 0
      - <<: *by_plant
        refId: C
        legendFormat: "{{plant}} aberrant"
        expr: max by (plant) (rate(faultlens_rejected_values_total[$__rate_interval])) > 0

  - <<: *chart
    title: Time to ingest a batch, 95th percentile
    gridPos: {x: 12, y: 27, w: 12, h: 8}
    fieldConfig: {defaults: {min: 0, unit: s}, overrides: []}
    targets:
      - <<: *by_plant
        expr: |
          histogram_quantile(0.95,
            max by (plant, le) (rate(faultlens_ingest_duration_seconds_bucket[$__rate_interval]))
          )
