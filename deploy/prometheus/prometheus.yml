# A whole configuration for a Prometheus that runs on a node. On another machine, put a node's address for 127.0.0.1.
# To add meshd to your own, copy the rule file's line and the jobs. Either job works alone.
global:
  evaluation_interval: 1m

rule_files:
  - meshd.rules.yml

# The rules and dashboards look for these jobs' names, and need a scrape at least once a minute.
scrape_configs:
  # Every node's main figures, from one node. The others need open no port.
  - job_name: meshd-mesh
    scrape_interval: 1m
    scrape_timeout: 20s
    metrics_path: /metrics/mesh
    honor_labels: true
    static_configs:
      - targets: [127.0.0.1:9977]

  # All figures of each node that has opened metrics.listen to the mesh. These scrapes cost airtime.
  - job_name: meshd
    scrape_interval: 1m
    scrape_timeout: 20s
    http_sd_configs:
      - url: http://127.0.0.1:9977/targets.json
        refresh_interval: 5m
    # A node that runs an older release, or keeps its details off the air, must be listed, as in [10.77.0.9:9977].
    static_configs:
      - targets: []
    # Such a node goes by its address.
    relabel_configs:
      - source_labels: [instance, __address__]
        regex: ;(.+):\d+
        target_label: instance
