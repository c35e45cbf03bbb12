groups:
  - name: shop
    rules:
      - alert: UnusualVisitors
        expr: anomaly(visitors[28d]) != 0
      - alert: VisitorsLost
        expr: anomaly(visitors[28d], "direction=down", "min_change=20%") != 0
