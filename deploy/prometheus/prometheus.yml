global:
  scrape_interval: 15s
  scrape_timeout: 15s
  evaluation_interval: 15s
rule_files:
  - alerts.yml
scrape_configs:
  - job_name: bandwise
    static_configs:
      - targets: ["bandwise:8000"]
