global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The console gives the metrics of every process. Scrape it or each process, and not both.
  - job_name: fixbus
    static_configs:
      - targets: ["127.0.0.1:8080"]
    # With console.token:
    # authorization: { credentials_file: /run/secrets/console-token }
