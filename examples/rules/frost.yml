# It may freeze within 12 hours, or is freezing. docs/alerts.md explains the level.
groups:
  - name: frost
    interval: 10m
    rules:
      - record: temperature_celsius:forecast_12h
        expr: arima_forecast(temperature_celsius[7d], 12h)
      - alert: FrostTonight
        expr: |
          temperature_celsius <= 0
          or temperature_celsius and time_until(temperature_celsius[7d], 0, "bound=lower", "level=0.8", "within=12h") <= 12h
        for: 30m
        keep_firing_for: 1h
        labels:
          severity: warning
        annotations:
          summary: 'Frost is possible within 12 hours. It is {{ $value | printf "%.1f" }} °C now.'
