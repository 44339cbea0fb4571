# Samples are a minute apart. In each test, only the nodes that are listed under exp_alerts may fire.
rule_files: [meshd.rules.yml]
evaluation_interval: 1m

tests:
  - name: a node is gone, but not one that reboots or loses scrapes
    interval: 1m
    input_series:
      - {series: 'up{job="meshd", instance="gone"}', values: 1 1 1 1 0x6}
      - {series: 'up{job="meshd", instance="reboots"}', values: 1x6 0x3}
      - {series: 'up{job="meshd", instance="lossy"}', values: 0 0 1 0 0 0 1 0 0 0 0}
      - {series: 'up{job="other", instance="printer"}', values: 0x10}
    alert_rule_test:
      - {alertname: MeshdNodeGone, eval_time: 8m}
      - alertname: MeshdNodeGone
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: meshd, instance: gone, severity: critical}
            exp_annotations: {summary: "gone does not answer: it is off, cut off, or not running meshd"}

  - name: a one-way link is no neighbor, but a fading one is
    interval: 1m
    input_series:
      - {series: 'meshd_neighbors{instance="unheard", state="up"}', values: 0x10}
      - {series: 'meshd_neighbors{instance="unheard", state="one-way"}', values: 2x10}
      - {series: 'meshd_neighbors{instance="far", state="up"}', values: 0x10}
      - {series: 'meshd_neighbors{instance="far", state="fading"}', values: 1x10}
      - {series: 'meshd_neighbors{instance="briefly-alone", state="up"}', values: 1x7 0x2}
    alert_rule_test:
      - alertname: MeshdNoNeighbors
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: unheard, severity: critical}
            exp_annotations: {summary: unheard has no working link; run meshd doctor there}

  - name: a battery is low across lost scrapes, but not while it charges or for one bad reading
    interval: 1m
    input_series:
      - {series: 'meshd_battery_ratio{instance="low"}', values: 0.15x6 stale _ 0.15 0.15}
      - {series: 'meshd_on_battery{instance="low"}', values: 1x6 stale _ 1 1}
      - {series: 'meshd_battery_ratio{instance="charging"}', values: 0.05+0.01x10}
      - {series: 'meshd_on_battery{instance="charging"}', values: 0x10}
      - {series: 'meshd_battery_ratio{instance="glitch"}', values: 0.6x9 0}
      - {series: 'meshd_on_battery{instance="glitch"}', values: 1x10}
      - {series: 'meshd_on_battery{instance="unknown-charge"}', values: 1x10}
    alert_rule_test:
      - alertname: MeshdBatteryLow
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: low, severity: warning}
            exp_annotations: {summary: low has 15% of its battery left}

  - name: routes flap
    interval: 1m
    input_series:
      - {series: 'meshd_route_changes_total{instance="flaps"}', values: 0+12x20}
      - {series: 'meshd_routes{instance="flaps", learned="proactive"}', values: 20x20}
      - {series: 'meshd_routes{instance="flaps", learned="on-demand"}', values: 0x20}
    alert_rule_test:
      - {alertname: MeshdRoutesFlapping, eval_time: 14m}
      - alertname: MeshdRoutesFlapping
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: flaps, severity: warning}
            exp_annotations: {summary: flaps changes routes 12 times a minute}

  - name: a start, a restart, leases and a large mesh's drift are not flapping
    interval: 1m
    input_series:
      - {series: 'meshd_route_changes_total{instance="starts"}', values: 0 900x19 400x20}
      - {series: 'meshd_routes{instance="starts", learned="proactive"}', values: 0 300x40}
      - {series: 'meshd_routes{instance="starts", learned="on-demand"}', values: 0x41}
      - {series: 'meshd_route_changes_total{instance="leases"}', values: 0+40x41}
      - {series: 'meshd_routes{instance="leases", learned="on-demand"}', values: 10x41}
      - {series: 'meshd_route_changes_total{instance="large"}', values: 0+20x41}
      - {series: 'meshd_routes{instance="large", learned="proactive"}', values: 300x41}
      - {series: 'meshd_routes{instance="large", learned="on-demand"}', values: 0x41}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 40m}

  - name: a stranger that stays, and a flood of recordings
    interval: 1m
    input_series:
      - {series: 'meshd_auth_failures_total{instance="a", reason="wrong_key"}', values: 0+1x25}
      - {series: 'meshd_auth_failures_total{instance="a", reason="replay"}', values: 0+6000x15}
    alert_rule_test:
      - alertname: MeshdAuthFailures
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, reason: wrong_key, severity: warning}
            exp_annotations: {summary: a keeps hearing wrong_key packets; meshd status lists the senders}
      - alertname: MeshdReplayFlood
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, reason: replay, severity: warning}
            exp_annotations: {summary: "a hears a flood of replay packets, which may be recordings"}

  - name: a passer-by, duplicated frames and four one-way neighbors are normal
    interval: 1m
    input_series:
      - {series: 'meshd_auth_failures_total{instance="a", reason="unsigned"}', values: 0 0 30 45x30}
      - {series: 'meshd_auth_failures_total{instance="a", reason="replay"}', values: 0+5x30}
      - {series: 'meshd_auth_failures_total{instance="a", reason="unproven"}', values: 0+60x30}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 30m}

  - name: a problem lasts, unlike a radio that comes up late
    interval: 1m
    input_series:
      - {series: 'meshd_problems{instance="stuck"}', values: 1x12}
      - {series: 'meshd_problems{instance="late"}', values: 0x9 1x2}
    alert_rule_test:
      - alertname: MeshdProblems
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: stuck, severity: warning}
            exp_annotations: {summary: stuck has a problem; meshd status says what}

  - name: the last gateway goes and the alert lasts, but not for a family that never had one
    interval: 1m
    input_series:
      - {series: 'meshd_gateways{job="meshd", instance="dies", family="ipv4"}', values: 1x4 stale}
      - {series: 'meshd_gateways{job="meshd", instance="user", family="ipv4"}', values: 1x4 0x3 stale _ 0x1600}
      - {series: 'meshd_gateways{job="meshd", instance="user", family="ipv6"}', values: 0x1600}
    alert_rule_test:
      - {alertname: MeshdNoGateway, eval_time: 9m}
      - alertname: MeshdNoGateway
        eval_time: 11m
        exp_alerts: &no_gateway
          - exp_labels: {job: meshd, family: ipv4, severity: critical}
            exp_annotations: {summary: The mesh has no ipv4 gateway left}
      - {alertname: MeshdNoGateway, eval_time: 26h, exp_alerts: *no_gateway}

  - name: a gateway is left, a node takes none, or the only one is back soon
    interval: 1m
    input_series:
      - {series: 'meshd_gateways{job="meshd", instance="user", family="ipv4"}', values: 2x4 1x15}
      - {series: 'meshd_gateways{job="meshd", instance="declines", family="ipv4"}', values: 1x4 0x15}
      - {series: 'meshd_gateways{job="meshd", instance="user", family="ipv6"}', values: 1x4 0 0 1x13}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 20m}

  - name: an uplink never works or loses a family, unlike one that has only IPv4 or that redials
    interval: 1m
    input_series:
      - {series: 'meshd_uplink_offered{instance="never", interface="eth0", family="ipv4"}', values: 0x6 stale _ 0x3}
      - {series: 'meshd_uplink_offered{instance="never", interface="eth0", family="ipv6"}', values: 0x6 stale _ 0x3}
      - {series: 'meshd_uplink_offered{instance="half", interface="eth0", family="ipv4"}', values: 1x2 0x9}
      - {series: 'meshd_uplink_offered{instance="half", interface="eth0", family="ipv6"}', values: 1x12}
      - {series: 'meshd_uplink_offered{instance="old", interface="eth0", family="ipv4"}', values: 1x12}
      - {series: 'meshd_uplink_offered{instance="old", interface="eth0", family="ipv6"}', values: 0x12}
      - {series: 'meshd_uplink_offered{instance="redials", interface="ppp0", family="ipv4"}', values: 1x8 0x3}
    alert_rule_test:
      - alertname: MeshdUplinkNotOffered
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: never, interface: eth0, severity: warning}
            exp_annotations: {summary: never does not offer eth0 in full; meshd status says why}
          - exp_labels: {instance: half, interface: eth0, severity: warning}
            exp_annotations: {summary: half does not offer eth0 in full; meshd status says why}

  - name: an uplink that stays full fires once, and one long download not at all
    interval: 1m
    input_series:
      - {series: 'meshd_gateway_load_ratio{instance="full", gateway="full", family="ipv4"}', values: 1.25x20}
      - {series: 'meshd_gateway_cost{instance="full", gateway="full", family="ipv4"}', values: 0x20}
      - {series: 'meshd_gateway_load_ratio{instance="full", gateway="full", family="ipv6"}', values: 1.25x20}
      - {series: 'meshd_gateway_cost{instance="full", gateway="full", family="ipv6"}', values: 0x20}
      - {series: 'meshd_gateway_load_ratio{instance="user", gateway="full", family="ipv4"}', values: 1.1x20}
      - {series: 'meshd_gateway_cost{instance="user", gateway="full", family="ipv4"}', values: 10x20}
      - {series: 'meshd_gateway_load_ratio{instance="busy", gateway="busy", family="ipv4"}', values: 0.1x4 1x15}
      - {series: 'meshd_gateway_cost{instance="busy", gateway="busy", family="ipv4"}', values: 0x20}
    alert_rule_test:
      - {alertname: MeshdUplinkOverloaded, eval_time: 14m}
      - alertname: MeshdUplinkOverloaded
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: full, gateway: full, severity: warning}
            exp_annotations: {summary: full has its uplink at 125% of gateway.capacity_mbit}

  - name: one scrape of the whole mesh gives alerts by name, and none twice
    interval: 1m
    input_series:
      - {series: 'meshd_node_up{job="meshd-mesh", instance="1", name="mill"}', values: 1 0x6 stale _ 0x3}
      - {series: 'meshd_node_up{job="meshd-mesh", instance="2", name="barn"}', values: 1 0x11}
      - {series: 'up{job="meshd", instance="2", name="barn"}', values: 1 0x11}
      - {series: 'meshd_node_up{job="meshd-mesh", instance="3", name="reboots"}', values: 1x8 0x3}
      - {series: 'meshd_node_battery_ratio{instance="4", name="shed"}', values: 0.15x12}
      - {series: 'meshd_node_problems{instance="4", name="shed"}', values: 1x12}
      - {series: 'meshd_node_problems{job="meshd-mesh", instance="7", name="well"}', values: 1x12}
      - {series: 'meshd_problems{job="meshd", instance="7", name="well"}', values: 1x12}
    alert_rule_test:
      - alertname: MeshdNodeGone
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: meshd-mesh, instance: "1", name: mill, severity: critical}
            exp_annotations: {summary: "mill does not answer: it is off, cut off, or not running meshd"}
          - exp_labels: {job: meshd, instance: "2", name: barn, severity: critical}
            exp_annotations: {summary: "barn does not answer: it is off, cut off, or not running meshd"}
      - alertname: MeshdBatteryLow
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: "4", name: shed, severity: warning}
            exp_annotations: {summary: shed has 15% of its battery left}
      - alertname: MeshdProblems
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: "4", name: shed, severity: warning}
            exp_annotations: {summary: shed has a problem; meshd status says what}
          - exp_labels: {job: meshd, instance: "7", name: well, severity: warning}
            exp_annotations: {summary: well has a problem; meshd status says what}
