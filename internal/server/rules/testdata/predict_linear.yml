# The usual rule, with the same wait as examples/rules/disk.yml.
groups:
  - name: usual
    interval: 5m
    rules:
      - alert: DiskFullWithinADay
        expr: predict_linear(node_filesystem_avail_bytes[6h], 1d) < 0
        for: 90m
