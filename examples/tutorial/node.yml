groups:
  - name: node
    interval: 2s
    rules:
      - alert: UnusualLoad
        expr: anomaly(node_load1[28d]) != 0
      - alert: ExporterDown
        expr: up == 0
        annotations:
          summary: The exporter does not answer.
