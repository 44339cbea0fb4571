# Alerts for meshd. Test a change with: promtool test rules meshd.rules.test.yml
#
# Scrapes get lost on a radio link. last_over_time bridges two in a row, which would otherwise restart the "for".
# Each rate must hold for longer than its window, so that no single burst fires an alert.
# meshd_node_* come from one scrape of the whole mesh. A node that is also scraped itself gets only one alert.
groups:
  - name: meshd
    rules:
      - alert: MeshdNodeGone
        expr: |
          up{job=~"meshd|meshd-mesh"} == 0
            or on (instance) last_over_time(meshd_node_up[3m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} does not answer: it is off, cut off, or not running meshd"

      - alert: MeshdNoNeighbors
        expr: sum without (state) (last_over_time(meshd_neighbors{state=~"up|fading"}[3m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} has no working link; run meshd doctor there"

      - alert: MeshdBatteryLow
        expr: |
          last_over_time(meshd_battery_ratio[3m]) < 0.2 and last_over_time(meshd_on_battery[3m]) == 1
            or on (instance) last_over_time(meshd_node_battery_ratio[3m]) < 0.2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} has {{ $value | humanizePercentage }} of its battery left"

      # A minute may bring 5 changes, and one more for every 10 routes. An on-demand route may add 4, since it
      # can come and go with each 30 s lease.
      - alert: MeshdRoutesFlapping
        expr: |
          60 * rate(meshd_route_changes_total[5m])
            > 5
            + sum without (learned) (max_over_time(meshd_routes[5m])) / 10
            + sum without (learned) (max_over_time(meshd_routes{learned="on-demand"}[5m])) * 4
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ or $labels.name $labels.instance }} changes routes {{ $value | printf "%.0f" }} times a minute'

      # A stranger in range sends at least 3 hellos in 2 minutes, and some are lost.
      - alert: MeshdAuthFailures
        expr: 60 * rate(meshd_auth_failures_total{reason=~"unsigned|wrong_key"}[10m]) > 0.3
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} keeps hearing {{ $labels.reason }} packets; meshd status lists the senders"

      # Some of these are normal: each neighbor that is heard one way stays unproven, at up to about 20 a minute.
      - alert: MeshdReplayFlood
        expr: 60 * rate(meshd_auth_failures_total{reason=~"replay|unproven"}[5m]) > 300
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} hears a flood of {{ $labels.reason }} packets, which may be recordings"

      - alert: MeshdProblems
        expr: (last_over_time(meshd_problems[3m]) or on (instance) last_over_time(meshd_node_problems[3m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} has a problem; meshd status says what"

      # Recorded, so that looking a week back reads two series and not two for each node.
      - record: job_family:meshd_gateways:max
        expr: max by (job, family) (last_over_time(meshd_gateways[3m]))

      - alert: MeshdNoGateway
        expr: job_family:meshd_gateways:max == 0 and max_over_time(job_family:meshd_gateways:max[7d]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "The mesh has no {{ $labels.family }} gateway left"

      # Many uplinks have one family only, so the other is missed only if it was there within a day.
      - alert: MeshdUplinkNotOffered
        expr: |
          sum without (family) (last_over_time(meshd_uplink_offered[3m]))
            < clamp_min(sum without (family) (max_over_time(meshd_uplink_offered[1d])), 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} does not offer {{ $labels.interface }} in full; meshd status says why"

      # Only the gateway itself, at cost 0, has a fresh figure. Idle nodes hear of large changes alone.
      - alert: MeshdUplinkOverloaded
        expr: |
          max without (family) (avg_over_time(meshd_gateway_load_ratio[10m]) and last_over_time(meshd_gateway_cost[3m]) == 0)
            > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ or $labels.name $labels.instance }} has its uplink at {{ $value | humanizePercentage }} of gateway.capacity_mbit"
