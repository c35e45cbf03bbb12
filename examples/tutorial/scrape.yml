scrape_configs:
  - job_name: node
    scrape_interval: 2s
    static_configs: [{targets: ["127.0.0.1:9101"]}]
