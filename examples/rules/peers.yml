# One host's load has moved away from that of the others in its job. docs/alerts.md explains the median.
groups:
  - name: peers
    rules:
      - record: instance:node_load1:ratio_to_median
        expr: node_load1 / on (job) group_left () quantile by (job) (0.5, node_load1)
      - alert: UnlikeItsPeers
        expr: anomaly(instance:node_load1:ratio_to_median[28d], "min_change=25%") != 0
        labels:
          severity: warning
        annotations:
          summary: 'The load on {{ $labels.instance }} has {{ if gt $value 0.0 }}risen{{ else }}fallen{{ end }} against the rest of {{ $labels.job }}.'
