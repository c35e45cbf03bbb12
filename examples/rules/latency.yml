# A job's slowest requests are slower than is normal. docs/alerts.md explains the options.
groups:
  - name: latency
    rules:
      - record: job:http_request_duration_seconds:p95_5m
        expr: histogram_quantile(0.95, sum by (job, le) (rate(http_request_duration_seconds_bucket[5m])))
      - alert: UnusualLatency
        expr: anomaly(job:http_request_duration_seconds:p95_5m[28d], "direction=up", "min_change=20%") != 0
        labels:
          severity: warning
        annotations:
          summary: 'The 95th percentile of the latency of {{ $labels.job }} is unusually high.'
