rule_files: [../peers.yml]
tests:
  - name: all hosts get twice as busy, and an hour later one goes idle
    input_series:
      - series: node_load1{job="web", instance="a"}
        values: 2x4319 4x120
      - series: node_load1{job="web", instance="b"}
        values: 2x4319 4x120
      - series: node_load1{job="web", instance="c"}
        values: 3x4319 6x59 0.5x60
    alert_rule_test:
      - eval_time: 3d30m
        alertname: UnlikeItsPeers
      - eval_time: 3d1h30m
        alertname: UnlikeItsPeers
        exp_alerts:
          - exp_labels: {job: web, instance: c, severity: warning}
            exp_annotations: {summary: The load on c has fallen against the rest of web.}
