# Goes in /etc/grafana/provisioning/datasources/. docs/grafana.md has the steps.
apiVersion: 1
datasources:
  - name: almanac
    uid: almanac
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9490
    jsonData:
      httpMethod: POST
      # The API that almanac speaks, whatever its upstream is.
      prometheusType: Prometheus
      prometheusVersion: 3.3.0
      # A first query fits models. Wait a little longer than almanac's --query-timeout.
      timeout: 130
      queryTimeout: 130s
      # Grafana would keep the points that it has, but the future changes with each sample.
      incrementalQuerying: false
    # If the server's --web-config has users:
    # basicAuth: true
    # basicAuthUser: grafana
    # secureJsonData:
    #   basicAuthPassword: $ALMANAC_PASSWORD
