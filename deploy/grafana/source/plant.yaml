# After a change, run `python deploy/grafana/build.py`.
#
# A variable's value is its name in hex. No format of Grafana's is safe for a name itself:
# sqlstring puts a backslash before a double quote, and macros are expanded even inside strings.
uid: faultlens-plant
title: Plant
tags: [faultlens]
schemaVersion: 41
time: {from: now-15m, to: now}
refresh: 30s
graphTooltip: 1
links:
  - {title: Fleet, type: link, url: /d/faultlens-fleet, keepTime: true}

shared:
  - &results {type: grafana-postgresql-datasource, uid: faultlens-results}
  - &table {refId: A, editorMode: code, rawQuery: true, format: table}
  - &variable {type: query, datasource: *results, refresh: 1, sort: 0}
  - &chart
    type: timeseries
    datasource: *results
    maxDataPoints: 1000
    repeatDirection: h
    maxPerRow: 2
    options:
      legend: {showLegend: true, displayMode: list, placement: bottom}
      tooltip: {mode: multi}
  - &lines
    color: {mode: fixed, fixedColor: blue}
    custom: {lineWidth: 1, showPoints: auto, pointSize: 3, spanNulls: false}

templating:
  list:
    - <<: *variable
      name: plant
      label: Plant
      query: |
        SELECT plant AS __text, encode(convert_to(plant, 'UTF8'), 'hex') AS __value
        FROM fields GROUP BY plant ORDER BY plant
    - <<: *variable
      name: estimate
      label: Estimates
      multi: true
      includeAll: true
      current: {text: All, value: $__all}
      query: |
        SELECT regexp_replace(field, '[.]', ' ')
                 || coalesce(' (' || (array_agg(unit ORDER BY version DESC))[1] || ')', '') AS __text,
               encode(convert_to(field, 'UTF8'), 'hex') AS __value
        FROM fields
        WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8')
          AND (plant, version, field || '.sigma') IN (SELECT plant, version, field FROM fields)
        GROUP BY field
        ORDER BY max(version) DESC, field NOT LIKE 'fault.%', min(position)
    - <<: *variable
      name: residual
      label: Residuals
      multi: true
      includeAll: true
      current: {text: All, value: $__all}
      query: |
        SELECT substr(field, length('residual.') + 1) AS __text,
               encode(convert_to(field, 'UTF8'), 'hex') AS __value
        FROM fields
        WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8')
          AND field LIKE 'residual.%'
        GROUP BY field
        ORDER BY max(version) DESC, min(position)

annotations:
  list:
    - name: Alarms
      enable: true
      iconColor: red
      datasource: *results
      target:
        <<: *table
        rawSql: |
          SELECT start AS time, coalesce(cleared, $__timeTo()) AS timeend, kind AS tags,
                 -- Grafana shows this as HTML.
                 replace(replace(message, '&', '&amp;'), '<', '&lt;') AS text
          FROM alarms
          WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8') AND kind <> 'outlier'
            AND start <= $__timeTo() AND (cleared IS NULL OR cleared >= $__timeFrom())
          ORDER BY cleared IS NULL DESC, raised DESC LIMIT 500
    - name: Outliers
      enable: false
      iconColor: orange
      datasource: *results
      target:
        <<: *table
        rawSql: |
          SELECT start AS time, kind AS tags,
                 replace(replace(message, '&', '&amp;'), '<', '&lt;') AS text
          FROM alarms
          WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8') AND kind = 'outlier'
            AND $__timeFilter(start)
          ORDER BY raised DESC LIMIT 500

