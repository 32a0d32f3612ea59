apiVersion: 1
providers:
  - name: packsketch
    type: file
    options:
      path: /etc/grafana/dashboards
