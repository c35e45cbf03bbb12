# The rules that the demo runs on its simulated service.
groups:
  - name: demo
    interval: 5s
    rules:
      - alert: QueueIsOdd
        expr: anomaly(queue_length[4w], "direction=up") != 0
        annotations:
          summary: The simulated service's queue is longer than normal.
      - alert: DiskIsFilling
        expr: time_until(disk_free_bytes[1w], 0, "within=3d") <= 3d
        annotations:
          summary: The simulated service's disk will be full within three days.
