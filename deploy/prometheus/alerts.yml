# Every instance reports every cell from the shared store, so cells are merged with max, not sum.
groups:
  - name: bandwise
    rules:
      - alert: BandwiseCollisionBudgetNearlySpent
        expr: max by (cell) (bandwise_cell_collision_budget_ratio) > 0.85
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A channel of {{ $labels.cell }} is at its collision budget: check its sensing and idle probability."
      - alert: BandwiseBacklogNearBound
        expr: max by (cell) (bandwise_cell_backlog_bound_ratio) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cell }} is about to close an area: it has too little spectrum or signal."
      - alert: BandwiseCellSilent
        expr: max by (cell) (changes(bandwise_cell_slots_total[2m])) == 0 and max by (cell) (bandwise_cell_slots_total) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cell }} has stopped closing slots."
      - alert: BandwiseSlotsLost
        expr: max by (cell) (increase(bandwise_cell_resyncs_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cell }} resynchronised, so its collision budgets count as spent."
      - alert: BandwiseSlowCalls
        expr: >-
          histogram_quantile(0.99, sum by (le, instance) (
            rate(bandwise_request_duration_seconds_bucket{route=~"step|plan|allocation"}[5m])
          )) > 0.005
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "One call in a hundred on {{ $labels.instance }} takes over half a 10 ms slot."
      - alert: BandwiseRecordsUnreported
        expr: max by (kind) (bandwise_records_unreported) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Some {{ $labels.kind }}s have no series, and so no alerts: raise --metrics-cells."
      - alert: BandwiseStoreDown
        expr: bandwise_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use the store, so its agents are not transmitting."
      - alert: BandwiseDown
        expr: up{job="bandwise"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
