# The load is not normal for this time of day and week. This fits any gauge: see docs/alerts.md.
groups:
  - name: load
    rules:
      - alert: UnusualLoad
        expr: anomaly(node_load1[28d]) != 0
        labels:
          severity: warning
        annotations:
          summary: 'The load on {{ $labels.instance }} is unusually {{ if gt $value 0.0 }}high{{ else }}low{{ end }}.'
