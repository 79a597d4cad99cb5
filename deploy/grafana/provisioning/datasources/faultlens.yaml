apiVersion: 1
datasources:
  - name: faultlens results
    uid: faultlens-results
    type: grafana-postgresql-datasource
    access: proxy
    url: postgres:5432
    user: dashboards
    jsonData:
      database: faultlens
      sslmode: disable
      postgresVersion: 1500  # or later
      maxOpenConns: 6  # a plant has many panels, and ingest needs the database too
      timeInterval: 1ms  # the narrowest bucket, which is otherwise a minute
    secureJsonData:
      password: $__file{/secrets/grafana/dashboards}

  - name: faultlens metrics
    uid: faultlens-metrics
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 15s  # the scrape interval
