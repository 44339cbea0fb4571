# A whole configuration for Prometheus. To add meshd to your own, copy the rule file's line and the job.
global:
  evaluation_interval: 1m

rule_files:
  - meshd.rules.yml

scrape_configs:
  # The rules and dashboards look for this name.
  - job_name: meshd
    # Scrapes cross the mesh and cost airtime. The rules and dashboards need one at least this often.
    scrape_interval: 1m
    scrape_timeout: 20s
    # Each node needs a metrics.listen that Prometheus can reach.
    static_configs:
      - targets:
          - 10.77.0.1:9977
          - 10.77.0.2:9977
          - 10.77.0.3:9977
    # Name each node by its address alone, as its neighbors do.
    relabel_configs:
      - source_labels: [__address__]
        regex: (.+):9977
        target_label: instance
