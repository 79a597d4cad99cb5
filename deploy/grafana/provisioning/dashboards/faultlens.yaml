apiVersion: 1
providers:
  - name: faultlens
    type: file
    folder: faultlens
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
