# Goes in /etc/grafana/provisioning/dashboards/, and almanac.json in the folder below.
apiVersion: 1
providers:
  - name: almanac
    type: file
    folder: almanac
    options:
      path: /var/lib/grafana/dashboards/almanac
