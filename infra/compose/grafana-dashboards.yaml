apiVersion: 1
providers:
  - name: centralka
    folder: Centralka
    type: file
    options: { path: /etc/centralka/dashboards }
