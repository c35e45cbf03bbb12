# More of a job's requests fail than is normal. docs/alerts.md explains the options.
groups:
  - name: errors
    rules:
      - record: job:http_errors:ratio_rate5m
        expr: |
          (
            sum by (job) (rate(http_requests_total{code=~"5.."}[5m]))
            or 0 * sum by (job) (rate(http_requests_total[5m]))
          ) / sum by (job) (rate(http_requests_total[5m]))
      - alert: UnusualErrorRate
        expr: anomaly(job:http_errors:ratio_rate5m[28d], "direction=up", "min_change=0.01") != 0
        labels:
          severity: warning
        annotations:
          summary: 'Unusually many requests to {{ $labels.job }} fail.'
