# Run with: almanac rules test examples/rules/tests/*.yml
rule_files: [../load.yml]
tests:
  - name: three days at rest, an hour of high load, and the recovery
    input_series:
      - series: node_load1{instance="db"}
        values: 2x4319 9x59 2x120
      - series: node_load1{instance="web"}
        values: 2x4500
    alert_rule_test:
      - eval_time: 2d23h59m
        alertname: UnusualLoad
      - eval_time: 3d1m
        alertname: UnusualLoad
        exp_alerts: &high
          - exp_labels: {instance: db, severity: warning}
            exp_annotations: {summary: The load on db is unusually high.}
      - eval_time: 3d59m
        alertname: UnusualLoad
        exp_alerts: *high
      - eval_time: 3d1h30m
        alertname: UnusualLoad
