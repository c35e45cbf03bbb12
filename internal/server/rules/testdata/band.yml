# A rule on forecast bounds, as the last release shipped it. It must keep its meaning.
groups:
  - name: band
    rules:
      - alert: OutsideTheBand
        expr: |
          (
            node_load1 > arima_upper(node_load1[7d] offset 6h, 0, "level=0.99")
            and node_load1 > arima_upper(node_load1[8d] offset 1d, 0, "level=0.99")
          ) or (
            node_load1 < arima_lower(node_load1[7d] offset 6h, 0, "level=0.99")
            and node_load1 < arima_lower(node_load1[8d] offset 1d, 0, "level=0.99")
          )
        for: 15m
        keep_firing_for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'The load on {{ $labels.instance }} is {{ $value | humanize }}, which is unusual for this time.'
