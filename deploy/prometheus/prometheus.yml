# Prometheus scrapes, and sends almanac only the series that are worth a forecast.
# With "almanac serve --upstream", leave out remote_write.
global:
  scrape_interval: 15s

scrape_configs:
  - job_name: node
    static_configs:
      - targets: ["127.0.0.1:9100"]
  # almanac's own health stays in Prometheus, which can then alert when almanac is down.
  - job_name: almanac
    static_configs:
      - targets: ["127.0.0.1:9490"]

remote_write:
  - url: http://127.0.0.1:9490/api/v1/write
    authorization:
      credentials_file: /etc/prometheus/almanac-token
    write_relabel_configs:
      - action: keep
        source_labels: [__name__]
        regex: node_load1|node_filesystem_avail_bytes|node_filesystem_readonly|node_network_receive_bytes_total
