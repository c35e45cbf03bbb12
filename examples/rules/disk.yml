# A disk will be full within a day. docs/alerts.md explains the window, the options and the wait.
groups:
  - name: disk
    interval: 5m
    rules:
      - alert: DiskFullWithinADay
        expr: |
          time_until(node_filesystem_avail_bytes{fstype!~"tmpfs|ramfs"}[7d], 0, "within=1d") <= 1d
          and node_filesystem_readonly == 0
        for: 90m
        keep_firing_for: 2h
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.mountpoint }} on {{ $labels.instance }} will be full in {{ $value | humanizeDuration }}.'
