apiVersion: 1
providers:
  - name: Bandwise
    type: file
    options:
      path: /etc/grafana/dashboards
