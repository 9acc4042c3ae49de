apiVersion: 1
providers:
  - name: tlpe
    type: file
    options:
      path: /etc/grafana/dashboards
