global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: faultlens
    authorization:
      credentials_file: /secrets/prometheus/token
    static_configs:
      - targets: ["service:8000"]
