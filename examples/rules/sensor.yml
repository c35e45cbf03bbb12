# A sensor has stopped reporting, or its readings are stuck or odd. docs/alerts.md explains why that takes two rules.
groups:
  - name: sensor
    rules:
      - alert: SensorSilent
        expr: present_over_time(temperature_celsius[7d]) unless present_over_time(temperature_celsius[30m])
        labels:
          severity: warning
        annotations:
          summary: 'A thermometer has sent nothing for 30 minutes.'
      - alert: SensorStuckOrOdd
        expr: anomaly(temperature_celsius[28d]) != 0
        labels:
          severity: warning
        annotations:
          summary: 'A thermometer is stuck, or its readings are unusual.'
