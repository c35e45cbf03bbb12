rule_files: [../errors.yml]
tests:
  - name: the first errors that a job has ever had
    input_series:
      - series: http_requests_total{job="shop", code="200"}
        values: 0+600x4500
      - series: http_requests_total{job="shop", code="500"}
        values: _x4320 0+60x60 3600x119
    alert_rule_test:
      - eval_time: 2d23h59m
        alertname: UnusualErrorRate
      - eval_time: 3d5m
        alertname: UnusualErrorRate
        exp_alerts: &failing
          - exp_labels: {job: shop, severity: warning}
            exp_annotations: {summary: Unusually many requests to shop fail.}
      - eval_time: 3d59m
        alertname: UnusualErrorRate
        exp_alerts: *failing
      - eval_time: 3d1h40m
        alertname: UnusualErrorRate