panels:
  - title: Alarms
    description: Those that overlap the time range, outliers aside. Active ones come first.
    type: table
    gridPos: {x: 0, y: 0, w: 24, h: 6}
    datasource: *results
    fieldConfig:
      defaults: {}
      overrides:
        - matcher: {id: byName, options: cleared}
          properties: [{id: noValue, value: active}]
        - matcher: {id: byName, options: message}
          properties: [{id: custom.minWidth, value: 600}]
    targets:
      - <<: *table
        rawSql: |
          SELECT raised, cleared, kind, source, size, sigma, message, ended_by
          FROM alarms
          WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8') AND kind <> 'outlier'
            AND start <= $__timeTo() AND (cleared IS NULL OR cleared >= $__timeFrom())
          ORDER BY cleared IS NULL DESC, raised DESC LIMIT 500

  - {title: Estimates ± σ, type: row, collapsed: false, gridPos: {x: 0, y: 6, w: 24, h: 1}}

  - <<: *chart
    title: ${estimate:text}
    description: >-
      Where a point stands for several samples, the line is their mean and the band holds every
      one of them ± σ.
    repeat: estimate
    gridPos: {x: 0, y: 7, w: 12, h: 8}
    fieldConfig:
      defaults: *lines
      overrides:
        - matcher: {id: byName, options: +σ}
          properties:
            - {id: custom.fillBelowTo, value: −σ}
            - {id: custom.fillOpacity, value: 25}
            - {id: custom.lineWidth, value: 0}
        - matcher: {id: byName, options: −σ}
          properties: [{id: custom.lineWidth, value: 0}]
    targets:
      - <<: *table
        rawSql: |
          WITH cells AS (
            -- In a subquery, the name is decoded once and not for each row.
            SELECT time, value,
                   field = (SELECT convert_from(decode(${estimate:sqlstring}, 'hex'), 'UTF8')) AS is_estimate
            FROM results
            WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8') AND $__timeFilter(time)
              AND field IN (convert_from(decode(${estimate:sqlstring}, 'hex'), 'UTF8'),
                            convert_from(decode(${estimate:sqlstring}, 'hex'), 'UTF8') || '.sigma')
            OFFSET 0  -- or PostgreSQL sorts whole results to get at one value
          ), samples AS (
            SELECT time, max(value) FILTER (WHERE is_estimate) AS value,
                   max(value) FILTER (WHERE NOT is_estimate) AS sigma
            FROM cells GROUP BY time
          ), buckets AS (
            SELECT min(time) AS time, max(time) AS last, lead(min(time)) OVER (ORDER BY min(time)) AS next,
                   avg(value) AS estimate, max(value + sigma) AS "+σ", min(value - sigma) AS "−σ"
            FROM samples
            GROUP BY date_bin($__interval_ms * interval '1 ms', time, 'epoch')
          )
          SELECT time, estimate, "+σ", "−σ" FROM buckets
          UNION ALL  -- an empty point breaks the line at a gap
          SELECT last + (next - last) / 2, NULL, NULL, NULL FROM buckets
          WHERE extract(epoch FROM next - last) > (
            SELECT 3 * greatest(max(sample_period), $__interval_ms / 1000.0) FROM fields
            WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8')
              AND field = convert_from(decode(${estimate:sqlstring}, 'hex'), 'UTF8'))
          ORDER BY time

  - {title: Residuals, type: row, collapsed: false, gridPos: {x: 0, y: 15, w: 24, h: 1}}

  - <<: *chart
    title: residual ${residual:text}
    description: >-
      In sigmas, and N(0, 1) on a healthy plant. The limits are the n_sigma of the model in force.
      Where a point stands for several samples, it shows the highest and the lowest.
    repeat: residual
    gridPos: {x: 0, y: 16, w: 12, h: 8}
    fieldConfig:
      defaults: *lines
      overrides:
        - matcher: {id: byName, options: highest}
          properties:
            - {id: custom.fillBelowTo, value: lowest}
            - {id: custom.fillOpacity, value: 50}
        - matcher: {id: byRegexp, options: .*limit}
          properties:
            - {id: color, value: {mode: fixed, fixedColor: red}}
            - {id: custom.lineStyle, value: {fill: dash, dash: [10, 10]}}
            - {id: custom.lineInterpolation, value: stepAfter}
            - {id: custom.showPoints, value: never}
    targets:
      - <<: *table
        rawSql: |
          WITH model AS MATERIALIZED (
            SELECT version, n_sigma, sample_period FROM fields
            WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8')
              AND field = convert_from(decode(${residual:sqlstring}, 'hex'), 'UTF8')
          ), buckets AS (
            SELECT min(time) AS time, max(time) AS last, lead(min(time)) OVER (ORDER BY min(time)) AS next,
                   max(value) AS highest, min(value) AS lowest, max(version) AS version
            FROM results
            WHERE plant = convert_from(decode(${plant:sqlstring}, 'hex'), 'UTF8') AND $__timeFilter(time)
              AND field = convert_from(decode(${residual:sqlstring}, 'hex'), 'UTF8')
            GROUP BY date_bin($__interval_ms * interval '1 ms', time, 'epoch')
          )
          SELECT time, highest, lowest, n_sigma AS "+limit", -n_sigma AS "−limit"
          FROM buckets JOIN model USING (version)
          UNION ALL  -- an empty point breaks the line at a gap
          SELECT last + (next - last) / 2, NULL, NULL, NULL, NULL
          FROM buckets JOIN model USING (version)
          WHERE extract(epoch FROM next - last) > 3 * greatest(sample_period, $__interval_ms / 1000.0)
          ORDER BY time
